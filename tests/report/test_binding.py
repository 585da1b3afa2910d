"""The table of binding outages and limits, against solved five-bus studies."""

import numpy as np
import pandas as pd
import pytest
import yaml

from smpscopf import open_result, solve_study
from smpscopf.bundled import bundled
from smpscopf.errors import InputError
from smpscopf.findings.summary import summarise
from smpscopf.problem.vocabulary import ACTIONS
from smpscopf.report.binding import binding_limits, binding_table, write_binding
from smpscopf.report.charts.source import Source
from smpscopf.report.page.findings import Findings

OUTAGE = "outage of branch 2 (bus 1 to 3)"
RATING = "rating of branch 3 (bus 1 to 4)"
CORRECTIVE = "upward corrective limit of generator 3 (bus 5)"
PRICES = ("branch_price", "voltage_price", "corrective_price", "ramp_price")
PRICES += ("generator_p_price", "generator_q_price")


def solve(folder, corrective_mw=200, ramp_mw=200):
    """Half-hour periods, unequal probabilities and weighted outages, so that each factor counts."""
    (folder / "wind.csv").write_text("t,calm,windy\n1,0,0.2\n2,0,1\n3,0,1\n4,0,0.2\n")
    study = yaml.safe_load(bundled("config/studies/five_bus_as_published.yaml").read_text())
    study |= {
        "network": str(bundled("resources/networks/five_bus.m")),
        "periods": 4,
        "period_hours": 0.5,
        "generators": {"ramp_mw": ramp_mw, "corrective_mw": corrective_mw},
        "scenarios": {"file": "wind.csv", "probabilities": [0.75, 0.25]},
    }
    study["contingencies"]["weight"] = 0.5
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    solve_study(folder / "study.yaml", folder / "result.nc")
    return folder / "result.nc"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("binding"))


@pytest.fixture
def result(path):
    with open_result(path) as opened:
        return opened.load()


def limits_of(table):
    return table[table.limit != ""].set_index(["state", "limit"])


@pytest.mark.parametrize("action", ACTIONS)
def test_payments_add_up_to_the_cost_components(result, action):
    table, costs = binding_table(result), summarise(result).costs
    normal = table.state == "normal state"
    assert table[action][normal].sum() == pytest.approx(costs[f"normal_{action}"])
    assert table[action][~normal].sum() == pytest.approx(costs[f"contingency_{action}"])


def test_states_are_ranked_by_payment_and_nothing_is_paid_twice(result):
    table, summary = binding_table(result), summarise(result)
    states = table[table.limit == ""]
    assert states["rank"].tolist() == list(range(1, 8))
    assert states.payment.round(1).is_monotonic_decreasing
    assert states.state.iloc[0] == OUTAGE
    assert table.payment.sum() == pytest.approx(summary.total_cost - summary.costs["generation"])
    assert limits_of(table).payment.isna().all()


def test_a_limit_has_its_periods_and_probability(result):
    limits = limits_of(binding_table(result))[["periods", "probability"]]
    assert limits.loc[OUTAGE, RATING].tolist() == ["1 to 4", 1]
    # Only the windy scenario's rise and fall need a ramp.
    ramps = limits.loc["normal state"].filter(like="ramp", axis=0)
    assert set(ramps.filter(like="downward", axis=0).periods) == {"2"}
    assert set(ramps.filter(like="upward", axis=0).periods) == {"4"}
    assert set(ramps.probability) == {0.25}


def test_the_solvers_noise_does_not_bind(result):
    result["branch_price"] += 1e-3
    result["branch_loading"].loc[{"state": "branch 1", "branch": 2}] = 1
    table = binding_table(result)
    assert table[table.state == "outage of branch 1 (bus 1 to 2)"].periods.tolist() == [""]


@pytest.mark.parametrize("kind", ["corrective", "ramp"])
def test_shadow_prices_predict_the_saving(result, tmp_path, kind):
    limits = limits_of(binding_table(result)).reset_index()
    limits = limits[limits.limit.str.contains(kind)]
    with open_result(solve(tmp_path, **{f"{kind}_mw": 200.2})) as looser:
        saved = summarise(result).total_cost - summarise(looser).total_cost
    assert saved > 0.1
    assert 0.2 * limits.shadow_price.sum() == pytest.approx(saved, rel=0.02)
    assert limits.saving.sum() / 10 == pytest.approx(saved, rel=0.02)


def test_without_duals_limits_reached_in_optimised_blocks_have_missing_prices(result):
    priced = limits_of(binding_table(result))
    for name in PRICES:
        result[name] *= np.nan
    reached = limits_of(binding_table(result))
    assert set(priced.index) <= set(reached.index)
    assert reached[["shadow_price", "saving"]].isna().all(axis=None)

    result["optimised"].loc[{"state": "branch 2", "period": 2}] = 0
    assert limits_of(binding_table(result)).periods[OUTAGE, RATING] == "1, 3 to 4"


def test_a_lost_generator_is_exempt_from_its_corrective_limit(result):
    result["corrective_price"] *= np.nan
    assert (OUTAGE, CORRECTIVE) in limits_of(binding_table(result)).index
    also = {"outage_state": "branch 2", "outage_kind": "generator", "outage_element": 3}
    lost = {name: ("lost", np.append(result[name], value)) for name, value in also.items()}
    result = result.drop_dims("lost").assign(lost)
    assert (OUTAGE, CORRECTIVE) not in limits_of(binding_table(result)).index


def test_the_csv_holds_the_table_and_replaces_only_its_like(path, result, tmp_path):
    out = tmp_path / "binding.csv"
    write_binding(path, out)
    write_binding(path, out)
    read = pd.read_csv(out).fillna(dict.fromkeys(["limit", "periods", "unit"], ""))
    pd.testing.assert_frame_equal(read, binding_table(result), check_dtype=False)

    out.write_text("t,s1\n1,0.5\n")
    with pytest.raises(InputError, match="left alone"):
        write_binding(path, out)
    assert out.read_text() == "t,s1\n1,0.5\n"


def test_an_outage_is_placed_at_its_dearest_rating_even_if_that_binds_without_it(six_bus):
    result = open_result(six_bus)
    binding = binding_limits(result)
    own = binding.limits[result.indexes["state"].get_loc("branch 4")]
    (dear,) = (row for row in own if row.limit.startswith("rating"))
    binding.limits[0].append(dear)
    own.append(dear._replace(limit="rating of a lesser branch", saving=dear.saving / 100))
    assert Findings(Source(result), binding, []).threats()[0].where == [dear.limit]
