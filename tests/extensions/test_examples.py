"""The shipped extensions, by every way of naming one, and their prices by finite differences."""

import json
import re
import runpy
from functools import cache, partial

import pytest
import yaml
from grids import ROOT, run, steer

import smpscopf

STUDY = ROOT / "examples/six_bus/study.yaml"
NAMES = ("co2_cap", "electrolyser", "corridor")
co2_cap, electrolyser, corridor = (
    runpy.run_path(str(ROOT / f"examples/extensions/{name}.py"))[name] for name in NAMES
)


def named(name):
    return f"{ROOT}/examples/extensions/{name}.py:{name}"


@cache
def saving(extension, key, value, step):
    study = yaml.safe_load(STUDY.read_text()) | {"solver": {"least_action": False}}
    study["network"] = STUDY.parent / study["network"]
    study["scenarios"]["file"] = STUDY.parent / study["scenarios"]["file"]
    less, more = (
        smpscopf.solve(study, extensions=[partial(extension, **{key: value + change})]).total_cost
        for change in (-step, step)
    )
    return (less - more) / (2 * step)


def test_the_co2_cap_binds_at_its_price():
    result = smpscopf.solve(STUDY, extensions=[co2_cap])
    output = result.dataset.generator_p.sel(state="normal").sum("period").values
    assert (4 * output @ [0.9, 0.55, 0.35]).max() == pytest.approx(4200)
    price = result.dataset.co2_cap_price.weighted(result.dataset.probability).sum().item()
    assert price == pytest.approx(saving(co2_cap, "tonnes", 4200, 1), rel=2e-3)
    assert result.summary.added_prices == {"co2_cap": pytest.approx(price)}


def test_the_electrolyser_meets_its_quota_at_its_price():
    result = smpscopf.solve(STUDY, extensions=electrolyser)
    used = result.dataset.h2_mw
    assert (4 * used.sel(state="normal").sum("period")).values == pytest.approx(900)
    assert (used <= used.sel(state="normal") + 1e-4).all()
    assert result.summary.added_variables == {"h2_mw": pytest.approx(37.5)}
    expected = saving(electrolyser, "quota_mwh", 900, 1)
    assert result.summary.added_prices["quota"] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("large", [False, True])
def test_the_corridor_holds_in_every_state_at_its_price(monkeypatch, large):
    expected = saving(corridor, "limit_mw", 160, 0.1)
    if large:
        steer(monkeypatch, large=True, least_for_power_flows=1, most_joined=0)
    result = smpscopf.solve(STUDY, extensions=[named("corridor")])
    flows = result.table("branches", state="all").query("branch in (4, 5)")
    assert flows.groupby(["scenario", "state", "period"]).p_from_mw.sum().max() == pytest.approx(
        160
    )
    assert result.summary.added_prices["corridor"] == pytest.approx(expected, rel=2e-2)


def test_the_command_takes_several_and_the_result_needs_none(tmp_path):
    flags = [word for name in NAMES[1:] for word in ("--extension", named(name))]
    done = run("solve", STUDY, "--out", tmp_path / "r.nc", "--json", *flags)
    summary = json.loads(done.stdout)
    assert summary["added_prices"].keys() == {"quota", "no_more", "corridor"}
    assert "lost_hydrogen" in summary["costs"]
    assert run("verify", "r.nc", cwd=tmp_path).returncode == 0
    said = run("solve", STUDY, "--out", tmp_path / "r.nc", *flags).stdout
    assert "h2_mw is 37.50" in said and "The price of quota" in said


def test_the_manuals_snippets_run(tmp_path, monkeypatch, capsys):
    text = (
        (ROOT / "docs/extensions.md")
        .read_text("utf-8")
        .replace('"examples/', f'"{ROOT.as_posix()}/examples/')
    )
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    assert "quota_price" in capsys.readouterr().out and (tmp_path / "day.nl").is_file()


def test_a_function_that_cannot_be_pickled_is_solved_on_two_cores():
    def as_in_a_notebook(model):
        return (lambda: electrolyser(model, 600))()

    one, two = (smpscopf.solve(STUDY, extensions=[as_in_a_notebook], jobs=n) for n in (1, 2))
    assert one.costs == two.costs and two.summary.added_variables["h2_mw"] == pytest.approx(25)
