"""results/README.md and results/report.html."""

import base64
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from smpscopf.paper.comparison import EUROS, PERCENT, assess
from smpscopf.paper.piece import Piece
from smpscopf.paper.table import markdown_text, to_markdown

_TEMPLATES = Environment(
    loader=PackageLoader("smpscopf.paper"),
    autoescape=select_autoescape(),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters |= {"text": markdown_text, "table": to_markdown}
_TEMPLATES.globals |= {
    "assess": assess,
    "criterion": f"A cost matches if it is within {PERCENT}% or {EUROS} € of the printed one.",
}


def readme(systems: Sequence[Piece], overview: Piece) -> str:
    return _TEMPLATES.get_template("README.md").render(systems=systems, overview=overview)


def report(
    systems: Sequence[Piece], overview: Piece, experiments: Sequence[Piece], figures: Path
) -> str:
    """One page that needs no other file: the PNG files in `figures` are inside it."""

    def image(name: str) -> str:
        encoded = base64.b64encode((figures / f"{name}.png").read_bytes()).decode()
        return f"data:image/png;base64,{encoded}"

    template = _TEMPLATES.get_template("report.html")
    return template.render(systems=systems, overview=overview, experiments=experiments, image=image)
