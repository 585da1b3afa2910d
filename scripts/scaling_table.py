from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.paper.experiments import scaling_table
from smpscopf.paper.piece import Piece, publish
from smpscopf.paper.solves import open_run

with logged(snakemake) as log:
    runs = zip(snakemake.input.results, snakemake.input.benchmarks, strict=True)
    table = scaling_table([(open_run(folder)["result"], Path(job)) for folder, job in runs])
    publish(Piece(title="Scaling", tables=[table]), [], snakemake.output)
    log.info("%d runs", len(table.rows))
