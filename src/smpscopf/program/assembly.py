"""Laying the patterns over some blocks, to make one sparse program."""

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints, union
from smpscopf.model.declarations import Kind, Role
from smpscopf.model.part_data import Parts
from smpscopf.model.units import COST_UNIT
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.pattern import Pattern
from smpscopf.program.quadratic import Program, Quadratic
from smpscopf.program.selection import Assembled, Folded, Rows, Selection, Terms

# The objective is scaled so that its largest coefficient is this. Solver tolerances then mean
# the same in every currency.
_LARGEST_COEFFICIENT = 100
_MET = 1e-6
# A range that rows close is left this wide, so that its variable stays and has a dual.
_NARROWEST = 1e-7
# What a state without weight counts for in the master: too little to move the optimum.
_NO_SAY = 1e-6


def assemble(instance: Instance, selection: Selection) -> Assembled:
    """Eq. (1) over some blocks, subject to their constraints and those that tie them together."""
    laid = [_Layer(instance, selection, *part) for part in instance.parts(selection.blocks)]
    numbers = [layer.columns.ravel() for layer in laid]
    if selection.cuts:
        numbers += [selection.cuts[0].terms.first, selection.cuts[1].first]
    variables = union(*numbers)

    def local(terms: Terms) -> Terms:
        first, second = np.searchsorted(variables, [terms.first, terms.second])
        return terms._replace(first=first, second=second)

    for layer in laid:
        layer.columns = np.searchsorted(variables, layer.columns)
    constraints = [layer.constraints() for layer in laid]
    costs, risks = map(list, zip(*(layer.costs() for layer in laid), strict=True))
    if selection.cuts:
        cuts, estimates = selection.cuts
        constraints.append(cuts._replace(terms=local(cuts.terms)))
        costs.append(local(estimates))
    rows, objective = _stacked(constraints), Terms.joined(costs)
    if selection.normal is None:
        rows, objective = _over_scenarios(instance, rows, objective, Terms.joined(risks))
    return _reduce(instance, selection, variables, rows, objective, laid[0].definitions)


def has_periods(blocks: Bools, parts: Parts) -> Bools:
    """Which periods each day has, and last True, for what has none. An outage's day has all."""
    periods = blocks[parts[0], 0] | (parts[1] > 0)[:, None]
    return np.column_stack([periods, np.ones(len(periods), bool)])


def rows_within(blocks: Bools, pattern: Pattern, parts: Parts) -> Bools:
    """For each part, the rows that span no other periods than those of `blocks`."""
    if "period" in pattern.scope:
        return np.ones((1, pattern.rows), bool)
    return np.asarray(has_periods(blocks, parts)[:, pattern.row_spans].all(axis=1))


class _Layer:
    """A pattern laid over some parts."""

    def __init__(
        self, instance: Instance, selection: Selection, pattern: Pattern, parts: Parts
    ) -> None:
        self._instance, self._selection = instance, selection
        self._pattern, self._parts = pattern, parts
        self._data = instance.data(pattern, parts)
        self.columns = instance.columns(pattern, parts)

    def constraints(self) -> Rows:
        instance, pattern, parts = self._instance, self._pattern, self._parts
        low, high = pattern.limits(self._data)
        if self._selection.margin:
            high = high - np.outer(parts[1] == 0, self._selection.margin * pattern.by_margin)
        stated = pattern.essential | instance.marked_rows(pattern, parts, self._selection.carried)
        if self._selection.sides is None:
            stated |= pattern.rows_in(*pattern.declaring("complementary"))
        stated &= np.isfinite(low) | np.isfinite(high)
        if pattern is instance.model.day:
            # What several days share is stated once: the normal state's variables, and the plan.
            stated[parts[1] > 0] &= pattern.rows_in(*pattern.own)
            stated[(parts[0] > 0) & (parts[1] == 0) & instance.shares_a_plan] = False
        part, row = np.nonzero(stated & rows_within(self._selection.blocks, pattern, parts))
        (defining,) = np.nonzero(pattern.defined[row] >= 0)
        self.definitions = self.columns[part[defining], pattern.defined[row[defining]]], defining
        numbers = instance.first_rows(pattern, parts)[part] + row
        return Rows(numbers, low[part, row], high[part, row], self._terms(part, row)[0])

    def costs(self) -> tuple[Terms, Terms]:
        """What is paid, and the measure of risk. Each term has its scenario as its row."""
        instance, pattern, (scenario, state, *_) = self._instance, self._pattern, self._parts
        selection, kinds = self._selection, np.array([cost.kind for cost in pattern.costs])
        weight = np.repeat(instance.state_weights[state, None], len(kinds), axis=1)
        if instance.is_strict:
            weight[:, kinds == Kind.VIOLATION] = selection.violation_price or 0
        else:
            # Nothing that a state without weight does costs anything. It is solved as if it did.
            weight[weight == 0] = _NO_SAY if selection.normal is None else 1
        part, cost = np.nonzero(weight)
        (at, first, second, coefficient), term = self._terms(part, pattern.rows + cost)
        terms = Terms(scenario[part][at], first, second, coefficient * weight[part, cost][at])
        is_risk, stated = (kinds == Kind.RISK)[cost][at], np.ones(len(at), bool)
        if "period" not in pattern.scope:
            periods = has_periods(selection.blocks, self._parts)
            stated &= periods[part[at], pattern.term_spans[:, term]].all(axis=0)
        return terms.only(stated & ~is_risk), terms.only(is_risk)

    def _terms(self, part: Ints, row: Ints) -> tuple[Terms, Ints]:
        """Those of one row for each of `part`, and which of the pattern's terms each is."""
        pattern = self._pattern
        term, owner = pattern.terms_of(row)
        columns, data = self.columns.ravel(), self._data.ravel()
        offset = (part * self.columns.shape[1])[owner]
        parameter = (part * self._data.shape[1])[owner] + pattern.parameter[term]
        first, second = (columns[offset + side[term]] for side in (pattern.first, pattern.second))
        return Terms(owner, first, second, pattern.factor[term] * data[parameter]), term


def _stacked(several: list[Rows]) -> Rows:
    """All rows. Their numbers stay in order, as the patterns' and then the cuts' are."""
    firsts = np.cumsum([0, *(len(rows.numbers) for rows in several)])
    terms = [r.terms._replace(row=r.terms.row + n) for r, n in zip(several, firsts, strict=False)]
    numbers = np.concatenate([rows.numbers for rows in several])
    low, high = np.hstack([[rows.low, rows.high] for rows in several])
    return Rows(numbers, low, high, Terms.joined(terms))


def _over_scenarios(instance: Instance, rows: Rows, paid: Terms, risk: Terms) -> tuple[Rows, Terms]:
    """Weigh the scenarios' costs. Where risk counts, each scenario's also joins a row."""
    objective, scenarios = paid, np.arange(instance.shape[0])
    if instance.model.risk:
        family, aversion = instance.model.risk
        tails = instance.family_rows(instance.model.normal_day, family, (scenarios, 0 * scenarios))
        row = np.searchsorted(rows.numbers, tails)[paid.row]
        spent = paid._replace(row=row, coefficient=paid.coefficient / COST_UNIT)
        rows = rows._replace(terms=Terms.joined([rows.terms, spent]))
        shares = (paid, 1 - aversion), (risk, aversion)
        objective = Terms.joined([t._replace(coefficient=t.coefficient * s) for t, s in shares])
    weighted = objective.coefficient * instance.weights[objective.row]
    return rows, objective._replace(coefficient=weighted)


def _bounds(instance: Instance, selection: Selection, variables: Ints) -> tuple[Floats, Floats]:
    lower, upper = instance.bounds(variables)
    upper[np.isin(variables, selection.withheld)] = 0
    if instance.is_strict and not selection.violation_price:
        upper[instance.belong_to(variables, *instance.model.having(Role.VIOLATION))] = 0
    if selection.sides is not None:
        lower, upper = (
            selection.sides[0].get(variables, lower),
            selection.sides[1].get(variables, upper),
        )
    if selection.normal is not None:
        lower, upper = (selection.normal.get(variables, bound) for bound in (lower, upper))
    lower[-1] = upper[-1] = 1  # the constant
    return lower, upper


def _reduce(
    instance: Instance,
    selection: Selection,
    variables: Ints,
    rows: Rows,
    objective: Terms,
    definitions: tuple[Ints, Ints],
) -> Assembled:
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
    objective = objective.only(objective.coefficient != 0)
    lengths = np.bincount(terms.row, minlength=count)
    # An empty row that its constant breaks stays, as the reason why there is no solution.
    broken = (lengths == 0) & ((low > _MET) | (high < -_MET))
    kept, used = (lengths > 0) | broken, np.zeros(one + 1, bool)
    for side in (terms.first, terms.second, objective.first, objective.second, one):
        used[side] = True

    # With the normal state given, a row such as eq. (11) is a bound.
    alone = (lengths[terms.row] == 1) & (terms.second == one) & (selection.normal is not None)
    single = terms.only(alone)
    ends = np.sort([low[single.row], high[single.row]] / single.coefficient, axis=0)
    *sets, conflict = _fold(single.first, ends, lower, upper)
    kept[single.row] = False
    terms = terms.only(~alone) if alone.any() else terms

    columns, place, row = np.flatnonzero(used[:-1]), np.cumsum(used) - 1, np.cumsum(kept) - 1

    def function(terms: Terms, rows: int) -> Quadratic:
        pairs = place[terms.first], place[terms.second]
        return Quadratic(rows, len(columns), terms.row, *pairs, terms.coefficient)

    is_estimate = instance.belong_to(variables, *instance.model.having(Role.ESTIMATE))
    priced = (objective.first < one) & ~is_estimate[objective.first]
    currency = abs(objective.coefficient[priced]).max(initial=0) / _LARGEST_COEFFICIENT or 1.0
    program = Program(
        function(Terms(0 * objective.row, *objective[1:3], objective.coefficient / currency), 1),
        function(terms._replace(row=row[terms.row]), int(kept.sum())),
        lower[columns],
        upper[columns],
        low[kept],
        high[kept],
    )
    defined, defining = (each[kept[definitions[1]]] for each in definitions)
    return Assembled(
        program,
        variables[columns],
        rows.numbers[kept],
        float(currency),
        Entries(variables, lower).only(fixed & (lower != 0)),
        Folded(rows.numbers[single.row], variables[single.first], single.coefficient, *sets),
        (place[defined], row[defining]),
        bool(broken.any() or conflict),
    )


def _fold(variable: Ints, ends: Floats, lower: Floats, upper: Floats) -> tuple[Bools, Bools, bool]:
    """Narrow the bounds to the `ends` that rows allow their one `variable`.

    Says which rows set a lower bound and which an upper, and whether two contradict each other.
    """
    ends += np.where(ends[1] - ends[0] < _NARROWEST, [[-_NARROWEST], [_NARROWEST]], 0)
    least, most, sets = lower.copy(), upper.copy(), np.zeros(ends.shape, bool)
    np.maximum.at(least, variable, ends[0])
    np.minimum.at(most, variable, ends[1])
    for side, bound in enumerate((least, most)):
        (tightest,) = np.nonzero(ends[side] == bound[variable])
        sets[side, tightest[np.unique(variable[tightest], return_index=True)[1]]] = True
    lower[variable] = least.clip(lower, np.maximum(lower, upper - _NARROWEST))[variable]
    upper[variable] = np.minimum(upper, np.maximum(most, lower + _NARROWEST))[variable]
    return sets[0], sets[1], bool((least > most + _MET).any())
