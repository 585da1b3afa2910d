from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.scenarios.model import read_model
from smpscopf.scenarios.profiles import read_scenarios, write_scenarios
from smpscopf.scenarios.sample import sample
from smpscopf.workflow.generator import sample_by_hour

with logged(snakemake) as log:
    params, out = snakemake.params, Path(snakemake.output.paths)
    model = read_model(Path(snakemake.input.model))
    wanted = {"count": params.paths, "periods": params.periods, "seed": params.seed}
    if params.is_hourly:
        paths = sample_by_hour(model, period_hours=params.period_hours, **wanted)
    else:
        paths = sample(model, **wanted)
    write_scenarios(paths, out)
    log.info("%d paths", len(read_scenarios(out).names))
