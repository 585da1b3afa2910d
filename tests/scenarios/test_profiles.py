import subprocess
import sys

import numpy as np
import pytest
from timed import horizon, stamped

from smpscopf.bundled import bundled
from smpscopf.errors import InputError
from smpscopf.scenarios.profiles import Scenarios, read_scenarios, write_scenarios
from smpscopf.tables.source import Source

FORMS = {
    "clean": "t,s1,s2\n1,0.1,0.4\n2,0.2,0.5\n3,0,1\n",
    "European": "Wind, 2024\n\nT;S1;S2\n1;0,1;0,4\n2;0,2;0,5\n\n3;0;1\n",
    "no periods": "s1,s2\n0.1,0.4\n0.2,0.5\n0,1\n",
    "two headers": ",calm,windy\nHour,s1,s2\n0,0.1,0.4\n1,0.2,0.5\n2,0,1\n",
    "in rows": "Wind\nScenario,T1,T2,T3\ns1,0.1,0.2,0\ns2,0.4,0.5,1\n",
    "in rows, blank corner": ",t1,t2,t3\ns1,0.1,0.2,0\ns2,0.4,0.5,1\n",
    "in rows, unnamed": "t1,t2,t3\n0.1,0.2,0\n0.4,0.5,1\n",
    "in rows, numbered": "scenario,1,2,3\ns1,0.1,0.2,0\ns2,0.4,0.5,1\n",
    "in rows, by the clock": "scenario,00:00,01:00,02:00\ns1,0.1,0.2,0\ns2,0.4,0.5,1\n",
}
REFUSALS = {
    "t,s1\n1,250\n": "row 2, column 's1': 250 is outside 0 to 1; is it MW where per unit",
    "t,s1\n1,-0.1\n": "negative",
    "t,s1,s2\n1,0.1,\n": "row 2, column 's2': is blank",
    "t,s1,s2\n1,0.1,0.2 pu\n": "'0.2 pu' is not a finite number",
    "t,s1,s1\n1,0.1,0.2\n": "2 columns are named 's1'",
    "0.1,0.2\n0.3,0.4\n": "no header",
    "scenario,t,value\ns1,1,0.5\n": "both scenario and period",
    "scenario,t1,t3\ns1,0.1,0.2\n": "'t3' leaves a gap after 't1'",
    "scenario,t1,t2\ns1,0.1,0.2\ns1,0.1,0.2\n": "2 rows are named 's1'",
    "t,s1,s2\n1,0,0\nprobability,0.5,0.4\n": "sum to 0.9",
    "t,s1,s2\n1,0,0\nprobability,1.1,-0.1\n": "probability -0.1 is outside",
    "profile,t,s1\na,1,0\na,2,0\nb,1,0\n": "'b' has 1 periods and 'a' has 2",
    "profile,t,s1\na,1,0\na,2,0\nb,2,0\nb,3,0\n": "'b' covers other periods",
    "profile,scenario,t1,t2\na,s1,0,0\nb,s2,0,0\n": "same scenarios",
}


@pytest.mark.parametrize("form", FORMS)
def test_scenarios_as_people_save_them(saved, form):
    scenarios = read_scenarios(saved(FORMS[form]))
    assert [name.lower() for name in scenarios.names] == ["s1", "s2"]
    assert scenarios.values[..., 0].tolist() == [[0.1, 0.2, 0], [0.4, 0.5, 1]]
    assert (scenarios.profiles, scenarios.probabilities) == (("",), None)


@pytest.mark.parametrize(("text", "cause"), REFUSALS.items())
def test_refusals_name_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_scenarios(saved(text))


def test_all_problems_come_together(saved):
    with pytest.raises(InputError) as refusal:
        read_scenarios(saved("t,a,b\n1,NaN,0\n2,0,7\n4,0,0\nProbability,0.5,0.6\n"))
    assert len(refusal.value.problems) == 4


@pytest.mark.parametrize(
    "text",
    [
        "t,a,b,c\n1,0,0,0\nProbability,0.33,0.33,0.33\n",
        "scenario,probability,t1,t2\na,33.3%,0,0\nb,33.3%,0,0\nc,33.3%,0,0\n",
    ],
)
def test_rounded_probabilities_are_rescaled(saved, text):
    assert read_scenarios(saved(text)).probabilities == pytest.approx([1 / 3] * 3, abs=1e-15)


def test_profiles_may_alternate_and_differ_in_case(saved):
    scenarios = read_scenarios(saved("t,Profile,s1\n1,N,0.1\n1,S,0.2\n2,n,0.3\n2,s,0.4\n"))
    assert scenarios.profiles == ("N", "S")
    assert scenarios.values.tolist() == [[[0.1, 0.2], [0.3, 0.4]]]


@pytest.mark.parametrize("profiles", [("",), ("north",), ("=cmd()", 'Ærø, "east"')])
@pytest.mark.parametrize("probabilities", [None, np.array([1 / 3, 0, 2 / 3])])
@pytest.mark.parametrize("names", [("-1", "@a;b", "'=c"), ("1", "2", "3"), ("0.1", "0.5", "NA")])
def test_a_written_file_reads_back_exactly(tmp_path, names, profiles, probabilities):
    values = np.random.default_rng(0).random((3, 4, len(profiles)))
    write_scenarios(Scenarios(names, profiles, values, probabilities), tmp_path / "out.csv")
    read = read_scenarios(tmp_path / "out.csv")
    assert (read.names, read.profiles) == (names, profiles)
    np.testing.assert_array_equal(read.values, values)
    np.testing.assert_equal(read.probabilities, probabilities)
    cells = (tmp_path / "out.csv").read_text(encoding="utf-8").replace("\n", ",").split(",")
    assert not any(cell.startswith(("=", "@", "-")) for cell in cells)


def test_dated_scenarios_are_cut_and_averaged(saved):
    text = stamped("2024-01-31", ["1,1", "0.25,0", "0.75,0.5", "1,1"], header="time,a,b")
    path = saved(text + "probability,0.25,0.75\n")
    scenarios = read_scenarios(path, horizon(1, 2, "2024-01-31 01:00"))
    assert scenarios.values.tolist() == [[[0.5]], [[0.25]]]
    assert scenarios.probabilities.tolist() == [0.25, 0.75]


def test_chosen_scenarios_share_all_the_probability(saved):
    path = saved("t,a,b,c\n1,0,0,0\nprobability,0.125,0.375,0.5\n")
    assert read_scenarios(Source(path, left_out=("c",))).probabilities.tolist() == [0.25, 0.75]


def test_table_iii():
    scenarios = read_scenarios(bundled("resources/wind_table_iii.csv"))
    assert scenarios.values.shape == (10, 24, 1)
    assert scenarios.values[7, 11, 0] == 0.96


def test_reading_imports_nothing_heavy():
    code = "import sys, smpscopf.scenarios.profiles, smpscopf.series.horizon; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "scipy", "statsmodels", "python_calamine"} & set(modules)


@pytest.mark.parametrize("label", ["", "weight"])
def test_probabilities_that_lost_their_label_are_kept(saved, caplog, label):
    path = saved(stamped("2024-01-31", ["0,1", "1,1"], header="time,a,b") + f"{label},0.25,0.75\n")
    assert read_scenarios(path, horizon(1, 1, "2024-01-31")).weights.tolist() == [0.25, 0.75]
    assert "row 4 sums to 1, and is read as the probabilities" in caplog.text


def test_probabilities_that_lost_their_column_are_named(saved, caplog):
    read_scenarios(saved("a,b\n0.1,0.2\n0.25,0.75\n"))
    assert "row 3 sums to 1, and is read as a period; add a first column `t`" in caplog.text


def test_scenarios_in_per_cent(saved):
    scenarios = read_scenarios(saved("t,a (%),b (%)\n1,1,50\nprobability,0.25,0.75\n"))
    assert scenarios.values.ravel().tolist() == [0.01, 0.5]
    assert scenarios.probabilities.tolist() == [0.25, 0.75]
