from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.paper.experiments import better_optima_table
from smpscopf.paper.piece import Piece, publish
from smpscopf.paper.solves import open_cases
from smpscopf.scenarios.profiles import read_scenarios

with logged(snakemake) as log:
    given = snakemake.input
    searched = open_cases(given.searched)
    published = open_cases(given.published, {row for run in searched.values() for row in run})
    table = better_optima_table(published, searched, read_scenarios(Path(given.wind)))
    publish(Piece(title="Better optima", tables=[table]), [], snakemake.output)
    log.info("%d rows are cheaper", len(table.rows))
