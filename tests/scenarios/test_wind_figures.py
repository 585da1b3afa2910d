import io

import numpy as np

from smpscopf.report.wind import fan_chart, fit_diagnostic
from smpscopf.scenarios.history import paper_history
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.scenarios.sample import sample


def test_the_fan_chart_has_a_panel_a_farm_with_its_weighted_median():
    values = np.random.default_rng(0).random((3, 4, 2))
    paths = Scenarios(("a", "b", "c"), ("north", r"$\south$"), values, np.array([0.1, 0.1, 0.8]))
    figure = fan_chart(paths, paths)
    figure.savefig(io.BytesIO(), format="svg")
    for farm, axes in enumerate(figure.axes):
        assert axes.get_title(loc="left") == paths.profiles[farm]
        np.testing.assert_array_equal(axes.lines[0].get_ydata(), values[2, :, farm])


def test_the_diagnostic_shows_that_paths_follow_table_iii(paper_model):
    paths = sample(paper_model, count=500, periods=24, seed=0)
    levels, memory, _ = fit_diagnostic(paper_history(), paper_model, paths).axes
    np.testing.assert_allclose(*(line.get_xdata()[:200] for line in levels.lines), atol=0.02)
    np.testing.assert_allclose(*(line.get_ydata()[0] for line in memory.lines), atol=0.1)
