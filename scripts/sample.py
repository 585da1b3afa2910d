from pathlib import Path

from smpscopf.scenarios.model import read_model
from smpscopf.scenarios.profiles import read_scenarios, write_scenarios
from smpscopf.scenarios.sample import sample
from smpscopf.workflow.job import logged

with logged(snakemake) as log:
    params, out = snakemake.params, Path(snakemake.output.paths)
    model = read_model(Path(snakemake.input.model))
    write_scenarios(
        sample(model, count=params.paths, periods=params.periods, seed=params.seed), out
    )
    log.info("%d paths", len(read_scenarios(out).names))
