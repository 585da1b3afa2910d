from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.files.atomic import write_text
from smpscopf.paper.comparison import assess, comparison_figure, comparison_table
from smpscopf.paper.flow import flow_chart
from smpscopf.paper.pages import readme
from smpscopf.paper.piece import Piece, publish, read_piece, read_pieces

with logged(snakemake) as log:
    out = snakemake.output
    systems = read_pieces(snakemake.input.pieces, snakemake.params.earlier)
    overview = Piece(title="Overview", tables=[comparison_table(systems)])
    drawings = [comparison_figure(systems), flow_chart()]
    publish(overview, drawings, [out.table, *out.figures, out.piece])
    write_text(Path(out.readme), readme(systems, read_piece(out.piece)))
    for piece in systems:
        log.info("%s: %s", piece.title, assess(piece).verdict)
