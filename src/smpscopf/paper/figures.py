"""Figs. 2 to 8. Each looks at one outage in one scenario."""

from collections.abc import Callable, Mapping

import xarray as xr
from matplotlib.figure import Figure

from smpscopf.paper.piece import Drawing
from smpscopf.paper.solves import wind_mw
from smpscopf.problem.labels import label
from smpscopf.report import schedules, style
from smpscopf.report.diagram import one_line_diagram

# The paper's text calls it s1 in Figs. 7 and 8, as it is the first in the authors' order.
SCENARIO = "s8"
NORDIC_OUTAGE = "branch 9"
_NOT_UNIQUE = "The hours of recharging and the mean level of storage are not unique."


class _View:
    """The paper's scenario and outage, or the nearest to them among those that were solved."""

    def __init__(self, cases: Mapping[int, xr.Dataset], outage: str) -> None:
        self.cases = cases
        result = cases[max(cases)]
        names, states = result.scenario.values.tolist(), result.state.values.tolist()
        windiest = result.renewable_available.sum(["period", "renewable"]).values.argmax()
        self.scenario = SCENARIO if SCENARIO in names else names[windiest]
        self.state = outage if outage in states else states[-1]
        stand_in = "" if SCENARIO in names else f" (the windiest, as {SCENARIO} was not solved)"
        self.where = (
            f"{wind_mw(result):,g} MW of wind, scenario {self.scenario}{stand_in}, "
            f"{label(result, 'state', states.index(self.state))}"
        )

    def day(self, case: int) -> xr.Dataset:
        return self.cases[case].sel(scenario=self.scenario, state=self.state)

    def diagram(self, number: int, system: str) -> Drawing:
        case = max(self.cases)
        figure = one_line_diagram(self.cases[case].sel(scenario=self.scenario), self.state)
        caption = f"{system}, with the branches that reach their limit in some hour"
        return _numbered(number, f"{caption}: case {case}, {self.where}.", figure)

    def state_of_charge(self, number: int) -> Drawing:
        what = "State of charge, drawn at the start and end of each hour"
        return self._devices(number, what, schedules.state_of_charge, "storage")

    def injections(self, number: int) -> Drawing:
        what = "Power of storage and flexible load"
        return self._devices(number, what, schedules.injections, "storage", "flexible_load")

    def curtailment(self, number: int) -> Drawing:
        figure = schedules.load_curtailment({f"Case {n}": self.day(n) for n in self.cases})
        return _numbered(number, f"Curtailed load in each case: {self.where}.", figure)

    def _devices(
        self, number: int, what: str, draw: Callable[[xr.Dataset], Figure], *kinds: str
    ) -> Drawing:
        equipped = [n for n, result in self.cases.items() if any(result.sizes[k] for k in kinds)]
        if not equipped:
            # The file is written all the same, so that none from an earlier run is taken for it.
            reason = f"No case with {' or '.join(kinds).replace('_', ' ')} was solved."
            blank = style.new_figure(0.6)
            blank.text(0.5, 0.5, reason, size=style.FONT_SIZE, ha="center", va="center")
            return _numbered(number, reason, blank)
        case = max(equipped)
        caption = f"{what}: case {case}, {self.where}. {_NOT_UNIQUE}"
        return _numbered(number, caption, draw(self.day(case)))


def _numbered(number: int, caption: str, figure: Figure) -> Drawing:
    return Drawing(f"fig_{number}", f"Fig. {number}. {caption}", figure)


def five_bus_figures(cases: Mapping[int, xr.Dataset]) -> list[Drawing]:
    view = _View(cases, "branch 2")
    diagram = view.diagram(2, "The five-bus system")
    return [diagram, view.state_of_charge(3), view.injections(4), view.curtailment(5)]


def nordic_figures(cases: Mapping[int, xr.Dataset]) -> list[Drawing]:
    view = _View(cases, NORDIC_OUTAGE)
    return [view.diagram(6, "Nordic32"), view.state_of_charge(7), view.injections(8)]
