"""An exported block in another program."""

import numpy as np
from grids import run
from pypower.api import ppoption, runpf
from scipy.io import loadmat

from smpscopf.network.case import Bus, Gen


def assert_power_flow_agrees(folder, block, *selection):
    """PYPOWER, from a flat start, on the exported file as SciPy reads it."""
    done = run("export", folder / "result.nc", "--out", folder / "block.mat", *selection)
    assert done.returncode == 0, done.stderr
    mpc = loadmat(folder / "block.mat")["mpc"][0, 0]
    case = {name: mpc[name].astype(float) for name in ("bus", "gen", "branch")}
    slack = case["bus"][:, Bus.TYPE] == 3
    case["bus"][:, [Bus.VM, Bus.VA]] = 1, case["bus"][slack, Bus.VA].item()
    case |= {"version": "2", "baseMVA": mpc["baseMVA"].item()}
    flow, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    np.testing.assert_allclose(flow["bus"][:, Bus.VM], block.voltage_magnitude, atol=1e-6)
    np.testing.assert_allclose(flow["bus"][:, Bus.VA], block.voltage_angle, atol=1e-4)
    units = block.sizes["generator"]
    np.testing.assert_allclose(flow["gen"][:units, Gen.PG], block.generator_p, atol=1e-3)
    np.testing.assert_allclose(flow["gen"][units:, [Gen.PG, Gen.QG]], 0, atol=1e-3)
    return done.stdout + done.stderr
