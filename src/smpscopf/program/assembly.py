"""Laying the patterns over some blocks, to make one sparse program."""

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints, union
from smpscopf.model.table import Parts
from smpscopf.model.units import COST_UNIT
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.pattern import DEFINITIONS, SURROGATE, Pattern
from smpscopf.program.quadratic import Program, Quadratic
from smpscopf.program.subproblem import (
    VIOLATION_VARIABLES,
    Folded,
    Rows,
    Selection,
    Subproblem,
    Terms,
)

# The objective is scaled so that its largest coefficient is this. Solver tolerances then mean
# the same in every currency.
_LARGEST_COEFFICIENT = 100
_MET = 1e-6
# A range that eq. (11) closes is left this wide, so that its variable stays and has a dual.
_NARROWEST = 1e-7


def assemble(instance: Instance, selection: Selection) -> Subproblem:
    """Eq. (1) over some blocks, subject to their constraints and those that tie them together."""
    laid = [
        _Layer(instance, pattern, parts)
        for pattern, parts in instance.parts(selection.blocks)
        if len(parts[0])
    ]
    numbers = [layer.columns.ravel() for layer in laid]
    if selection.cuts:
        numbers += [selection.cuts[0].terms.first, selection.cuts[1].first]
    variables = union(*numbers)

    def local(terms: Terms) -> Terms:
        first, second = np.searchsorted(variables, [terms.first, terms.second])
        return terms._replace(first=first, second=second)

    constraints, costs, risks = [], [], []
    for layer in laid:
        layer.columns = np.searchsorted(variables, layer.columns)
        constraints.append(layer.constraints(selection))
        paid, risk = layer.costs(selection)
        costs.append(paid)
        risks.append(risk)
    if selection.cuts:
        cuts, foreseen = selection.cuts
        constraints.append(cuts._replace(terms=local(cuts.terms)))
        costs.append(local(foreseen))
    rows, objective = _stacked(constraints), Terms.joined(costs)
    if selection.normal is None:
        rows, objective = _over_scenarios(instance, rows, objective, Terms.joined(risks))
    return _reduce(instance, selection, variables, rows, objective)


class _Layer:
    """A pattern laid over some parts."""

    def __init__(self, instance: Instance, pattern: Pattern, parts: Parts) -> None:
        self._instance, self._pattern, self._parts = instance, pattern, parts
        self._data = instance.data(pattern, parts)
        self.columns = instance.columns(pattern, parts)

    def constraints(self, selection: Selection) -> Rows:
        instance, pattern, (scenario, state, *_) = self._instance, self._pattern, self._parts
        first_rows = instance.first_rows(pattern, self._parts)
        stated = np.zeros((len(state), pattern.rows), bool)
        if selection.carried is None:
            stated[:] = ~pattern.rows_in(*SURROGATE)
        else:
            stated[:, pattern.essential] = True
            part = np.searchsorted(first_rows, selection.carried, "right") - 1
            row = selection.carried - first_rows[part]
            here = (part >= 0) & (row < pattern.rows)
            stated[part[here], row[here]] = True
        if instance.shares_a_plan and pattern is instance.model.day:
            # The devices' normal day is the same variables in every scenario: state it once.
            stated[(scenario > 0) & (state == 0)] = False
        if pattern is instance.model.normal_day:
            stated &= self._within(selection.blocks[scenario, 0])
        low, high = pattern.limits(self._data)
        part, row = np.nonzero(stated & (np.isfinite(low) | np.isfinite(high)))
        return Rows(first_rows[part] + row, low[part, row], high[part, row], self._terms(part, row))

    def costs(self, selection: Selection) -> tuple[Terms, Terms]:
        """What is paid, and the measure of risk. Each term has its scenario as its row."""
        instance, pattern, (scenario, state, *_) = self._instance, self._pattern, self._parts
        weight = np.repeat(instance.state_weights[state, None], len(pattern.costs), axis=1)
        names = np.array(pattern.costs, str)
        if not instance.is_strict:
            # Nothing that a state without weight does costs anything. It is solved as if it did.
            weight[weight == 0] = 1
        elif selection.violation_price:
            weight[:, names == "violation"] = selection.violation_price
        else:
            weight[:, names == "violation"] = 0
        part, cost = np.nonzero(weight)
        terms = self._terms(part, pattern.rows + cost)
        at = terms.row
        terms = Terms(scenario[part][at], *terms[1:3], terms.coefficient * weight[part, cost][at])
        is_risk = (names == "risk")[cost][at]
        return terms.only(~is_risk), terms.only(is_risk)

    def _within(self, periods: Bools) -> Bools:
        """The rows of each normal day that belong to `periods`."""
        pattern = self._pattern
        within = np.ones((len(periods), pattern.rows + 1), bool)
        for family in pattern.families.values():
            if family.dims[:1] == ("period",):
                within[:, family.rows] = periods.reshape(
                    *periods.shape, *[1] * len(family.dims[1:])
                )
        return within[:, :-1]

    def _terms(self, part: Ints, row: Ints) -> Terms:
        pattern = self._pattern
        term, owner = pattern.terms_of(row)
        columns, data = self.columns.ravel(), self._data.ravel()
        offset = (part * self.columns.shape[1])[owner]
        parameter = (part * self._data.shape[1])[owner] + pattern.parameter[term]
        first, second = (
            columns[offset + pattern.first[term]],
            columns[offset + pattern.second[term]],
        )
        return Terms(owner, first, second, pattern.factor[term] * data[parameter])


def _stacked(several: list[Rows]) -> Rows:
    """All rows. Their numbers stay in order, as the patterns' and then the cuts' are."""
    firsts = np.cumsum([0, *(len(rows.numbers) for rows in several)])
    terms = [r.terms._replace(row=r.terms.row + n) for r, n in zip(several, firsts, strict=False)]
    numbers = np.concatenate([rows.numbers for rows in several])
    low, high = np.hstack([[rows.low, rows.high] for rows in several])
    return Rows(numbers, low, high, Terms.joined(terms))


def _over_scenarios(instance: Instance, rows: Rows, paid: Terms, risk: Terms) -> tuple[Rows, Terms]:
    """Weigh the scenarios' costs. Where risk counts, each scenario's also joins its `tail` row."""
    pattern, objective = instance.model.normal_day, paid
    if "tail" in pattern.families:
        scenarios = np.arange(instance.shape[0])
        tails = instance.family_rows(pattern, "tail", (scenarios, 0 * scenarios))
        row = np.searchsorted(rows.numbers, tails)[paid.row]
        spent = paid._replace(row=row, coefficient=paid.coefficient / COST_UNIT)
        rows = rows._replace(terms=Terms.joined([rows.terms, spent]))
        aversion = float(instance.model.problem.cvar_weight)
        shares = (paid, 1 - aversion), (risk, aversion)
        objective = Terms.joined([t._replace(coefficient=t.coefficient * s) for t, s in shares])
    weighted = objective.coefficient * instance.weights[objective.row]
    return rows, objective._replace(coefficient=weighted)


def _bounds(instance: Instance, selection: Selection, variables: Ints) -> tuple[Floats, Floats]:
    lower, upper = instance.bounds(variables)
    upper[np.isin(variables, selection.withheld)] = 0
    if instance.is_strict and not selection.violation_price:
        upper[instance.belong_to(variables, *VIOLATION_VARIABLES)] = 0
    if selection.normal is not None:
        held = selection.normal.get(variables, np.nan)
        lower, upper = (np.where(np.isnan(held), bound, held) for bound in (lower, upper))
    lower[-1] = upper[-1] = 1  # the constant
    return lower, upper


def _reduce(
    instance: Instance, selection: Selection, variables: Ints, rows: Rows, objective: Terms
) -> Subproblem:
    """Put in the values of fixed variables, drop what is then empty, and number the rest."""
    lower, upper = _bounds(instance, selection, variables)
    fixed, one, count = lower == upper, len(variables) - 1, len(rows.numbers)
    factor, column = np.where(fixed, lower, 1), np.where(fixed, one, np.arange(one + 1))

    def substituted(terms: Terms) -> Terms:
        coefficient = terms.coefficient * factor[terms.first] * factor[terms.second]
        first, second = column[terms.first], column[terms.second]
        return Terms(terms.row, np.minimum(first, second), np.maximum(first, second), coefficient)

    terms, objective = substituted(rows.terms), substituted(objective)
    constant = terms.first == one
    shift = np.bincount(terms.row[constant], terms.coefficient[constant], count)
    low, high = rows.low - shift, rows.high - shift
    terms = terms.only(~constant & (terms.coefficient != 0))
    lengths = np.bincount(terms.row, minlength=count)
    # An empty row that its constant breaks stays, as the reason why there is no solution.
    kept = (lengths > 0) | (low > _MET) | (high < -_MET)
    used = np.zeros(one + 1, bool)
    used[terms.first] = used[terms.second] = True
    used[instance.belong_to(variables, "outage_cost")] = True
    # A normal day has the costs of all its periods, also of those that are solved apart.
    elsewhere = ~used & ~selection.blocks[:, 0].all() & (selection.normal is None)
    objective = objective.only((objective.coefficient != 0) & ~elsewhere[objective.first])
    used[objective.first] = used[objective.second] = used[one] = True

    # With the normal state given, eq. (11) is a bound.
    alone = (lengths[terms.row] == 1) & (terms.second == one) & (selection.normal is not None)
    single = terms.only(alone)
    ends = np.sort([low[single.row], high[single.row]] / single.coefficient, axis=0)
    ends += np.where(ends[1] - ends[0] < _NARROWEST, [[-_NARROWEST], [_NARROWEST]], 0)
    sets = ends[0] >= lower[single.first], ends[1] <= upper[single.first]
    np.maximum.at(lower, single.first, np.minimum(ends[0], upper[single.first] - _NARROWEST))
    np.minimum.at(upper, single.first, np.maximum(ends[1], lower[single.first] + _NARROWEST))
    folded = Folded(rows.numbers[single.row], variables[single.first], single.coefficient, *sets)
    kept[single.row] = False
    terms = terms.only(~alone) if alone.any() else terms

    columns, place, row = np.flatnonzero(used[:-1]), np.cumsum(used) - 1, np.cumsum(kept) - 1

    def function(terms: Terms, rows: int) -> Quadratic:
        pairs = place[terms.first], place[terms.second]
        return Quadratic(rows, len(columns), terms.row, *pairs, terms.coefficient)

    priced = (objective.first < one) & ~instance.belong_to(variables, "outage_cost")[
        objective.first
    ]
    currency = abs(objective.coefficient[priced]).max(initial=0) / _LARGEST_COEFFICIENT or 1.0
    program = Program(
        function(Terms(0 * objective.row, *objective[1:3], objective.coefficient / currency), 1),
        function(terms._replace(row=row[terms.row]), int(kept.sum())),
        lower[columns],
        upper[columns],
        low[kept],
        high[kept],
    )
    is_flow = instance.belong_to(variables, *DEFINITIONS.values())
    defining = terms.only(is_flow[terms.first] & (terms.second == one))
    return Subproblem(
        program,
        variables[columns],
        rows.numbers[kept],
        float(currency),
        Entries(variables, lower).only(fixed & (lower != 0)),
        folded,
        (place[defining.first], row[defining.row]),
    )
