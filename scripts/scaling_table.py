from pathlib import Path

from smpscopf.paper.extras import scaling_table
from smpscopf.paper.piece import Piece, publish
from smpscopf.paper.solves import open_run
from smpscopf.workflow.job import logged

with logged(snakemake) as log:
    runs = zip(snakemake.input.results, snakemake.input.benchmarks, strict=True)
    table = scaling_table([(open_run(folder)["result"], Path(job)) for folder, job in runs])
    publish(Piece(title="Scaling", tables=[table]), [], snakemake.output)
    log.info("%d runs", len(table.rows))
