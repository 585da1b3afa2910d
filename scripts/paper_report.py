from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.files.atomic import write_text
from smpscopf.paper.pages import report
from smpscopf.paper.piece import read_piece, read_pieces

with logged(snakemake) as log:
    given, out = snakemake.input, Path(snakemake.output.page)
    systems = read_pieces(given.pieces, snakemake.params.earlier)
    experiments = [read_piece(path) for path in given.experiments]
    write_text(
        out, report(systems, read_piece(given.overview), experiments, out.parent / "figures")
    )
    log.info("%s has %.1f MB", out, out.stat().st_size / 1e6)
