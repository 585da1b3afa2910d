"""Each test system's tables, with their settings and what to know when reading them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import xarray as xr

from smpscopf.paper import cost_tables, data_tables, solves
from smpscopf.paper.figures import NORDIC_OUTAGE, SCENARIO
from smpscopf.paper.piece import Piece
from smpscopf.paper.printed import as_printed, compared_costs, numeral, paired
from smpscopf.paper.table import TypesetTable
from smpscopf.problem.labels import label
from smpscopf.scenarios.profiles import Scenarios

_BOTH = (
    "Against the paper's text, as_published widens the voltage limits by 0.05 pu after an outage, "
    "except at the reference bus, and sheds no reactive power with curtailed load."
)
_AS_PRINTED = (
    "The variant as_printed takes the paper's text literally. The text does not give the paper's "
    "own tables, so differences are expected; as_published has the settings that do."
)
_FIVE_BUS = (
    "It exchanges Table I's linear costs at buses 4 and 5, and has one flexible load, of 110 MW at "
    "bus 2 and 80 €/MWh, where the text has two."
)
_NORDIC = (
    "It has a tenth of the printed wind ratings, a weight of 0.05 on each outage, and curtailment "
    "at 100 €/MWh where the text has 30. These three follow the authors' own data and code."
)


@dataclass(frozen=True)
class Setup:
    """What the config chose, which a result does not record."""

    variant: str
    wind_file: str
    wind: Scenarios


def five_bus_piece(runs: Mapping[int, Mapping[str, xr.Dataset]], setup: Setup) -> Piece:
    cases = windiest(runs)
    fullest = max(cases.values(), key=lambda result: result.sizes["storage"])
    data = [
        data_tables.bus_table(fullest),
        data_tables.line_table(fullest),
        data_tables.wind_table(fullest, setup.wind),
        data_tables.storage_table(fullest),
    ]
    costs = [cost_tables.five_bus_table(n, runs.get(n, {})) for n in range(len(cost_tables.CASES))]
    remarks = [
        *_departures(setup, _FIVE_BUS),
        *(_data_verdict(table) for table in data if table.rows and table.name != "table_iii"),
        _shedding_outages(min(cases), cases[min(cases)]),
        "Generation is the whole cost in the normal state, not the redispatch term of eq. (1).",
        "The published solutions are local optima, so the start and the method matter.",
        'Table V prints 28,060 at RC8 as "2,8060". The text reads 0.42 pu from Fig. 5, where its '
        "own 72% needs about 0.47.",
    ]
    solved = f"Cases solved: {_listed(runs)} at {_listed(runs[max(runs)])}."
    return _piece("Five-bus system", solved, fullest, setup, data + costs, costs, remarks)


def nordic_piece(cases: Mapping[int, xr.Dataset], setup: Setup, counts: Sequence[int]) -> Piece:
    result = cases[max(cases)]
    tables = [
        cost_tables.nordic_table(cases),
        cost_tables.scenario_count_table(cases.get(3), counts),
    ]
    # In any other order, Table X's rows are not the paper's rows.
    compared = tables if cost_tables.has_authors_scenarios(result) else tables[:1]
    remarks = [
        "The paper does not give its Nordic32 data, so this is a reconstruction. Its load scale is "
        "fitted to Table IX's generation cost, so agreement of the totals proves little.",
        "The paper's load curtailment and storage cost after outages are unexplained.",
        *_departures(setup, _NORDIC),
        "Table X reuses the scenario solves of case 3, with our own sizes, iterations and times. "
        "The paper's come from another machine, and its solve of 40 scenarios failed.",
        'The "scenario s1" of the paper\'s Figs. 7 and 8 is s8 of Table III.',
        *_discharge_hours(result),
    ]
    return _piece(
        "Nordic32", f"Cases solved: {_listed(cases)}.", result, setup, tables, compared, remarks
    )


def windiest(runs: Mapping[int, Mapping[str, xr.Dataset]]) -> dict[int, xr.Dataset]:
    """Each case's result with the largest wind capacity."""
    return {case: max(results.values(), key=solves.wind_mw) for case, results in runs.items()}


def _piece(
    title: str,
    solved: str,
    result: xr.Dataset,
    setup: Setup,
    tables: list[TypesetTable],
    compared: list[TypesetTable],
    remarks: list[str],
) -> Piece:
    obstacles = solves.obstacles(result, setup.wind)
    for table in tables:
        if table.rows and solves.TOTAL in table.columns:
            table.notes += solves.warning(obstacles)
    return Piece(
        title=title,
        tables=tables,
        printed={table.name: as_printed(table) for table in tables},
        costs=[cost for table in compared for cost in compared_costs(table)],
        settings=f"{solved} Variant {setup.variant}. Wind from {setup.wind_file}, "
        f"{solves.describe_wind(setup.wind)}. {solves.describe(result)}",
        obstacles=obstacles,
        remarks=remarks,
    )


def _listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))


def _discharge_hours(result: xr.Dataset) -> list[str]:
    solved = SCENARIO in result.scenario.values and NORDIC_OUTAGE in result.state.values
    if not solved or not result.sizes["storage"]:
        return []
    power = result.storage_discharge.sel(scenario=SCENARIO, state=NORDIC_OUTAGE).isel(storage=0)
    hours = _listed(result.period.values[power.values.round() > 0])
    ours = f"hours {hours}" if hours else "no hour"
    return [f"The text has Fig. 7's storage discharge in hours 17 to 20. Ours does in {ours}."]


def _departures(setup: Setup, own: str) -> list[str]:
    return [f"{_BOTH} {own}" if setup.variant == "as_published" else _AS_PRINTED]


def _data_verdict(table: TypesetTable) -> str:
    headings = {column.key: column.heading for column in table.columns}
    differing = [
        f"{headings[key]} in row {row} is {ours:g}, not {paper:g}"
        for row, key, paper, ours in paired(table)
        if not math.isclose(paper, ours, rel_tol=1e-4)  # the paper prints five digits at most
    ]
    verdict = f"differs from the paper's: {'; '.join(differing)}" if differing else "is as printed"
    return f"Table {numeral(table)} {verdict}."


def _shedding_outages(case: int, result: xr.Dataset) -> str:
    peak_mw = result.load_curtailment.sum("bus").max(["scenario", "period"]).values
    states = [label(result, "state", state) for state, mw in enumerate(peak_mw) if round(mw)]
    return (
        f"The text calls L2 the only binding outage. In case {case} with "
        f"{solves.wind_mw(result):,g} MW of wind, we shed load in "
        + (f"the {' and the '.join(states)}." if states else "no state.")
    )
