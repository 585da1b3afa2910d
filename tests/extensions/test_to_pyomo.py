"""The whole NLP, solved by a solver that shares nothing with ours."""

import subprocess

import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
from grids import BIN, five_bus, write_study

import smpscopf


def electrolyser(model):
    model.add_variable("h2_mw", lower=0, upper=60)
    model.block.inject(2, -model.block.h2_mw)
    model.day.constrain("quota", sum(model.day.h2_mw[t] for t in model.periods) >= 100)
    model.block.add_cost("sales", -5 * model.block.h2_mw)


@pytest.mark.parametrize("changes", [{}, {"two_stage": {"balancing_cost": 9, "cvar_weight": 0.5}}])
def test_an_outside_solver_reaches_our_cost(tmp_path, changes):
    keys = five_bus(tmp_path, [0.1, 0.3], [0.2, 0.05], outages=[2, 4], devices=True) | changes
    keys["scenarios"]["probabilities"] = [0.7, 0.3]
    study = write_study(tmp_path, **keys)
    ours = smpscopf.solve(study, extensions=[electrolyser], method="direct")
    expected = (ours.total_cost + ours.summary.cvar) / 2 if changes else ours.total_cost

    model = smpscopf.to_pyomo(study, extensions=[electrolyser])
    assert pyo.check_optimal_termination(pyo.SolverFactory("pounce").solve(model))
    assert pyo.value(model.expected_cost) == pytest.approx(expected, rel=1e-5)
    at = "s2", "normal", 2
    assert model.h2_mw[at].value == pytest.approx(ours.dataset.h2_mw.loc[at].item(), abs=0.01)
    assert model.generator_p[*at, 1].value == pytest.approx(
        ours.dataset.generator_p.loc[*at, 1].item(), abs=0.1
    )
    assert list(model.quota) == ["s1", "s2"]


def test_the_nl_file_has_readable_names_and_our_optimum(tmp_path):
    study = write_study(tmp_path, **five_bus(tmp_path, [0.1, 0.3], outages=[2]))
    model = smpscopf.to_pyomo(study, tmp_path / "day.nl", extensions=[electrolyser])
    rows, columns = ((tmp_path / f"day.{end}").read_text().splitlines() for end in ("row", "col"))
    assert {"quota[s1]", "active_balance[s1,branch 2,1,5]"} <= set(rows)
    assert {"h2_mw[s1,normal,2]", "generator_p[s1,branch 2,1,3]"} <= set(columns)
    subprocess.run(
        [BIN / "pounce", "day.nl", "-AMPL"], cwd=tmp_path, check=True, capture_output=True
    )
    lines = (tmp_path / "day.sol").read_text().splitlines()
    end = next(at for at, line in enumerate(lines) if line.startswith("objno"))
    variables = {each.name: each for each in model.component_data_objects(pyo.Var)}
    for name, value in zip(columns, lines[end - len(columns) : end], strict=True):
        variables[name].set_value(float(value), skip_validation=True)
    expected = smpscopf.solve(study, extensions=[electrolyser]).total_cost
    assert pyo.value(model.expected_cost) == pytest.approx(expected, rel=1e-5)


def test_it_replaces_no_other_file(tmp_path):
    study = write_study(tmp_path, **five_bus(tmp_path, [0.1], outages=[2]))
    with pytest.raises(smpscopf.InputError, match=r"is not an \.nl file"):
        smpscopf.to_pyomo(study, study)
