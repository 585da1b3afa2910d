"""How the files of a CGMES model may come, what its equipment becomes, and damage to them."""

import logging
import re
import shutil
import sys
import zipfile

import numpy as np
import pytest
from network import formats_sample as sample
from numpy.testing import assert_allclose, assert_equal

from smpscopf.errors import InputError
from smpscopf.network.case import ISOLATED, Assembly, Branch, Bus, DcLine, Gen
from smpscopf.network.foreign import cgmes_files


def export(network, folder, version="100"):
    folder.mkdir()
    network.save(folder / "grid", "CGMES", {"iidm.export.cgmes.cim-version": version})
    return folder


def edit(folder, profile, old, new):
    path = folder / f"grid_{profile}.xml"
    text, count = re.subn(old, new, path.read_text(), count=1, flags=re.DOTALL)
    assert count
    path.write_text(text)


@pytest.fixture
def network():
    return sample.powsybl_network()


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    return export(sample.powsybl_network(), tmp_path_factory.mktemp("cgmes") / "model", "16")


@pytest.fixture
def folder(exported, tmp_path):
    return shutil.copytree(exported, tmp_path / "model")


def test_a_folder_a_zip_and_zips_in_a_zip_are_alike(folder, tmp_path):
    expected = vars(sample.read(folder))
    shutil.make_archive(tmp_path / "whole", "zip", tmp_path, "model")
    with zipfile.ZipFile(tmp_path / "nested.ZIP", "w") as outer:
        outer.writestr("__MACOSX/._grid_EQ.xml", b"\0\5")
        outer.writestr("notes.xml", "<notes/>")
        for file in folder.iterdir():
            with outer.open(f"{file.stem}.zip", "w") as member, zipfile.ZipFile(member, "w") as one:
                one.writestr(file.name, file.read_text().encode("utf-16"))
    for name in ("whole.zip", "nested.ZIP"):
        assert_equal(vars(sample.read(tmp_path / name)), expected)


def test_powsybls_power_flow_balances_our_buses(network, tmp_path, caplog):
    """With magnetising, a line between two base voltages, an open end and a border."""
    network.update_2_windings_transformers(id="T1", g=2e-5, b=-1e-4)
    network.update_3_windings_transformers(id="T3", g1=1e-6, b1=-5e-6)
    network.update_voltage_levels(id="VB1", nominal_v=380)
    network.update_lines(id="L3", connected1=True)
    network.update_generators(id="G1", target_v=400)
    network.update_generators(id="G1", voltage_regulator_on=True)
    network.create_boundary_lines(
        id="X", voltage_level_id="VB2", bus_id="B2", p0=20, q0=5, r=1, x=10, g=0, b=1e-5
    )
    case = sample.read(export(network, tmp_path / "model"))
    assert "their charging is its shunt: L3" in caplog.text
    sample.run_load_flow(network)

    solved = network.get_bus_breaker_view_buses().loc[list(sample.BUS_NAMES)]
    given = [case.bus_names.index(name) for name in sample.BUS_NAMES]
    kv = dict(zip(given, solved.v_mag * np.exp(1j * np.radians(solved.v_angle)), strict=True))
    fed, units = np.zeros(len(case.bus), complex), network.get_generators()
    fed[[given[0], given[2]]] = -(units.p + 1j * units.q).to_numpy()
    assert_allclose(sample.imbalance(case, kv, fed), 0, atol=1e-3)


@pytest.mark.parametrize("with_topology", [True, False])
def test_switches_dc_lines_and_compensators(tmp_path, caplog, with_topology):
    import pypowsybl

    network = pypowsybl.network.create_four_substations_node_breaker_network()
    folder = export(network, tmp_path / "model")
    if not with_topology:
        (folder / "grid_TP.xml").unlink()
        (folder / "grid_SV.xml").unlink()
    case = sample.read(folder)
    assert (case.bus[:, Bus.TYPE] != ISOLATED).sum() == 5
    assert case.bus[:, Bus.PD].sum() == pytest.approx(network.get_loads().p0.sum())
    assert case.dcline[:, DcLine.PMAX] == pytest.approx([10, 80], rel=1e-3)
    # 25 and 200 A through 1 ohm, and what the SV profile gives for the four converters.
    losses = 0.025**2 + 0.2**2
    if with_topology:
        poles = re.findall(r"poleLossP>([\d.]+)", (folder / "grid_SV.xml").read_text())
        losses += sum(map(float, poles))
    assert case.dcline[:, DcLine.LOSS0].sum() == pytest.approx(losses, abs=0.001)
    assert ("converters have no losses" in caplog.text) != with_topology
    assert case.gen[case.gen_names.index("SVC"), Gen.QMAX] == pytest.approx(0.05 * 400**2)
    assert "capability curves" in caplog.text
    assert "is left out" not in caplog.text


def test_dc_lines_whose_terminals_the_topology_lacks(tmp_path, caplog):
    import pypowsybl

    network = pypowsybl.network.create_metrix_tutorial_six_buses_network()
    case = sample.read(export(network, tmp_path / "model", "16"))
    assert len(case.dcline) == len(network.get_hvdc_lines()) == 2
    assert "is left out" not in caplog.text


def test_a_dc_line_that_is_not_in_service(tmp_path):
    import pypowsybl

    network = pypowsybl.network.create_four_substations_node_breaker_network()
    folder = export(network, tmp_path / "model")
    off = "<cim:Equipment.inService>false</cim:Equipment.inService>"
    edit(
        folder, "SSH", "(?=</rdf:RDF>)", f'<cim:Equipment rdf:about="#_HVDC1">{off}</cim:Equipment>'
    )
    assert sample.read(folder).dcline[:, DcLine.STATUS].tolist() == [0, 1]


def test_a_measurement_need_not_be_a_number(folder):
    text = "<cim:StringMeasurementValue.value>high</cim:StringMeasurementValue.value>"
    entry = f'<cim:StringMeasurementValue rdf:ID="_M">{text}</cim:StringMeasurementValue>'
    edit(folder, "EQ", "(?=</rdf:RDF>)", entry)
    assert sample.read(folder).bus[:, Bus.PD].sum() == 295


def test_a_three_winding_transformer_is_one_element(folder):
    case = sample.read(folder)
    assert case.assemblies == (Assembly("T3", (4, 5, 6)),)
    assert [case.bus_names[number - 1] for number in case.inner_buses] == ["T3 star"]


def test_a_part_without_supply_is_left_out(network, tmp_path, caplog):
    network.update_3_windings_transformers(id="T3", connected3=False)
    case = sample.read(export(network, tmp_path / "model"))
    assert case.bus[4, Bus.TYPE] == ISOLATED
    assert "left out, with their load: B5" in caplog.text


def test_equipment_that_is_not_in_service(network, tmp_path):
    folder = export(network, tmp_path / "model")
    names = ("D4", "C", "G3", "L2")
    off = "<cim:Equipment.inService>false</cim:Equipment.inService>"
    entries = [f'<cim:Equipment rdf:about="#_{n}">{off}</cim:Equipment>' for n in names]
    edit(folder, "SSH", "(?=</rdf:RDF>)", "".join(entries))
    case = sample.read(folder)
    assert case.bus[3, Bus.PD] == case.bus[2, Bus.BS] == 0
    assert case.gen[:, Gen.STATUS].tolist() == [1, 0]
    assert case.branch[:4, Branch.STATUS].tolist() == [1, 0, 0, 1]


def test_the_tightest_limit_of_either_end_holds(network, tmp_path):
    network.create_loading_limits(
        element_id="L1", side="TWO", name="A", type="APPARENT_POWER", value=210.0,
        acceptable_duration=-1,
    )  # fmt: skip
    case = sample.read(export(network, tmp_path / "model"))
    assert case.branch[0, Branch.RATE_A : Branch.TAP] == pytest.approx([180, 200, 210])


def test_regions_are_areas(network, tmp_path, caplog):
    caplog.set_level(logging.INFO, "smpscopf")
    network.update_substations(id="S", country="NO")
    network.create_substations(id="far", country="DK")
    network.create_voltage_levels(
        id="V", substation_id="far", topology_kind="BUS_BREAKER", nominal_v=400
    )
    network.create_buses(id="B9", voltage_level_id="V")
    network.create_loads(id="D9", voltage_level_id="V", bus_id="B9", p0=0, q0=0)
    case = sample.read(export(network, tmp_path / "model"))
    assert case.bus[:, Bus.AREA].tolist() == [2, 2, 2, 2, 2, 1, 2]
    assert "the areas are its regions: 1 DK, 2 NO" in caplog.text


def test_equipment_that_powsybl_passes_over_is_named(folder, caplog):
    for profile in ("EQ", "SSH"):
        pattern = r'<cim:EnergyConsumer( rdf:\w+="#?_D4".*?)</cim:EnergyConsumer>'
        edit(folder, profile, pattern, r"<cim:FrequencyConverter\1</cim:FrequencyConverter>")
    assert sample.read(folder).bus[3, Bus.PD] == 0
    assert re.search("FrequencyConverter equipment is left out.*: D4", caplog.text)


def test_loads_that_depend_on_voltage_are_named(folder, caplog):
    load = '<cim:EnergyConsumer rdf:ID="_D4">'
    response = """<cim:LoadResponseCharacteristic rdf:ID="_R">
        <cim:LoadResponseCharacteristic.exponentModel>true</cim:LoadResponseCharacteristic.exponentModel>
        <cim:LoadResponseCharacteristic.pVoltageExponent>2</cim:LoadResponseCharacteristic.pVoltageExponent>
        </cim:LoadResponseCharacteristic>"""
    edit(
        folder, "EQ", load, f'{response}{load}<cim:EnergyConsumer.LoadResponse rdf:resource="#_R"/>'
    )
    assert sample.read(folder).bus[3, Bus.PD] == 70
    assert "draw a constant power: D4" in caplog.text


@pytest.mark.parametrize(
    ("profile", "old", "new", "message"),
    [
        ("EQ", "</cim:ACLineSegment>.*", "", r"grid_EQ\.xml: is damaged or cut off.*line"),
        ("EQ", "<rdf:RDF", "<!DOCTYPE x><rdf:RDF", "has a DOCTYPE"),
        ("EQ", "<cim:BaseVoltage .*</cim:BaseVoltage>", "", "cannot be read as CGMES.*boundary"),
        ("EQ", r"(?<=<cim:ACLineSegment\.x>)[^<]*", "1,5", r"ACLineSegment\.x of L1 is '1,5'"),
        ("EQ", r"(?<=<cim:CurrentLimit\.value>)[^<]*", "n/a", r"CurrentLimit\.value of .* 'n/a'"),
        ("SSH", r"(?<=<cim:EnergyConsumer\.p>)[^<]*", "", r"EnergyConsumer\.p of D2 is ''"),
        ("SSH", "<cim:EnergyConsumer .*?</cim:EnergyConsumer>", "", "no power in the SSH.*: D2"),
    ],
)
def test_damaged_files(folder, profile, old, new, message):
    edit(folder, profile, old, new)
    with pytest.raises(InputError, match=message):
        sample.read(folder)


@pytest.mark.parametrize(
    ("profile", "message"), [("EQ", "equipment profile"), ("SSH", "no SSH"), ("TP", "TP")]
)
def test_missing_profiles(folder, profile, message):
    (folder / f"grid_{profile}.xml").unlink()
    with pytest.raises(InputError, match=message):
        sample.read(folder)


def test_two_times_are_not_merged(folder):
    shutil.copy(folder / "grid_SSH.xml", folder / "other_SSH.xml")
    edit(folder, "SSH", r"(?<=scenarioTime>)\d{4}", "1999")
    with pytest.raises(InputError, match="SSH profiles for both 1999"):
        sample.read(folder)


def test_other_wrong_paths(folder, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="name their folder"):
        sample.read(folder / "grid_EQ.xml")
    with pytest.raises(InputError, match="is not a zip archive"):
        sample.read(tmp_path / "text.zip", "words")
    with pytest.raises(InputError, match="no such file"):
        sample.read(tmp_path / "absent.zip")
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match="needs the extra `cgmes`"):
        sample.read(folder)
    archive = shutil.make_archive(tmp_path / "whole", "zip", folder)
    monkeypatch.setattr(cgmes_files, "MAX_UNPACKED_BYTES", 20_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        sample.read(tmp_path / archive)
