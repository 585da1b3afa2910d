from dataclasses import replace

import numpy as np
import pytest

from smpscopf.paper import cost_tables, experiments, solves
from smpscopf.paper.printed import compared_costs, paired, printed_rows
from smpscopf.paper.systems import five_bus_piece, nordic_piece


def test_data_tables_are_in_the_papers_units(result, setup):
    tables = five_bus_piece({3: {"RC10": result}}, setup).tables[:4]
    pairs = [(table.name, *pair) for table in tables for pair in paired(table)]
    assert len(pairs) == (2 * 4 + 3 * 12) + 6 * 7 + 2 * 10 + 6
    differing = [pair for pair in pairs if pair[4] != pytest.approx(pair[3], rel=1e-4)]
    assert differing == [("table_i", "4", "b", 60, 30), ("table_i", "5", "b", 30, 60)]


@pytest.mark.parametrize("numeral", ["v", "vi", "vii", "viii", "ix"])
def test_printed_costs_add_up_to_their_totals(numeral):
    for row in printed_rows(f"table_{numeral}").values():
        parts = [v or 0 for k, v in row.items() if k not in ("row", "wind_mw", "total", "seconds")]
        assert sum(parts) == pytest.approx(row["total"], abs=4)


def test_no_cost_hides_in_a_total(result):
    # Table V has no column for the storage and flexible load that this result pays for.
    table = cost_tables.five_bus_table(0, {"RC10": result})
    *parts, total = (table.rows[0][c.key] for c in table.columns if c.unit == "€")
    assert sum(parts) == pytest.approx(total, abs=1)
    compared = [cost.column for cost in compared_costs(table)]
    assert compared == ["generation", "load_curtailment", "total"]


def test_table_x_takes_the_scenarios_in_the_authors_order(costing):
    result = costing(np.arange(1, 11))
    rows = cost_tables.scenario_count_table(result, [1, 3, 10, 20]).rows
    assert [row["total"] for row in rows] == pytest.approx([8, (8 + 10 + 1) / 3, 5.5, 5.5])
    assert rows[1]["seconds"] == pytest.approx(result.solve_seconds.values[[7, 9, 0]].sum())
    assert "seconds" not in rows[3]


def test_table_x_does_not_sum_the_one_program_of_direct(result):
    some, whole = cost_tables.scenario_count_table(
        result.assign_attrs(method="direct"), [2, 10]
    ).rows
    assert "variables" not in some
    assert whole["variables"] == result.program_variables.values[0]


def test_table_x_without_the_authors_scenarios_is_cut_short_and_not_compared(result, setup):
    piece = nordic_piece({3: result.isel(scenario=[0, 1])}, setup, [1, 2, 3, 20])
    assert [row["scenarios"] for row in piece.tables[1].rows] == ["1", "2"]
    assert "Left out for want of scenarios: rows 3, 20." in piece.tables[1].notes
    assert {cost.table for cost in piece.costs} == {"IX"}
    assert "it is reduced to 2 of the 10 scenarios" in piece.obstacles


def test_table_ix_has_no_cost_for_a_device_that_a_case_lacks(result):
    (row,) = cost_tables.nordic_table({2: result.isel(storage=[])}).rows
    assert "normal_flexible_load" in row
    assert "normal_storage" not in row


@pytest.mark.parametrize(("shift", "other"), [(0, False), (0.004, False), (0.02, True)])
def test_wind_is_comparable_if_it_rounds_to_table_iii(result, setup, shift, other):
    wind = replace(setup.wind, values=setup.wind.values + shift)
    assert ("it uses other wind than Table III" in solves.obstacles(result, wind)) == other


def test_a_better_optimum_must_beat_our_own_solve_by_more_than_noise(costing, setup):
    starts = ("scenario", "start"), np.tile([999_000, np.nan, 1_002_000], (10, 1))
    published = {0: {"RC9": costing(1e6), "RC10": costing(1e6)}}
    searched = {0: {"RC9": costing(1e6 - 1), "RC10": costing(999_000).drop_dims("start")}}
    searched[0]["RC10"]["start_cost"] = starts
    (row,) = experiments.better_optima_table(published, searched, setup.wind).rows
    assert (row["row"], row["paper"]) == ("RC10", 1_631_997)
    assert (row["saving"], row["spread"]) == pytest.approx((1000, 3000))


def test_certify_measures_ipopt_against_the_bound_if_there_is_one(costing):
    local = {"RC0": costing(1000), "RC1": costing(1000)}
    bounded = {"RC0": costing(995).assign_attrs(bound=990, gap=0.005), "RC1": costing(995)}
    proven, unproven = experiments.certify_table(local, bounded).rows
    assert (proven["gap"], proven["gap_percent"]) == pytest.approx((10, 1))
    assert "gap" not in unproven


@pytest.mark.parametrize(("memory", "shown"), [("275.09", "275"), ("NA", "-"), ("-", "-")])
def test_scaling_reads_the_jobs_benchmark(result, tmp_path, memory, shown):
    benchmark = tmp_path / "run.tsv"
    benchmark.write_text(f"s\th:m:s\tmax_rss\n28.94\t0:00:28\t{memory}\n")
    assert experiments.scaling_table([(result, benchmark)]).shown()[0][-2:] == ["28.9", shown]
