"""Mistakes in an extension, the check of added rows, and the key of kept work."""

import pyomo.environ as pyo
import pytest
from grids import bus, line, prepared, run, unit, write_grid, write_study

import smpscopf
from smpscopf.model import equations
from smpscopf.run import job
from smpscopf.study.solver import SolverSettings
from smpscopf.verify.verdict import verify_dataset


@pytest.fixture
def keys(tmp_path):
    buses, units = [bus(1, kind=3), bus(2, 200)], [unit(1, 10), unit(2, 70, 100)]
    network = write_grid(tmp_path, buses, units, [line(1, 2)] * 2)
    return {"network": network, "periods": 2, "contingencies": {"branches": [1], "weight": 0.5}}


@pytest.fixture
def study(tmp_path, keys):
    return write_study(tmp_path, **keys)


def p(model):
    return model.block.generator_p[1]


def foreign():
    variable = pyo.Var(name="mine")
    variable.construct()
    return variable


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        (
            lambda m: m.block.constrain("cubic", p(m) ** 3 <= 1),
            "`cubic` is not a polynomial of degree 2",
        ),
        (
            lambda m: m.block.add_cost("root", pyo.sqrt(p(m))),
            "`root` is not a polynomial of degree 2",
        ),
        (lambda m: m.block.generator_P, "did you mean `generator_p`"),
        (lambda m: m.block.voltage_magnitude, "use `voltage_squared`"),
        (lambda m: m.block.generator_p[3], "no generator 3; it has 1, 2"),
        (lambda m: m.block.generator_p["gas"], "no generator `gas`"),
        (lambda m: m.day.generator_p[0, 1], "no period 0"),
        (lambda m: m.day.generator_p[1], r"takes \[period, generator\]"),
        (lambda m: m.block.inject(9, 1), "no bus 9"),
        (lambda m: m.day.inject(1, 1), "only `model.block` has `inject`"),
        (
            lambda m: m.day.constrain("mixed", p(m) <= 1),
            "`model.day`, and uses `generator_p` of `model.block`",
        ),
        (
            lambda m: m.block.constrain("x", m.outage.normal.generator_p[1] <= 1),
            "of `model.outage`",
        ),
        (lambda m: m.block.constrain("x", p(m)), "should compare"),
        (lambda m: m.block.constrain("x", 1 <= 2), "has no variables"),
        (lambda m: m.block.constrain("x", []), "has no rows"),
        (lambda m: m.block.constrain("x", 0 <= p(m) <= 1), "PyomoException"),
        (lambda m: m.block.constrain("x", p(m) < 1), "strict"),
        (lambda m: m.block.constrain("x", (5, p(m), 1)), "can never be met"),
        (lambda m: m.block.constrain("x", float("nan") * p(m) <= 1), "not a finite number"),
        (
            lambda m: m.block.constrain("x", foreign() <= 1),
            "`mine`, which `model.add_variable` did not",
        ),
        (lambda m: m.block.constrain("ramp", p(m) <= 1), "`ramp_price` is in use"),
        (lambda m: m.block.add_cost("generation", p(m)), "has a cost `generation` already"),
        (lambda m: m.block.add_cost("x", p(m) <= 1), "should be a number or an expression"),
        (lambda m: m.add_variable("generator_p"), "`generator_p` is in use"),
        (lambda m: m.add_variable("violation_cost"), "`violation_cost` is in use"),
        (lambda m: m.add_variable("a b"), "a name should be"),
        (lambda m: m.add_variable("x", 2, 1), "no value between 2 and 1"),
        (lambda m: m.add_variable("x", [1, 2, 3]), "one for each period"),
        (lambda m: p(m).fix(3), "use `constrain`"),
        (lambda m: p(m).setub(3), "use `constrain`"),
        (lambda m: 1 / 0, r"test_guards.py, line \d+\): ZeroDivisionError"),
    ],
)
def test_a_mistake_is_named_with_its_function(study, mistake, said):
    def mine(model):
        mistake(model)

    with pytest.raises(smpscopf.InputError, match=f"(?s)extension `mine`.*{said}"):
        smpscopf.solve(study, extensions=[mine])


@pytest.mark.parametrize(
    ("text", "named", "said"),
    [
        ("", "other.py:f", "no such file"),
        ("", "mine.py", "should be FILE.py:function"),
        ("def limit(model): pass", "mine.py:limt", "did you mean `limit`"),
        ("def f(model:", "mine.py:f", "SyntaxError"),
        ("\nimport nothing_like_it", "mine.py:f", "mine.py, line 2): ModuleNotFoundError"),
        ("def f(): pass", "mine.py:f", "takes 0 positional arguments"),
        ("def f(model): yield", "mine.py:f", "it yields"),
        ("f = 3", "mine.py:f", "an extension is a function"),
    ],
)
def test_a_bad_file_ends_the_command_with_its_cause(tmp_path, study, text, named, said):
    (tmp_path / "mine.py").write_text(text)
    done = run("solve", study, "--out", tmp_path / "r.nc", "--extension", tmp_path / named)
    assert done.returncode == 2 and said in done.stderr and "Traceback" not in done.stderr


def test_a_study_file_runs_no_code(tmp_path, keys):
    with pytest.raises(smpscopf.InputError, match="extensions: unknown key"):
        smpscopf.solve(write_study(tmp_path, **keys, extensions=["mine.py:f"]))


def test_a_constraint_that_cannot_be_met_is_named(study):
    def too_much(model):
        model.day.constrain("coal", model.day.generator_p[2, 2] >= 130)

    with pytest.raises(smpscopf.InfeasibleError, match="`coal` is missed by about 30"):
        smpscopf.solve(study, extensions=[too_much])


@pytest.mark.parametrize("priced", [{}, {"violation_cost": 1e4}])
def test_so_is_one_that_no_outage_can_meet(tmp_path, keys, priced):
    def too_much(model):
        model.outage.constrain("coal", model.outage.generator_p[2] >= 130)

    keys["contingencies"] |= priced
    with pytest.raises(smpscopf.InfeasibleError) as raised:
        smpscopf.solve(write_study(tmp_path, **keys), extensions=[too_much])
    causes = str(raised.value).splitlines()[1:3]
    assert all(
        "outage of branch 1" in cause and "`coal` is missed by about 30" in cause
        for cause in causes
    )
    assert "violation_cost" not in str(raised.value)


def test_an_added_cost_is_paid_and_reported(study):
    def tax(model):
        model.day.add_cost("co2", sum(80 * model.day.generator_p[t, 1] for t in model.periods))

    result = smpscopf.solve(study, extensions=[tax])
    assert result.costs["co2"] == pytest.approx(2 * 80 * 100, rel=1e-6)
    assert result.total_cost == pytest.approx(2 * (90 + 70) * 100, rel=1e-6)


def test_it_may_use_the_studys_data_and_speak_of_outages_where_there_are_none(tmp_path, keys):
    def general(model):
        assert hasattr(model.block, "dc_p") and not hasattr(model.block, "common_move")
        prices, output = model.data.cost_linear, model.block.generator_p
        model.block.add_cost(
            "levy", sum(prices.sel(generator=g) * output[g] for g in model.data.generator)
        )
        model.outage.constrain("never", model.outage.generator_p[1] <= 0)
        model.outage.add_cost("none", 5 + model.outage.generator_p[1])

    result = smpscopf.solve(
        write_study(tmp_path, **keys | {"contingencies": {}}), extensions=[general]
    )
    assert result.costs["levy"] == pytest.approx(result.costs["generation"]) == pytest.approx(4000)
    assert result.costs["none"] == 0 == result.summary.added_prices["never"]


def loose(model):
    """Nothing else reads `spare`, so it can be edited to break one check at a time."""
    model.add_variable("spare", 0, 100)
    model.add_variable("pump_mw", 5, 5)
    model.block.inject(2, -model.block.pump_mw)
    model.block.constrain("every", {"low": model.block.spare >= 1, "high": model.block.spare <= 90})
    model.outage.constrain("after", model.outage.spare <= model.outage.normal.spare + 30)
    model.day.constrain("daily", sum(model.day.spare.values()) <= 60)
    model.outage.add_cost("fee", model.outage.pump_mw)


@pytest.mark.parametrize(
    ("name", "at", "value", "checks"),
    [
        ("spare", (0, 1, 1), 0.5, {"added constraint every"}),
        ("spare", (0, 1, 1), 89, {"added constraint after"}),
        ("spare", (0, 0, 1), 70, {"added constraint daily"}),
        ("pump_mw", (0, 0, 0), 6, {"limit of the added variable pump_mw", "active power balance"}),
        ("cost", (0, -1), 0, {"cost"}),
    ],
)
def test_the_check_fails_on_each_added_row(study, name, at, value, checks):
    result = smpscopf.solve(study, extensions=[loose]).dataset.copy(deep=True)
    assert result.cost.sel(component="fee") == pytest.approx(5) and verify_dataset(result).passed
    result[name].values[at] = value
    failures = verify_dataset(result).failures
    assert {failure.check for failure in failures} == checks
    assert value != 0.5 or "period 2, every row low" in failures[0].where


def test_the_check_misses_no_cost_that_is_left_out(study):
    result = smpscopf.solve(study, extensions=[loose]).dataset.drop_sel(component="fee")
    assert [failure.check for failure in verify_dataset(result).failures] == ["unreported cost"]


def test_kept_work_is_keyed_by_the_rows_and_the_code(tmp_path, keys, monkeypatch):
    problem = prepared(tmp_path, **keys)

    def key():
        return job.Job(problem, SolverSettings()).key((0,))

    def patched(model):
        real(model)
        model.block.constraint("cap")(lambda: model.block.variable("generator_p")[0] <= 2)

    seen, real = [key(), key()], equations.add_generators
    monkeypatch.setattr(equations, "add_generators", patched)
    seen.append(key())
    monkeypatch.setattr(job, "code_digest", lambda: "another")
    assert seen[0] == seen[1] and len({*seen, key()}) == 3
