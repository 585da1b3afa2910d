"""Cases in .mat files, pandapower's among them."""

import numpy as np
import pytest
from network.matpower_sample import SAMPLE, read_m
from numpy.testing import assert_allclose, assert_equal
from scipy import sparse
from scipy.io import savemat

from smpscopf.errors import InputError
from smpscopf.network.case import Bus, Gen
from smpscopf.network.matlab import mat_file
from smpscopf.network.read import read_case


@pytest.fixture
def mpc(tmp_path):
    case = read_m(tmp_path, SAMPLE)
    tables = {name: getattr(case, name) for name in ("bus", "gen", "branch", "gencost")}
    return {"version": "2", "baseMVA": 100, **tables}


def saved(folder, variables, **options):
    savemat(folder / "case.mat", variables, **options)
    return folder / "case.mat"


def as_pandapower_exports(mpc):
    """The fields and widths that `to_mpc` writes in pandapower 3.5."""
    export = dict(mpc, internal={"Ybus": np.array([], complex), "gen_is": np.array([True, True])})
    for name, width in {"bus": 18, "gen": 26, "branch": 22}.items():
        export[name] = np.pad(mpc[name], [(0, 0), (0, width - mpc[name].shape[1])])
    export["gen"][1, Gen.MBASE] = np.nan
    unused = {"bus_dc": 11, "branch_dc": 15, "tcsc": 17, "svc": 11, "ssc": 10, "vsc": 18}
    return export | {name: np.empty((0, width)) for name, width in unused.items()}


@pytest.mark.parametrize("compress", [False, True])
def test_pandapower_export(tmp_path, mpc, compress):
    export = as_pandapower_exports(mpc)
    case = read_case(saved(tmp_path, {"mpc": export}, do_compression=compress))
    for name in ("bus", "gen", "branch", "gencost"):
        assert_equal(getattr(case, name), export[name])


def test_pandapower_iron_losses_become_shunts(tmp_path, mpc, caplog):
    export = as_pandapower_exports(mpc) | {"branch_g": np.array([0, 0.02, 0.5])}
    case = read_case(saved(tmp_path, {"mpc": export}))
    assert_allclose(case.bus[:, Bus.GS], [0, 1 / 0.98**2, 1, 0])
    assert "branch_g" in caplog.text


def test_loose_variables_and_other_struct_names(tmp_path, mpc):
    for variables in (mpc, {"grid": mpc, "note": "x"}, {"mpc": mpc, "old": {"bus": 1}}):
        assert_equal(read_case(saved(tmp_path, variables)).branch, mpc["branch"])
    with pytest.raises(InputError, match="holds 2 cases"):
        read_case(saved(tmp_path, {"a": mpc, "b": mpc}))


@pytest.mark.parametrize("dtype", [object, str], ids=["cell", "char matrix"])
def test_bus_names(tmp_path, mpc, dtype):
    names = ("Köln", "B", "Łódź 2", "D")
    path = saved(tmp_path, {"mpc": mpc | {"bus_name": np.array(names, dtype=dtype)}})
    assert read_case(path).bus_names == names


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"A": sparse.csc_array(np.eye(2))}, "user constraints"),
        ({"svc": np.ones((1, 11))}, "FACTS devices"),
        ({"branch_r_asym": np.ones(3)}, "asymmetric branches"),
        ({"branch_g": np.ones(2)}, "each of the 3 branches"),
        ({"bus": np.ones((4, 13), complex)}, "not a table of real numbers"),
    ],
)
def test_refused_fields(tmp_path, mpc, fields, message):
    with pytest.raises(InputError, match=message):
        read_case(saved(tmp_path, {"mpc": mpc | fields}))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"MATLAB 7.3 MAT-file".ljust(512), "HDF5.*'-v7'"), (SAMPLE.encode(), r"end its name in \.m")],
    ids=["v7.3", "text"],
)
def test_other_formats(tmp_path, content, message):
    (tmp_path / "case.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_case(tmp_path / "case.mat")


def test_cut_off_file(tmp_path, mpc):
    path = saved(tmp_path, {"mpc": mpc})
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged or cut off"):
        read_case(path)


def test_limit_on_unpacked_size(tmp_path, mpc, monkeypatch):
    monkeypatch.setattr(mat_file, "MAX_UNPACKED_BYTES", 100_000)
    path = saved(tmp_path, {"mpc": mpc, "x": np.zeros(20_000)}, do_compression=True)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_case(path)
