"""What may depart from the automatic response in one period, as the columns of an LP."""

from collections.abc import Container
from itertools import accumulate

import numpy as np
from scipy import sparse

from smpscopf.arrays import Floats
from smpscopf.model.declarations import Role
from smpscopf.powerflow.automatic import AutomaticResponse, Values
from smpscopf.problem.vocabulary import holds
from smpscopf.program.points import Points
from smpscopf.screening.normal_state import ModelledState
from smpscopf.screening.sensitivity import BALANCES, Known

# What a departure counts for beside a unit's move: one that is no action, as a violation is not,
# and that of a voltage set-point: 0.01 pu is as much as 10 MW, and 2 Mvar that it takes as 1.
NO_ACTION, _SET_POINT, _REACTIVE = 1e-3, 10.0, 0.5
_USUAL_STIFFNESS = 20.0


class Levers:
    """All that a block chooses and no power flow gives, and last the voltage set-points."""

    def __init__(self, normal: ModelledState, violated: Container[str]) -> None:
        """Of the violations, only the families that are `violated` as solved are among them."""
        self.normal, self.automatic = normal, AutomaticResponse(normal)
        # The sensitivities of rows after mild outages, which serve for others.
        self.known: Known = {}
        model, states = normal.model, np.zeros(1, np.int64)
        intact, chord = normal.points(states, normal.values(states)), self.automatic.chord
        derived = {name for derive in model.derived for name in derive(intact)}
        followers = {"e", "f", *model.regulators, *derived, *model.scheduled}
        unused = {name for name in model.having(Role.VIOLATION) if name not in violated}
        self.own = [name for name in model.own if name not in unused]
        widths = {k: model.variables[k].width for k in self.own if k not in followers}
        edges = [0, *accumulate(widths.values())]
        self.spans = dict(zip(widths, map(slice, edges, edges[1:]), strict=True))
        self.units = self.spans.get("generator_p", slice(0))

        self.buses = self.automatic.response.held[
            : 0 if holds(normal.problem, "voltages") else None
        ]
        self.set_points = slice(edges[-1], edges[-1] + len(self.buses))
        self.count = self.set_points.stop
        # The reactive power that it takes to raise each of them.
        self.stiffness = np.full(len(self.buses), _USUAL_STIFFNESS)
        if chord:
            self.stiffness = chord.stiffness.diagonal()[: len(self.buses)].clip(min=1)

        self.weights = np.r_[np.zeros(edges[-1]), _SET_POINT + _REACTIVE * self.stiffness]
        self.is_violation, self.shapes = np.zeros((2, self.count), bool)
        pairs = [np.zeros((2, 0), np.int64)]
        for name, span in self.spans.items():
            self.weights[span] = model.controls.get(name, NO_ACTION)
            self.is_violation[span] = model.variables[name].role is Role.VIOLATION
            self.shapes[span] = name in model.shaping
            if slot := model.block.slots.get((name, False)):
                pairs.append(np.array([np.r_[slot], np.r_[span]]))
        places, shape = np.hstack(pairs), (len(model.block.periods), self.count)
        # It turns slopes by the block pattern's x into slopes by the levers.
        self.in_x = sparse.csr_array((np.ones(places.shape[1]), tuple(places)), shape)
        rows = np.flatnonzero(model.block.rows_in(*BALANCES))
        # By lever and bus, active and then reactive: what one of it feeds in.
        feeds = self.in_x @ sparse.diags_array(~self.shapes * -1.0)
        self.injection = (intact.slopes(0 * rows, rows) @ feeds).T.tocsr()

    def of(self, at: Points) -> Floats:
        """By block and lever. A set-point is the voltage that its bus has."""
        voltage = np.hypot(at.members("e")[:, self.buses], at.members("f")[:, self.buses])
        return np.hstack([*map(at.members, self.spans), voltage])

    def ranges(self, at: Points) -> Floats:
        """By side first. A set-point goes only as far as its bus's reactive power is likely to."""
        states, normal = at.parts[1], self.normal
        ends = np.empty((2, len(states), self.count))
        for name, span in self.spans.items():
            ends[0, :, span], ends[1, :, span] = at.ranges(name)
        room = self.automatic.reactive_room(states, {k: at.members(k) for k in normal.regulators})
        reach = room[:, : len(self.buses)].transpose(0, 2, 1) / self.stiffness
        limits = np.array(
            [at.given(f"voltage_{end}")[np.ix_(states, self.buses)] for end in ("min", "max")]
        )
        ends[..., self.set_points] = limits.clip(*(reach + self.of(at)[:, self.set_points]))
        return ends

    def by_family(self, values: Floats) -> Values:
        return {name: values[:, span] for name, span in self.spans.items()}
