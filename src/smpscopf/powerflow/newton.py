"""Newton's steps for one state, from the Jacobian of its own grid at its own voltages."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from smpscopf.arrays import Complexes, Floats, Ints
from smpscopf.problem.network import Network


class Newton:
    """The unknowns are those of `Jacobian`. Buses that are cut off do not move."""

    def __init__(self, network: Network, state: Ints) -> None:
        self._network, self.live = network, network.losses["bus"].kept(state)[:, 0]
        two_port, size = network.two_port * network.closed(state)[:, 0], network.buses
        (near, far), buses = network.ends, np.arange(size)
        own = network.shunt(state).astype(complex)
        np.add.at(own, network.ends, two_port[[0, 1], [0, 1]])
        row, column = np.r_[near, far, buses], np.r_[far, near, buses]
        live = self.live[row]
        # The first bus of an island keeps its angle, if the reference bus is cut off.
        fitness = self.live * (1 + np.isin(buses, network.references))
        within = network.islands == np.arange(len(network.references))[:, None]
        self.loss_places = size + (within * (1 + fitness)).argmax(axis=1)
        self._row, self._column = row[live], column[live]
        self._admittance = np.r_[two_port[0, 1], two_port[1, 0], own][live]
        rows, columns = np.r_[self._row, self._row], np.r_[self._column, self._row]
        self._rows = np.concatenate([rows, rows, size + rows, size + rows])
        self._columns = np.concatenate([columns, size + columns] * 2)

    def step(self, voltage: Complexes, missed: Complexes, shares: Floats, held: Ints) -> Floats:
        """`shares` is by bus. Raises `RuntimeError` if the Jacobian is singular."""
        factors = self._factors(self._terms(voltage), shares, held)
        return -factors.solve(np.r_[missed.imag, missed.real])

    def adjoint(
        self, voltage: Complexes, shares: Floats, held: Ints, polar: Complexes, by_shared: Floats
    ) -> tuple[Complexes, Floats]:
        """How some functions, a row each, move with each bus's injection and with its set-point.

        They have `polar` slopes by each magnitude and, as imaginary, each angle.
        """
        terms, size = self._terms(voltage), self._network.buses
        slopes = np.hstack([polar.real, polar.imag]).T
        slopes[held], slopes[self.loss_places] = 0, by_shared.T
        q, p = np.split(self._factors(terms, shares, held).solve(slopes, "T"), 2)
        transposed = sparse.coo_array((terms, (self._columns, self._rows)), (2 * size,) * 2)
        return (p + 1j * q).T, polar.real - (transposed @ np.vstack([p, q]))[:size].T

    def _terms(self, voltage: Complexes) -> Floats:
        across = voltage[self._row] * (self._admittance * voltage[self._column]).conj()
        by_magnitude, by_angle = np.r_[across, across], 1j * np.r_[-across, across]
        return np.concatenate([by_magnitude.real, by_angle.real, by_magnitude.imag, by_angle.imag])

    def _factors(self, terms: Floats, shares: Floats, held: Ints) -> linalg.SuperLU:
        network, size = self._network, self._network.buses
        is_voltage = np.ones(2 * size, bool)
        is_voltage[self.loss_places] = is_voltage[held] = False
        stays, sharing = is_voltage[self._columns], np.flatnonzero(shares)
        dead = np.flatnonzero(np.tile(~self.live, 2))
        parts = (
            (terms[stays], self._rows[stays], self._columns[stays]),
            (-shares[sharing], sharing, self.loss_places[network.islands[sharing]]),
            (-np.ones(len(held)), size + held, held),
            (np.ones(len(dead)), (dead + size) % (2 * size), dead),
        )
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        # With the reactive balances first, the diagonal has the large terms.
        matrix = sparse.csc_array((values, ((rows + size) % (2 * size), columns)), (2 * size,) * 2)
        return linalg.splu(matrix, "MMD_AT_PLUS_A", 1e-3, 1, 1, {"SymmetricMode": True})
