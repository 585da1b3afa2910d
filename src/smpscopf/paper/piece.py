"""What one job adds to the report. Pieces are saved, so that a later job can merge them."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict, ValidationError

from smpscopf.errors import InputError, SmpscopfError
from smpscopf.files.atomic import atomic_path, write_text
from smpscopf.paper.table import FORMATS, TypesetTable

if TYPE_CHECKING:  # it is slow to load, and many jobs draw nothing
    from matplotlib.figure import Figure


class Cost(BaseModel):
    """A cost that the paper prints, and ours."""

    table: str
    row: str
    column: str
    paper: float
    computed: float

    @property
    def difference(self) -> float:
        return self.computed - self.paper

    @property
    def percent(self) -> float | None:
        return 100 * self.difference / self.paper if self.paper else None


class Piece(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")

    title: str
    tables: list[TypesetTable] = []
    printed: dict[str, TypesetTable] = {}  # the paper's own, by the name of ours
    captions: dict[str, str] = {}  # by the figure's name
    costs: list[Cost] = []
    settings: str = ""
    obstacles: list[str] = []  # why its costs cannot be compared with the paper's
    remarks: list[str] = []


@dataclass(frozen=True)
class Drawing:
    name: str
    caption: str
    figure: "Figure"


def publish(piece: Piece, drawings: Iterable[Drawing], outputs: Iterable[str]) -> None:
    """Write each output from the table or figure of its name, and the piece to the JSON file."""
    tables = {table.name: table for table in piece.tables}
    drawn = {drawing.name: drawing for drawing in drawings}
    piece = piece.model_copy(update={"captions": {n: d.caption for n, d in drawn.items()}})
    for path in map(Path, outputs):
        kind = path.suffix[1:]
        if kind == "json":
            write_text(path, piece.model_dump_json(indent=1))
            read_piece(path)
        elif kind in FORMATS:
            write_text(path, FORMATS[kind](tables[path.stem]))
        else:
            _save(drawn[path.stem].figure, path)
        if not path.stat().st_size:
            raise SmpscopfError(f"{path}: was written empty")


def read_piece(path: str | Path) -> Piece:
    try:
        return Piece.model_validate_json(Path(path).read_bytes())
    except ValidationError:
        raise InputError(f"{path}: is damaged; delete it and run the workflow again") from None


def read_pieces(needed: Iterable[str], earlier: Iterable[str]) -> list[Piece]:
    """The needed pieces, and those of `earlier` that some run has left."""
    return [read_piece(path) for path in sorted({*needed, *filter(os.path.isfile, earlier)})]


def _save(figure: "Figure", path: Path) -> None:
    from matplotlib import rc_context

    kind = path.suffix[1:]
    # Publishers refuse Type 3 fonts, and a date would make equal figures differ.
    undated = {"CreationDate": None} if kind == "pdf" else None
    with atomic_path(path) as scratch, rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, format=kind, dpi=200, metadata=undated)
    figure.set_layout_engine("none")  # the next format keeps this layout
