import pytest
from browser import chromium, open_page

from smpscopf.errors import InputError
from smpscopf.paper import pages
from smpscopf.paper.comparison import assess, comparison_figure, comparison_table
from smpscopf.paper.flow import flow_chart
from smpscopf.paper.piece import Cost, Piece, publish, read_piece, read_pieces
from smpscopf.paper.systems import five_bus_piece
from smpscopf.paper.table import to_csv


def cost(row, column, paper, computed):
    return Cost(table="V", row=row, column=column, paper=paper, computed=computed)


JUDGED = Piece(
    title="System",
    costs=[
        cost("RC0", "total", 100_000, 100_090),
        cost("RC1", "total", 100_000, 99_800),
        cost("RC1", "load_curtailment", 0, 0.004),
        cost("RC2", "load_curtailment", 0, 6),
        cost("RC9", "total", 1_600_974, 1),
    ],
)


def test_verdicts_follow_the_numbers_and_set_misprints_apart():
    assessment = assess(JUDGED)
    assert assessment.verdict.startswith("1 of 2 totals match, and 1 of 2 other costs.")
    assert "row RC1: -200 € (-0.200%)" in assessment.verdict
    assert [row["row"] for row in assessment.tables[1].rows] == ["RC1", "RC2"]
    assert "1,600,974 is taken for a misprint of 1,600,697" in assessment.misprints[0]


def test_the_comparison_keeps_misprints_as_printed():
    lines = to_csv(comparison_table([JUDGED])).splitlines()
    assert (lines[0], lines[-1]) == ("table,row,column,paper,computed", "V,RC9,total,1600974,1.00")


def test_cases_and_scenario_counts_have_an_axis_each():
    rows = [("IX", "case0"), ("IX", "case3"), ("X", "1"), ("X", "2"), ("X", "10")]
    costs = [Cost(table=t, row=row, column="total", paper=100, computed=101) for t, row in rows]
    _, *panels = comparison_figure([Piece(title="Nordic32", costs=costs)]).figure.axes
    assert {
        axes.get_xlabel(): [tick.get_text() for tick in axes.get_xticklabels()] for axes in panels
    } == {"Case": ["0", "3"], "Number of scenarios": ["1", "2", "10"]}


def test_a_reduced_run_is_not_judged(result, setup):
    piece = five_bus_piece({3: {"RC10": result}}, setup)
    text = pages.readme([piece], Piece(title="", captions={"comparison": ""}))
    assert "not comparable with the paper: it is reduced to 2 of the 24 hours" in text
    assert "totals match" not in text


def test_an_earlier_piece_is_merged_only_if_it_exists(tmp_path):
    first, second, absent = (str(tmp_path / f"{name}.json") for name in "abc")
    publish(Piece(title="first"), [], [first])
    publish(JUDGED, [], [second])
    assert read_pieces([second], [first, second, absent]) == [Piece(title="first"), JUDGED]


def test_a_damaged_piece_is_refused(tmp_path):
    (tmp_path / "piece.json").write_text('{"title": "Nord')
    with pytest.raises(InputError, match="is damaged"):
        read_piece(tmp_path / "piece.json")


def test_the_report_needs_no_other_file_and_shows_names_as_text(result, setup, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    piece = five_bus_piece({3: {"RC10": result.assign_coords(storage=[name])}}, setup)
    outputs = [tmp_path / file for file in ("comparison.png", "fig_1.png", "overview.json")]
    publish(Piece(title="Overview"), [comparison_figure([piece]), flow_chart()], outputs)
    out = tmp_path / "report.html"
    out.write_text(pages.report([piece], read_piece(outputs[-1]), [], tmp_path), "utf-8")
    with chromium() as browser, open_page(browser, out) as page:
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 2
        assert name in page.locator("#table_iv td").all_inner_texts()
        assert page.locator("#table_ii caption").first.inner_text() == "Our input"
        assert page.locator("#table_viii caption").first.inner_text() == "Computed"
        ours, printed = page.locator("#table_viii table").all()
        assert ours.locator("tbody tr").count() == 1
        assert "1,565,637" in printed.inner_text()
