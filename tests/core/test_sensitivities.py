"""The slopes that least actions are found by, against the power flows that they predict."""

import numpy as np
from core.parts import instance_of, normal_optimum
from random_studies import random_study

from smpscopf.powerflow.automatic import AutomaticResponse
from smpscopf.screening.normal_state import ModelledState
from smpscopf.screening.sensitivity import Sensitivities


def test_rows_and_the_shared_power_follow_injections_and_set_points(tmp_path):
    instance = instance_of(tmp_path, random_study(tmp_path, 4))
    normal, state = ModelledState(instance, normal_optimum(instance), 0, 0), np.array([2])
    automatic, struck, pattern = (
        AutomaticResponse(normal),
        normal.values(state),
        instance.model.block,
    )
    families = "voltage_limit", "branch_limit"
    rows = np.r_[np.flatnonzero(pattern.rows_in(*families)), -1]

    def solved(fed=0, raised=0):
        flows = automatic.flows(state, struck)
        flows.injection[:, 0] += fed
        flows.set_point[:, 0] *= 1 + raised
        at = normal.points(state, automatic.solve(flows, struck).values)
        return at, np.r_[at.rows(*families)[2][0], flows.shared[0]]

    sensitivities, step = Sensitivities(normal, solved()[0]), 1e-3
    ((_, _, slopes),) = sensitivities.of(0 * rows, rows, np.ones(len(rows)))[1]
    held, buses = automatic.response.held, np.eye(normal.network.buses)
    for way, found in ((1, slopes.by_injection.real), (1j, slopes.by_injection.imag)):
        moved = [solved(way * step * at)[1] - solved(-way * step * at)[1] for at in buses]
        np.testing.assert_allclose(found, np.transpose(moved) / (2 * step), atol=1e-3)
    bus = np.flatnonzero(sensitivities.holding[0])[0]
    moved = solved(raised=1e-4 * (held == bus))[1] - solved(raised=-1e-4 * (held == bus))[1]
    assert abs(moved).max() > 1e-4
    np.testing.assert_allclose(slopes.by_set_point[:, bus], moved / 2e-4, atol=1e-2)
