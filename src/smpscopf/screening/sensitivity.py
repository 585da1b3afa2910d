"""How the model's rows move after an outage, when the power flow follows what is changed."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.arrays import Bools, Complexes, Floats, Ints
from smpscopf.powerflow.newton import Newton
from smpscopf.problem.vocabulary import response_weights
from smpscopf.program.points import Points
from smpscopf.screening.normal_state import ModelledState

BALANCES = "active_balance", "reactive_balance"
_AT_A_LIMIT = 1e-6


class ByBus(NamedTuple):
    """A row for each function, of NaN where the Jacobian is singular."""

    # To a bus's relative magnitude, and as imaginary to its angle, with all else held.
    polar: Complexes
    by_injection: Complexes  # to active power, and as imaginary to reactive
    by_set_point: Floats  # for a relative rise of a bus that holds its voltage
    by_setting: Floats  # through the admittances, for each of `Sensitivities.shaping`


Known = dict[tuple[int, bool], tuple[Any, ...]]  # `ByBus` by row, and whether it is its high side


class Sensitivities:
    """At the power flows of some blocks. What has reached a limit there stays at it."""

    def __init__(self, normal: ModelledState, at: Points, share: Bools | bool = True) -> None:
        """In blocks whose units do not `share` an imbalance, it is left at the reference buses."""
        self._at, network = at, at.network
        pattern, model = at.pattern, normal.model
        shaping = [(name, False) for name in model.shaping]
        # Those of the pattern's x that change the admittances, and the balances that they are in.
        self.shaping = np.flatnonzero(pattern.columns_in(*shaping))
        inner = pattern.rows_with(*shaping, *((name, False) for name in pattern.depths))
        balances = np.flatnonzero(pattern.rows_in(*BALANCES))
        (self._touched,) = np.nonzero(inner[balances] & bool(shaping))
        self._balances = balances[self._touched]
        # By family, and then by block and member.
        self.is_pinned = {
            name: _is_at_a_limit(at, name) for name in ("generator_p", *normal.regulators)
        }
        self.holding = np.zeros((len(at.parts[0]), network.buses), bool)
        for name, bus in normal.regulators.items():
            block, member = np.nonzero(~self.is_pinned[name] & normal.can_hold(name))
            self.holding[block, bus[member]] = True
        weights = response_weights(normal.problem)[normal.period] * ~self.is_pinned["generator_p"]
        shares = (network.units_to_buses @ weights.T * share).T
        shares[:, network.references] += 1e-9  # where no unit can move
        within = network.islands[:, None] == np.arange(len(network.references))
        self._shares = shares / (shares @ within)[:, network.islands]

    def through_grid(self, at: Points, part: int, by_injection: Complexes) -> Floats:
        """What the settings do to some rows by the power that they send through a part's buses."""
        if not len(self.shaping):
            return np.zeros((len(by_injection), 0))
        drawn = at.slopes(np.full(len(self._balances), part), self._balances)[:, self.shaping]
        return -np.hstack([by_injection.real, by_injection.imag])[:, self._touched] @ drawn

    def of(
        self,
        part: Ints,
        row: Ints,
        factor: Floats,
        is_mild: Bools | None = None,
        known: Known | None = None,
    ) -> tuple[sparse.csr_array, Iterator[tuple[int, slice, ByBus]]]:
        """Those of `factor` times a `row` in each `part`, with the parts in order.

        They are by the pattern's x, and then by bus for each part and its run of the rows. The row
        -1 stands for what the first island's units share, -2 for the second, and so on. Parts whose
        outage `is_mild` take what is `known` from others that are, and add to it.
        """
        at, network = self._at, self._at.network
        direct = at.slopes(part, row.clip(min=0))
        direct.data *= np.repeat(factor * (row >= 0), np.diff(direct.indptr))
        by_e, by_f = (direct[:, at.pattern.slots[name, False]] for name in "ef")
        by_voltage, voltage = by_e + 1j * by_f, at.value("e") + 1j * at.value("f")
        by_shared = factor[:, None] * (-1 - row[:, None] == np.arange(len(network.references)))

        def solved(each: int, own: slice) -> ByBus:
            polar = by_voltage[own].toarray() * voltage[each].conj()
            newton = Newton(at.grid(each), at.parts[1][[each]])
            held = np.flatnonzero(self.holding[each] & newton.live)
            found = np.nan * polar, np.nan * polar.real
            with suppress(RuntimeError):
                found = newton.adjoint(
                    voltage[each], self._shares[each], held, polar, by_shared[own]
                )
            return ByBus(polar, *found, self.through_grid(at, each, found[0]))

        def by_part() -> Iterator[tuple[int, slice, ByBus]]:
            for each in np.unique(part).tolist():
                own = slice(*np.searchsorted(part, [each, each + 1]))
                if known is None or is_mild is None or not is_mild[each]:
                    yield each, own, solved(each, own)
                    continue
                keys = list(zip(row[own].tolist(), (factor[own] > 0).tolist(), strict=True))
                if not known.keys() >= set(keys):
                    known.update(zip(keys, zip(*solved(each, own), strict=True), strict=True))
                yield each, own, ByBus(*map(np.array, zip(*map(known.get, keys), strict=True)))

        return direct, by_part()


def _is_at_a_limit(at: Points, name: str) -> Bools:
    value, (lower, upper) = at.value(name), at.ranges(name)
    return np.minimum(value - lower, upper - value) < _AT_A_LIMIT
