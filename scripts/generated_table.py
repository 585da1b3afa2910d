from smpscopf.workflow.job import logged
from smpscopf.paper.experiments import generated_table
from smpscopf.paper.piece import Piece, publish
from smpscopf.paper.solves import open_run

with logged(snakemake) as log:
    result = open_run(snakemake.input.results)["result"]
    table = generated_table(snakemake.wildcards.system, result)
    publish(Piece(title="Costs on generated scenarios", tables=[table]), [], snakemake.output)
    log.info("%d scenarios", result.sizes["scenario"])
