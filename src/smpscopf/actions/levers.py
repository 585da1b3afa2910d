"""What may depart from the automatic response in a block, side by side as the columns of an LP."""

from itertools import accumulate

import numpy as np
from scipy import sparse

from smpscopf.arrays import Bools, Floats
from smpscopf.model.declarations import Role
from smpscopf.powerflow.automatic import Values
from smpscopf.program.points import Points
from smpscopf.screening.normal_state import ModelledState

BALANCES = "active_balance", "reactive_balance"
# Beside a unit's move, what another departure counts for if it is no action, as a violation is not.
_NO_ACTION = 1e-3


class Levers:
    """The model's controls, and what else a block chooses and no power flow gives."""

    def __init__(self, normal: ModelledState, intact: Points) -> None:
        model, self._pattern = normal.model, intact.pattern
        derived = {name for derive in model.derived for name in derive(intact)}
        solved_for = {"e", "f", *model.regulators, *derived}
        self.names = [name for name in model.own if name not in (*solved_for, *model.scheduled)]
        widths = [model.variables[name].width for name in self.names]
        edges = [0, *accumulate(widths)]
        self.spans = dict(zip(self.names, map(slice, edges, edges[1:]), strict=True))
        self.count = edges[-1]
        weights = [model.controls.get(name, _NO_ACTION) for name in self.names]
        self.weights = np.repeat(np.array(weights, float), widths)
        self.is_violation = self.among(*model.having(Role.VIOLATION))
        # Where each lies in the pattern's x. What the pattern lacks has the slopes of none.
        self._columns = np.full(self.count, len(self._pattern.periods))
        for name, span in self.spans.items():
            if slot := self._pattern.slots.get((name, False)):
                self._columns[span] = np.arange(slot.start, slot.stop)
        rows = np.flatnonzero(self._pattern.rows_in(*BALANCES))
        # By bus, active and then reactive: what one of each feeds in.
        self.injection = -self.slopes(intact.slopes(0 * rows, rows))

    def among(self, *names: str) -> Bools:
        marked = np.zeros(self.count, bool)
        for name in self.spans.keys() & names:
            marked[self.spans[name]] = True
        return marked

    def slopes(self, by_x: sparse.csr_array) -> sparse.csc_array:
        """Those by the levers, of those by the pattern's x."""
        by_x = sparse.csc_array(by_x)
        by_x.resize(by_x.shape[0], by_x.shape[1] + 1)
        return by_x[:, self._columns]

    def of(self, at: Points) -> Floats:
        return self._joined(at, [at.members(name) for name in self.names])

    def ranges(self, at: Points) -> tuple[Floats, Floats]:
        lower, upper = ([at.ranges(name)[end] for name in self.names] for end in (0, 1))
        return self._joined(at, lower), self._joined(at, upper)

    def by_family(self, values: Floats) -> Values:
        return {name: values[:, span] for name, span in self.spans.items()}

    def _joined(self, at: Points, families: list[Floats]) -> Floats:
        joined = np.empty((len(at.parts[0]), self.count))
        for span, values in zip(self.spans.values(), families, strict=True):
            joined[:, span] = values
        return joined
