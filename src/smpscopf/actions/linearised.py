"""The rows that some blocks break or come near, as linear functions of their levers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.actions.levers import Levers
from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.declarations import Kind, Role
from smpscopf.program.pattern import Pattern
from smpscopf.program.points import Points
from smpscopf.screening.free_points import ACCEPTED
from smpscopf.screening.sensitivity import BALANCES, Sensitivities

# Per unit. The first is for a voltage or a flow, which `assess` calls broken from 1e-5.
WITHIN_LIMIT, WITHIN_ROW = 9.9e-6, ACCEPTED
_MILD = 0.04  # the first step from less than this may take another outage's slopes
_NEAR = 1e-3, 0.02  # the least and the most by which a row that counts is inside its limit


def within(pattern: Pattern) -> Floats:
    """What each row that is checked may be missed by."""
    is_limit = pattern.squares[pattern.rows_in(*pattern.checked)] > 0
    return np.where(is_limit, WITHIN_LIMIT, WITHIN_ROW)


class Linear(NamedTuple):
    """One block's. Its rows end with what the units of each island share."""

    block: int
    used: Ints  # the levers that may move
    slopes: Floats
    excess: Floats
    is_equality: Bools


class Linearised:
    """For a batch of blocks. What is linear in the model is taken once, where they are `solved`."""

    def __init__(self, levers: Levers, solved: Points, base: Floats) -> None:
        self._levers, pattern, model = levers, solved.pattern, levers.normal.model
        self._rows, low, _, high = solved.rows(*pattern.checked)
        met = *BALANCES, *pattern.declaring("derived")
        self._is_met = pattern.rows_in(*met)[self._rows]
        self._is_equality, self._carried = low == high, np.zeros(low.shape, bool)
        self._voltage_rows = np.searchsorted(self._rows, pattern.families["voltage_limit"].rows)
        on_grid = (s for s in pattern.slots if s[0] in ("e", "f", *model.having(Role.DEFINED)))
        indirect = {*met, *pattern.families_with(*on_grid)}
        self._is_bound = np.zeros(low.shape, bool)
        # By side, block and lever.
        self.bounds = self._folded(solved, [k for k in pattern.checked if k not in indirect])
        self.prices = self._prices(solved)
        # What has a price may move only where the solve or the normal state has used it.
        is_used = np.maximum(abs(levers.of(solved)), abs(base)) > 1e-7
        self.is_priced = levers.is_violation | (self.prices[0] != 0)
        self._movable = is_used | ~self.is_priced
        self._movable[:, levers.units] = True
        self._movable &= np.less(*levers.ranges(solved))
        self._movable[:, levers.set_points] = True

    def _folded(self, at: Points, families: list[str]) -> Floats:
        """The bounds that rows in a single lever come to."""
        levers, (rows, low, value, high) = self._levers, at.rows(*families)
        bounds = np.multiply.outer([-np.inf, np.inf], np.ones((len(low), levers.count)))
        part, place = np.nonzero(np.isfinite(low) | np.isfinite(high))
        slopes = at.slopes(part, rows[place]) @ levers.in_x
        slopes.eliminate_zeros()
        (single,) = np.nonzero(np.diff(slopes.indptr) == 1)
        first, row = slopes.indptr[single], (part[single], place[single])
        lever = row[0], slopes.indices[first]
        room = np.sort((np.array([low[row], high[row]]) - value[row]) / slopes.data[first], axis=0)
        np.maximum.at(bounds[0], lever, levers.of(at)[lever] + room[0])
        np.minimum.at(bounds[1], lever, levers.of(at)[lever] + room[1])
        self._is_bound[row[0], np.searchsorted(self._rows, rows[row[1]])] = True
        return bounds

    def _prices(self, at: Points) -> Floats:
        """Of a rise and of a fall."""
        levers, pattern, count = self._levers, at.pattern, len(at.parts[0])
        counts = [c.kind is not Kind.VIOLATION or levers.is_violation.any() for c in pattern.costs]
        part, cost = np.nonzero(np.tile(np.array(counts), (count, 1)))
        by_block = sparse.csr_array(np.arange(count)[:, None] == part, dtype=float)
        by_x = by_block @ at.slopes(part, pattern.rows + cost)
        prices = np.multiply.outer([1, -1], (by_x @ levers.in_x).toarray())
        if slot := pattern.slots.get(("departure_up", False)):
            prices[..., levers.units] += by_x[:, slot].toarray()
        return prices

    def blocks(
        self, at: Points, position: Ints, which: Bools, beyond: tuple[Floats, Floats], unmet: Floats
    ) -> Iterator[Linear]:
        """Those of `which`, at their power flows. `position` says where each is in the batch."""
        levers, (excess, factor), buses = self._levers, beyond, self._levers.buses
        sensitivities = Sensitivities(levers.normal, at, abs(unmet).max(axis=1) < WITHIN_ROW)
        worst = (excess * ~self._is_met).max(axis=1, keepdims=True)
        is_mild = (worst[:, 0] < _MILD) & ~self._carried[position].any(axis=1)
        reach = (4 * worst).clip(*_NEAR)
        may_bind = ~(self._is_equality | self._is_bound)[position]
        may_bind[:, self._voltage_rows[buses]] &= ~sensitivities.holding[:, buses]
        near = (excess > within(at.pattern)) | may_bind & (excess > -reach)
        self._carried[position] |= near & ~self._is_met & which[:, None]

        sharing = np.ones(unmet.shape, bool)
        part, place = np.nonzero(np.hstack([self._carried[position], sharing]) & which[:, None])
        excess, factor, is_equality = (
            np.hstack(each)[part, place]
            for each in ((excess, unmet), (factor, sharing), (self._is_equality[position], sharing))
        )
        row = np.r_[self._rows, -1 - np.arange(unmet.shape[1])][place]
        direct, by_block = sensitivities.of(part, row, factor, is_mild, levers.known)
        direct, voltage = direct @ levers.in_x, levers.of(at)[:, levers.set_points].clip(min=0.1)
        for block, own, (_, by_injection, by_set_point, by_setting) in by_block:
            (used,) = np.nonzero(self._movable[position[block]])
            fed = np.vstack([by_injection.real.T, by_injection.imag.T])
            slopes = direct[own][:, used].toarray() + (levers.injection[used] @ fed).T
            if by_setting.size:
                slopes += by_setting @ levers.in_x[sensitivities.shaping][:, used]
            # A bus that has reached its reactive limit can only come back from it.
            by_reactive = by_injection.imag[:, buses] * levers.stiffness
            rises = np.where(
                sensitivities.holding[block, buses], by_set_point[:, buses], by_reactive
            )
            slopes[:, len(used) - len(buses) :] = rises / voltage[block]
            if np.isfinite(slopes).all():
                yield Linear(block, used, slopes, excess[own], is_equality[own])
