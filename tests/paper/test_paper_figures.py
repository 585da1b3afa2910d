from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from grids import paper_study, prepared
from scipy.spatial.distance import pdist

from smpscopf.paper.figures import five_bus_figures
from smpscopf.report import schedules
from smpscopf.report.bus_positions import bus_positions
from smpscopf.report.diagram import branch_kinds, one_line_diagram


@pytest.mark.parametrize(
    ("count", "edges"),
    [
        (1, []),
        (2, [(0, 1), (0, 1)]),
        (5, [(0, 1), (2, 3)]),
        (8, [(0, leaf) for leaf in range(1, 8)]),
        (2000, [(bus // 2, bus) for bus in range(1, 2000)]),
    ],
    ids=["one bus", "parallel circuits", "islands", "star", "large tree"],
)
def test_every_bus_has_its_own_place_and_always_the_same(count, edges):
    ends = 10 * np.array(edges, dtype=int).reshape(-1, 2)
    grid = xr.Dataset(
        {"from_bus": ("branch", ends[:, 0]), "to_bus": ("branch", ends[:, 1])},
        {"bus": 10 * np.arange(count)},
    )
    points = bus_positions(grid)
    assert points.shape == (count, 2)
    assert ((points >= 0) & (points <= 1)).all()
    assert (pdist(points) > (0.1 if count < 10 else 0)).all()
    np.testing.assert_array_equal(points, bus_positions(grid))


def test_the_diagram_marks_the_lost_and_the_congested_line(result):
    kinds = branch_kinds(result.sel(scenario="s8"), "branch 2")
    assert kinds[:3] == ["Line", "Lost in the outage", "At its limit only after the outage"]


def test_no_two_labels_of_nordic32_touch(tmp_path):
    problem = prepared(tmp_path, **paper_study("nordic_as_published", 3)).isel(scenario=0)
    idle = xr.zeros_like(problem.state_weight * problem.period * problem.rating)
    figure = one_line_diagram(problem.assign(branch_loading=idle), "branch 9")
    figure.draw_without_rendering()
    boxes = [text.get_bbox_patch().get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) == 60
    assert not any(a.padded(4).overlaps(b) for a, b in combinations(boxes, 2))


def test_captions_name_the_buses_as_the_case_does(result):
    named = result.assign(bus_name=result.bus_name.copy(data=list("ABCDE")))
    assert "outage of branch 2 (A to C)" in five_bus_figures({3: named})[0].caption


def test_the_level_of_storage_falls_across_the_hour_of_discharge(result):
    day = result.sel(scenario="s8", state="branch 2")
    hours, level = schedules.state_of_charge(day).axes[0].lines[0].get_data()
    assert hours.tolist() == [-0.5, 0.5, 1.5]
    assert level[1] - level[2] == pytest.approx(day.storage_discharge[1].item() / 0.95, abs=0.01)
    assert level[1] > level[2] + 1


def test_figures_say_what_stands_in_for_what_was_not_solved(result):
    reduced = result.isel(scenario=[0, 1], storage=[], flexible_load=[])
    _, level, _, curtailment = five_bus_figures({0: reduced})
    assert level.caption == "Fig. 3. No case with storage was solved."
    assert "scenario s2 (the windiest, as s8 was not solved)" in curtailment.caption
