"""One grid, with a three-winding transformer, is the same case and optimum in each format."""

import pytest
from network import formats_sample as sample
from numpy.testing import assert_allclose

from smpscopf.errors import InputError
from smpscopf.network.case import Branch, Bus, Gen
from smpscopf.network.read import read_case


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matpower")
    case = sample.read(folder / "grid.m", sample.MATPOWER)
    return case, sample.optimum(folder / "grid.m")


@pytest.fixture(params=["raw 32", "raw 33", "raw 34", "raw 35", "cgmes 16", "cgmes 100"])
def path(request, tmp_path):
    kind, version = request.param.split()
    if kind == "raw":
        path = tmp_path / "grid.RAW"
        path.write_text(sample.raw_text(int(version)))
    else:
        path = tmp_path / "grid.zip"
        options = {"iidm.export.cgmes.cim-version": version}
        sample.powsybl_network().save(path, "CGMES", options)
    return path


def test_same_tables_and_optimum(path, reference, caplog):
    expected, cost = reference
    case = sample.read(path)
    assert not [record for record in caplog.records if record.name.startswith("smpscopf")]
    assert case.bus_names == (*sample.BUS_NAMES, "T3 star")
    assert case.branch_names[3:] == ("T1", "T3 w1", "T3 w2", "T3 w3")
    assert_allclose(sample.admittance_matrix(case), sample.admittance_matrix(expected), atol=1e-6)
    for table, columns in (
        ("bus", [Bus.NUMBER, Bus.PD, Bus.QD]),
        ("gen", [Gen.BUS, Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX, Gen.STATUS]),
        ("branch", [Branch.RATE_A, Branch.RATE_B, Branch.RATE_C, Branch.STATUS]),
    ):
        assert_allclose(getattr(case, table)[:, columns], getattr(expected, table)[:, columns])
    if path.read_bytes().startswith(b"0, 100.0, 32"):
        assert case.bus[0, [Bus.VMIN, Bus.VMAX]].tolist() == [0.9, 1.1]  # That version has none.
    else:
        assert sample.optimum(path) == pytest.approx(cost, rel=1e-6)


def test_the_optimum_depends_on_a_rating(reference):
    """Of the 295 MW of load, the cheap unit can send just under 180."""
    assert reference[1] == pytest.approx(180 * 20 + 115 * 45, rel=0.01)


def test_costs_must_come_from_the_study(path):
    with pytest.raises(InputError, match=r"holds no costs.*generators\.cost"):
        read_case(path)


@pytest.mark.parametrize(
    ("name", "advice"), [("a.rawx", "only .raw"), ("a.SAV", "only .raw"), ("a.json", "pandapower")]
)
def test_formats_that_are_not_read(tmp_path, name, advice):
    with pytest.raises(InputError, match=advice):
        sample.read(tmp_path / name, "{}")
