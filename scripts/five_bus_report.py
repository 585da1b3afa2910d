from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.paper.figures import five_bus_figures
from smpscopf.paper.piece import publish
from smpscopf.paper.solves import open_cases
from smpscopf.paper.systems import Setup, five_bus_piece, windiest
from smpscopf.scenarios.profiles import read_scenarios

with logged(snakemake) as log:
    params, runs = snakemake.params, open_cases(snakemake.input.results)
    setup = Setup(params.variant, params.wind_file, read_scenarios(Path(snakemake.input.wind)))
    piece = five_bus_piece(runs, setup)
    publish(piece, five_bus_figures(windiest(runs)), snakemake.output)
    log.info("%d tables, with %d of the paper's costs", len(piece.tables), len(piece.costs))
