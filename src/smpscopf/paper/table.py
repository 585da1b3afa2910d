"""A table, and how it is spelt in CSV, Markdown and LaTeX."""

import csv
import io
import math
import re
from collections.abc import Callable

from pydantic import BaseModel, ConfigDict

from smpscopf.files.cells import as_text

Cell = str | float | None
Row = dict[str, Cell]

_MARKDOWN_SPECIALS = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")
_LATEX_SPECIALS = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    # After a line break, these would be read as its arguments.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


class Column(BaseModel):
    key: str  # its name in rows and in CSV
    label: str
    unit: str = ""
    decimals: int | None = None  # None shows six significant digits

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def show(self, cell: Cell, separator: str = ",", absent: str = "-") -> str:
        if isinstance(cell, str):
            return cell
        if cell is None or math.isnan(cell):
            return absent
        if self.decimals is None:
            return f"{cell:zg}"
        return f"{cell:z{separator}.{self.decimals}f}"


def column(key: str, label: str, unit: str = "", decimals: int | None = None) -> Column:
    return Column(key=key, label=label, unit=unit, decimals=decimals)


def euros(key: str, label: str) -> Column:
    return column(key, label, "€", 0)


class TypesetTable(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")

    name: str  # of its files
    title: str
    columns: list[Column]
    rows: list[Row]
    notes: list[str] = []
    is_input: bool = False  # data that were solved, and not results

    def shown(self) -> list[list[str]]:
        return [[c.show(row.get(c.key)) for c in self.columns] for row in self.rows]

    def is_text(self) -> list[bool]:
        """For each column, whether it holds words and so is set flush left."""
        return [any(isinstance(row.get(c.key), str) for row in self.rows) for c in self.columns]


def to_csv(table: TypesetTable) -> str:
    def spell(column: Column, cell: Cell) -> str:
        return as_text(cell) if isinstance(cell, str) else column.show(cell, "", "")

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(as_text(c.key) for c in table.columns)
    writer.writerows([spell(c, row.get(c.key)) for c in table.columns] for row in table.rows)
    return text.getvalue()


def markdown_text(text: str) -> str:
    return _MARKDOWN_SPECIALS.sub(r"\\\g<0>", " ".join(text.split()))


def to_markdown(table: TypesetTable) -> str:
    lines = [
        [markdown_text(c.heading) for c in table.columns],
        ["---" if text else "---:" for text in table.is_text()],
        *(map(markdown_text, row) for row in table.shown()),
    ]
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    title = f"**{markdown_text(table.title)}**"
    return "\n\n".join([title, grid, *map(markdown_text, table.notes)]) + "\n"


def _latex_text(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX_SPECIALS)


def _latex_caption(title: str) -> str:
    """LaTeX numbers tables itself, so the paper's number moves to the end."""
    numbered = re.fullmatch(r"(Table [IVX]+)\. (.*)", title)
    return _latex_text(f"{numbered[2]} (the paper's {numbered[1]})" if numbered else title)


def to_latex(table: TypesetTable) -> str:
    def stacked(column: Column) -> str:
        parts = [*column.label.split(", "), *([f"({column.unit})"] if column.unit else [])]
        return r"\shortstack{" + r"\\".join(map(_latex_text, parts)) + "}"

    lines = [
        r"% Needs \usepackage{booktabs,graphicx}.",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex_caption(table.title)}}}",
        rf"\label{{tab:{re.sub('[^A-Za-z0-9_]', '-', table.name)}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{''.join('l' if text else 'r' for text in table.is_text())}}}",
        r"\toprule",
        " & ".join(map(stacked, table.columns)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_latex_text, row)) + r" \\" for row in table.shown()),
        r"\bottomrule",
        r"\end{tabular}}",
        *(rf"\par\smallskip{{\footnotesize {_latex_text(note)}\par}}" for note in table.notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


FORMATS: dict[str, Callable[[TypesetTable], str]] = {
    "csv": to_csv,
    "md": to_markdown,
    "tex": to_latex,
}
