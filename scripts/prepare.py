import json
from pathlib import Path

from smpscopf.results.read import read_problem
from smpscopf.results.write import write_problem
from smpscopf.workflow.job import logged
from smpscopf.workflow.variation import prepare_variation

with logged(snakemake) as log:
    for name, variation in json.loads(snakemake.params.variations).items():
        out = Path(snakemake.output.problems, f"{name}.nc")
        write_problem(prepare_variation(Path(snakemake.params.source), **variation), out)
        sizes = read_problem(out).sizes
    log.info("%(scenario)d scenarios x %(state)d states x %(period)d periods", dict(sizes))
