import json
from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.results.write import write_problem
from smpscopf.workflow.variation import prepare_variation

with logged(snakemake) as log:
    for name, variation in json.loads(snakemake.params.variations).items():
        problem = prepare_variation(Path(snakemake.params.source), **variation)
        write_problem(problem, Path(snakemake.output.problems, f"{name}.nc"))
    log.info("%(scenario)d scenarios x %(state)d states x %(period)d periods", dict(problem.sizes))
