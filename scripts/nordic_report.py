from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.paper.figures import nordic_figures
from smpscopf.paper.piece import publish
from smpscopf.paper.solves import open_cases
from smpscopf.paper.systems import Setup, nordic_piece, windiest
from smpscopf.scenarios.profiles import read_scenarios

with logged(snakemake) as log:
    params, cases = snakemake.params, windiest(open_cases(snakemake.input.results))
    setup = Setup(params.variant, params.wind_file, read_scenarios(Path(snakemake.input.wind)))
    piece = nordic_piece(cases, setup, params.scenario_counts)
    publish(piece, nordic_figures(cases), snakemake.output)
    log.info("%d tables, with %d of the paper's costs", len(piece.tables), len(piece.costs))
