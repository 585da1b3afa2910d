"""The chord method against PYPOWER, on a grid with taps, shunts and a phase shifter."""

import numpy as np
import pytest
from core.parts import copied, instance_of, power_flows
from grids import write_grid
from pypower.api import case14, ppoption, runpf

# Branch 1 ends at the reference bus, 8 is a transformer, and 10 shifts the phase.
BRANCHES, UNITS = [1, 3, 8, 10, 17], [1, 2, 4]
OUTAGES = [("branch", at) for at in BRANCHES] + [("gen", at) for at in UNITS]
SHARES = np.array([0, 1, 4, 0, 3])


def grid():
    case = case14()
    case["branch"][9, 9], case["bus"][4, 4] = 3, 2
    case["bus"][:, 2:4] *= 0.7
    return case


def pypower(case):
    """The voltages and the units' outputs of its solution, in per unit."""
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    assert converged
    buses, units = solved["bus"], solved["gen"]
    return buses[:, 7] * np.exp(1j * np.radians(buses[:, 8])), units[:, 1:3] @ [0.01, 0.01j]


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder, case = tmp_path_factory.mktemp("grid"), grid()
    units = list(zip(case["gen"].tolist(), case["gencost"].tolist(), strict=True))
    study = {
        "network": write_grid(folder, case["bus"].tolist(), units, case["branch"].tolist()),
        "contingencies": {"branches": BRANCHES, "generators": UNITS},
    }
    load, states = case["bus"][:, 2:4] @ [0.01, 0.01j], 1 + np.arange(len(OUTAGES))
    return power_flows(instance_of(folder, study), *pypower(case), load, SHARES, states)


@pytest.fixture(scope="module")
def solved(started):
    flow, cases = started
    ended = flow.converge(copied(cases), 1e-10)
    assert sorted(ended.position) == list(range(len(OUTAGES)))
    return ended


@pytest.mark.parametrize("position", range(len(OUTAGES)), ids=[f"{k} {n}" for k, n in OUTAGES])
def test_pypower_finds_the_same_voltages_from_the_same_injections(started, solved, position):
    (flow, start), (kind, number), case = started, OUTAGES[position], grid()
    (at,) = np.flatnonzero(solved.position == position)
    voltage, output = solved.voltage[:, at], flow.output(solved)[:, at]
    case["gen"][:, 1], case["gen"][:, 2] = 100 * output.real, 100 * output.imag
    case["bus"][1:, 1], case["gen"][0, 5] = 1, abs(voltage[0])
    if kind == "branch":
        case["branch"][number - 1, 10] = 0
    else:
        assert output[number - 1] == 0
    their_voltage, their_output = pypower(case)
    assert abs(voltage - start.voltage[:, position]).max() > 1e-3
    np.testing.assert_allclose(voltage, their_voltage, atol=1e-7)
    assert output[0] == pytest.approx(their_output[0], abs=1e-7)


def test_the_units_share_the_losses_and_follow_their_voltage(started, solved):
    flow, start = started
    moved = flow.output(solved) - solved.set_point
    for at in np.flatnonzero(solved.position < len(BRANCHES)):
        assert moved[:, at].real == pytest.approx(solved.losses[0, at] * SHARES / 8, abs=1e-8)
        rise = (abs(solved.voltage[:, at]) - abs(start.voltage[:, 0]))[[0, 1, 2, 5, 7]]
        assert (moved[:, at].imag * rise < 0).all()


def test_a_case_with_no_solution_is_left_out_and_spares_the_others(started, solved):
    flow, cases = started[0], copied(started[1])
    cases.injection = cases.injection * np.where(cases.position == 2, 30, 1)
    with np.errstate(all="ignore"):
        ended = flow.converge(cases, 1e-10)
    others = solved.only(solved.position != 2)
    assert sorted(ended.position) == sorted(others.position)
    np.testing.assert_allclose(
        *(each.voltage[:, np.argsort(each.position)] for each in (ended, others)), atol=1e-8
    )


def test_sensitivities_are_those_of_the_grid_after_its_outage(started):
    flow, cases = started[0], copied(started[1])
    network, count, units = flow.network, len(cases), len(cases.set_point)
    # They hold at the normal state's voltages, so feed each bus what keeps it there.
    cases.injection = cases.injection.copy()
    for at, (kind, number) in enumerate(OUTAGES):
        if kind == "gen":
            cases.injection[network.generator_bus[number - 1], at] += cases.set_point[
                number - 1, at
            ]
        else:
            ends, two_port = network.ends[:, number - 1], network.two_port[..., number - 1]
            voltage = cases.voltage[ends, at]
            cases.injection[ends, at] -= voltage * (two_port @ voltage).conj()
    # One function of two magnitudes, two angles, the reference's angle and the losses.
    places, slopes = np.array([4, 13, 14 + 1, 14 + 5, 14, -14]), np.array([1, -2, 3, 0.5, 9, 2])

    def function(unit, change):
        nudged = copied(cases)
        nudged.set_point[unit] += change
        ended = flow.converge(nudged, 1e-11)
        logarithm = np.log(ended.voltage)
        unknowns = np.r_[logarithm.real, logarithm.imag]
        values = slopes[:-1] @ unknowns[places[:-1]] + slopes[-1] * ended.losses[0]
        return values[np.argsort(ended.position)]

    steps = [(unit, step) for step in (1e-3, 1e-3j) for unit in range(units)]
    expected = np.array([function(unit, step) - function(unit, -step) for unit, step in steps])
    columns = (np.tile(each[:, None], count) for each in (places, slopes))
    found = flow.sensitivities(cases, np.arange(count), *columns)
    error = abs(found.T * np.tile(cases.running, (2, 1)) - expected / 2e-3).max(axis=0)
    # The compensation leaves a lost unit its share of the losses, so those are only estimates.
    is_exact = SHARES @ ~cases.running == 0
    assert error[is_exact].max() < 1e-4 and error.max() < 0.2 * abs(found).max()
