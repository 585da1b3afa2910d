"""A point of an instance as the variables of a result, in MW and currency."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.table import Parts, normal_of
from smpscopf.model.units import PER_UNIT
from smpscopf.problem.vocabulary import ACTIONS, SCHEDULE, VIOLATIONS, Arrays
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.pattern import DEFINITIONS, Pattern
from smpscopf.program.prices import BlockPrices
from smpscopf.program.subproblem import VIOLATION_VARIABLES
from smpscopf.results.layout import SOLUTION, ScenarioSolution

# Less of an action than this, in per unit, is what a barrier leaves.
_NOISE = 1e-7


def tightened(instance: Instance, blocks: Parts, x: Entries) -> Entries:
    """`x` without what a barrier leaves in variables that cancel, or that only measure a cost."""
    model, values = instance.model, x.values.copy()
    tight = Entries(x.numbers, values)

    def lower(numbers: Ints, by: Floats) -> None:
        at = np.searchsorted(x.numbers, numbers).clip(max=len(values) - 1)
        present = x.numbers[at] == numbers
        values[at[present]] -= by[present]

    def net(first: str, second: str, share: Floats | float = 1.0) -> None:
        numbers = x.within(*instance.span(first)).numbers
        others = numbers - instance.span(first)[0] + instance.span(second)[0]
        element = (numbers - instance.span(first)[0]) % max(1, model.variables[first].width)
        both = np.minimum(tight.get(numbers), tight.get(others))
        both *= np.broadcast_to(share, model.variables[first].width)[element]
        lower(numbers, both)
        lower(others, both)

    for name in model.variables:
        if name.endswith("_up"):
            net(name, name.replace("_up", "_down"))
    net("load_increase", "load_decrease")
    efficiency = model.given("storage_charge_efficiency") * model.given(
        "storage_discharge_efficiency"
    )
    net("storage_charge", "storage_discharge", efficiency == 1)

    if "branch_violation" in model.variables:
        flows = model.network.flows(instance.voltages(x, blocks), blocks[1])
        beyond = (flows - model.network.ratings(blocks[1])).T
        numbers = instance.numbers("branch_violation", blocks)
        lower(numbers, (x.get(numbers) - beyond.clip(min=0)).clip(min=0))
        values[instance.belong_to(x.numbers, *VIOLATION_VARIABLES) & (values < _NOISE)] = 0
    for prefix in ("", "dc_"):
        if f"{prefix}curve_cost" not in model.variables or not instance.sizes[f"{prefix}segment"]:
            continue
        scenarios = np.unique(blocks[0][blocks[1] == 0])
        days, rows = (
            (scenarios, 0 * scenarios),
            model.normal_day.families[f"{prefix}cost_curve"].rows,
        )
        slack = abs(evaluate(instance, model.normal_day, days, rows.ravel().clip(min=0), x))
        slack = np.where(rows >= 0, slack.reshape(-1, *rows.shape), np.inf).min(axis=-1)
        numbers = instance.numbers(f"{prefix}curve_cost", days)
        lower(numbers, np.nan_to_num(slack, posinf=0).reshape(numbers.shape))
    return tight


def actions(instance: Instance, blocks: Parts, x: Entries) -> Entries:
    """What is done in an outage's `blocks` beyond moving voltages and units, and is not noise."""
    model, x = instance.model, tightened(instance, blocks, x)
    others = instance.belong_to(x.numbers, *model.free, *DEFINITIONS.values())
    days = blocks[0][:1], blocks[1][:1]
    own = np.isin(x.numbers, np.hstack([instance.numbers(name, days) for name in model.devices]))
    is_device = instance.belong_to(x.numbers, *model.devices)
    # A bus may shed a thousand Mvar with each MW.
    shed, size = instance.numbers("load_curtailment", blocks), x.values.copy()
    is_shed = np.isin(x.numbers, shed)
    ratio = Entries(shed.ravel(), model.given("reactive_shed_ratio")[blocks[2]].ravel())
    size[is_shed] *= np.hypot(1, ratio.get(x.numbers[is_shed]))
    taken = ~others & (size > _NOISE)
    taken[is_device] = (own & (taken | model.outages_have_days))[is_device]
    return x.only(taken & (x.numbers < instance.size))


def largest_violation(instance: Instance, x: Entries) -> float:
    return float(x.values[instance.belong_to(x.numbers, *VIOLATION_VARIABLES)].max(initial=0))


def costs(instance: Instance, optimised: Bools, x: Entries) -> Floats:
    """Each scenario's cost by component."""
    components = instance.model.components
    cost = np.zeros((instance.shape[0], len(components)))
    for pattern, every in instance.parts(optimised):
        rows = pattern.rows + np.arange(len(pattern.costs))
        for batch in np.array_split(
            np.arange(len(every[0])), 1 + len(every[0]) * len(pattern.row) // 10**7
        ):
            parts = tuple(index[batch] for index in every)
            rates = (
                evaluate(instance, pattern, parts, rows, x) * instance.state_weights[parts[1], None]
            )
            for name, rate in zip(pattern.costs, rates.T, strict=True):
                if name in ACTIONS:
                    labels = [f"normal_{name}", f"contingency_{name}"]
                else:
                    labels = ["contingency_violation" if name == "violation" else name] * 2
                # Risk steers the choice and is not paid, and a strict study has no violations.
                if labels[0] in components:
                    column = np.where(parts[1] == 0, *map(components.index, labels))
                    np.add.at(cost, (parts[0], column), rate)
    return cost


def evaluate(instance: Instance, pattern: Pattern, parts: Parts, rows: Ints, x: Entries) -> Floats:
    """The value of some of a pattern's rows in each part."""
    term, owner = pattern.terms_of(rows)
    columns, data = instance.columns(pattern, parts), instance.data(pattern, parts)
    first, second = (
        np.where(numbers == instance.size, 1, x.get(numbers))
        for numbers in (columns[:, pattern.first[term]], columns[:, pattern.second[term]])
    )
    values = np.zeros((len(rows), len(columns)))
    np.add.at(
        values, owner, (pattern.factor[term] * data[:, pattern.parameter[term]] * first * second).T
    )
    return values.T


class Solution:
    """Every block of an instance. Only those that were optimised are held in memory."""

    def __init__(
        self,
        instance: Instance,
        x: Entries,
        optimised: Bools,
        prices: Iterable[tuple[float, BlockPrices]],
        ramp_price: Floats,
        free: Callable[[Parts], dict[str, Floats]],
    ) -> None:
        """`free` gives the voltages and dispatch that `x` lacks. Each of `prices` has a weight.

        Prices are all NaN if `ramp_price` is, for want of duals.
        """
        self._instance, self._x, self._optimised, self._free = instance, x, optimised, free
        self.cost = costs(instance, optimised, x)
        known = np.nan if np.isnan(ramp_price).any() else 1
        self._price_scale = known / (instance.model.given("period_hours") * instance.weights)
        self._ramp_price = ramp_price
        self._prices: dict[tuple[int, int], list[tuple[float, Ints, Arrays]]] = {}
        self._nodal_price = np.zeros((instance.shape[0], instance.shape[2], instance.sizes["bus"]))
        for weight, (blocks, by_name) in prices:
            np.add.at(self._nodal_price, (blocks[0], blocks[2]), weight * by_name["nodal_price"])
            for day in {*zip(blocks[0].tolist(), blocks[1].tolist(), strict=True)}:
                here = (blocks[0] == day[0]) & (blocks[1] == day[1])
                rows = {k: v[here] for k, v in by_name.items() if k != "nodal_price"}
                self._prices.setdefault(day, []).append((weight, blocks[2][here], rows))

    def scenario(self, position: int) -> ScenarioSolution:
        instance, scale = self._instance, self._price_scale[position]
        overall = {
            "cost": self.cost[position],
            "nodal_price": self._nodal_price[position] * scale + instance.model.cut_off_price,
            "ramp_price": self._ramp_price[position] * scale,
        }
        if SCHEDULE in instance.model.variables:
            schedule = self._x.get(np.arange(*instance.span(SCHEDULE))) * instance.model.base
            overall[SCHEDULE] = schedule.reshape(instance.shape[2], -1)
        return ScenarioSolution(overall, partial(self._piece, position))

    def _piece(self, scenario: int, states: slice) -> Arrays:
        instance, model = self._instance, self._instance.model
        state, period = np.mgrid[states, : instance.shape[2]].reshape(2, -1)
        blocks = np.full(len(state), scenario), state, period
        values = {name: self._overlaid(name, blocks, at) for name, at in self._free(blocks).items()}
        voltage = values.pop("e") + 1j * values.pop("f")
        values |= self._devices(blocks) | self._curtailments(blocks)
        if not instance.is_strict:
            values |= self._violations(blocks)
        if "common_move" in values:
            values["common_move"] = values["common_move"][:, 0]
        piece = {name: v * model.base ** PER_UNIT[SOLUTION[name][1]] for name, v in values.items()}
        piece["voltage_magnitude"], piece["voltage_angle"] = (
            abs(voltage),
            np.angle(voltage, deg=True),
        )
        piece["branch_loading"] = model.network.loading(np.ascontiguousarray(voltage.T), state).T
        shape = states.stop - states.start, instance.shape[2]
        piece = {name: array.reshape(shape + array.shape[1:]) for name, array in piece.items()}

        for name in ("branch_price", "voltage_price", "corrective_price"):
            piece[name] = np.zeros((*shape, instance.sizes[SOLUTION[name][0][-1]]))
            for at, each in enumerate(range(states.start, states.stop)):
                for weight, periods, rows in self._prices.get((scenario, each), ()):
                    piece[name][at, periods] += weight * rows[name]
            piece[name] *= self._price_scale[scenario]
        return piece | {"optimised": self._optimised[scenario, states].astype(np.int8)}

    def _devices(self, blocks: Parts) -> dict[str, Floats]:
        """Those that `x` lacks are idle."""
        instance, model = self._instance, self._instance.model
        parts, found = (instance.scenarios[blocks[0]], *blocks[1:]), {}
        for name in model.devices:
            family, numbers = model.variables[name], instance.numbers(name, blocks)
            idle = family.lower[parts]
            if name == "state_of_charge":
                # Through the day it stays where it may start.
                first = *parts[:2], 0 * parts[2]
                level = (family.lower[first] + family.upper[first]) / 2
                idle = np.where(idle == family.upper[parts], idle, level)
                if not model.outages_have_days:
                    numbers = instance.numbers(name, normal_of(blocks))
            found[name] = self._x.get(numbers, idle)
        return found

    def _curtailments(self, blocks: Parts) -> dict[str, Floats]:
        """What is cut off is curtailed in full."""
        model, (scenario, state, period) = self._instance.model, blocks
        wind = model.given("renewable_available")[self._instance.scenarios[scenario[0]]]
        found = {}
        for name, kind, whole in (
            ("load_curtailment", "bus", model.given("load_p")),
            ("renewable_curtailment", "renewable", wind),
        ):
            element, block = model.network.losses[kind].among(state)
            found[name] = self._overlaid(name, blocks)
            found[name][block, element] = whole[period[block], element].clip(min=0) / model.base
        return found

    def _violations(self, blocks: Parts) -> dict[str, Floats]:
        sizes, zeros = self._instance.sizes, np.zeros(len(blocks[0]))
        if sizes["state"] == 1:
            found = {n: np.outer(zeros, np.ones(sizes[SOLUTION[n][0][-1]])) for n in VIOLATIONS}
        else:
            found = {"branch_violation": self._overlaid("branch_violation", blocks)}
            for name in ("active_violation", "reactive_violation"):
                up, down = (self._overlaid(f"{name}_{way}", blocks) for way in ("up", "down"))
                found[name] = up - down
        return found | {"total_violation": sum((abs(v).sum(axis=1) for v in found.values()), zeros)}

    def _overlaid(self, name: str, blocks: Parts, values: Floats | None = None) -> Floats:
        """`values` or zeros, with what `x` has of a family in these consecutive blocks."""
        shape = len(blocks[0]), self._instance.model.variables[name].width
        values = np.zeros(shape) if values is None else values.copy()
        if values.size:
            first = int(self._instance.numbers(name, tuple(index[:1] for index in blocks))[0, 0])
            known = self._x.within(first, first + values.size)
            values.ravel()[known.numbers - first] = known.values
        return values
