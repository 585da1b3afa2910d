from smpscopf.workflow.job import logged
from smpscopf.paper.experiments import certify_table
from smpscopf.paper.piece import Piece, publish
from smpscopf.paper.solves import open_run

with logged(snakemake) as log:
    table = certify_table(open_run(snakemake.input.ipopt), open_run(snakemake.input.gurobi))
    publish(Piece(title="Global bounds", tables=[table]), [], snakemake.output)
    log.info("%d wind outputs", len(table.rows))
