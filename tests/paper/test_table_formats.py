import csv
import io
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt
from markupsafe import escape

from smpscopf.files.cells import from_text
from smpscopf.paper.table import TypesetTable, column, euros, to_csv, to_latex, to_markdown

NAMES = ["=1+1", "a|b", "<b>x</b>", "*a* _b_ `c`", "[a](b)", r"\input{x} 5% & $x^2$ #~", "a,b"]
AWKWARD = TypesetTable(
    name="awkward",
    title="Names",
    columns=[column("name", "Name"), euros("cost", "Cost")],
    rows=[{"name": name, "cost": -1234.4} for name in NAMES],
    notes=["100% of x_1"],
)


def test_csv_guards_names_and_leaves_numbers_as_numbers():
    rows = list(csv.DictReader(io.StringIO(to_csv(AWKWARD))))
    assert rows[0] == {"name": "'=1+1", "cost": "-1234"}
    assert [from_text(row["name"]) for row in rows] == NAMES


def test_markdown_shows_names_as_they_are():
    page = MarkdownIt().enable("table").render(to_markdown(AWKWARD))
    for name in NAMES:
        assert f"<td>{escape(name)}</td>" in page


def test_latex_escapes_commands():
    assert r"\textbackslash{}input\{x\} 5\% \& \$x\textasciicircum{}2\$" in to_latex(AWKWARD)


def test_latex_has_a_caption_and_then_a_label():
    numbered = AWKWARD.model_copy(update={"name": "table_ix", "title": "Table IX. 5% costs"})
    assert "\\caption{5\\% costs (the paper's Table IX)}\n\\label{tab:table_ix}" in to_latex(
        numbered
    )
    assert r"\label{tab:a--b}" in to_latex(AWKWARD.model_copy(update={"name": "a}%b"}))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{to_latex(AWKWARD)}\\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout


@pytest.mark.parametrize(
    ("cell", "shown"),
    [(0.004, "0"), (-0.004, "0"), (1234.6, "1,235"), (None, "-"), (float("nan"), "-")],
)
def test_costs_are_rounded_for_display(cell, shown):
    assert euros("cost", "Cost").show(cell) == shown
