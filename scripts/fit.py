from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.scenarios.fit import fit
from smpscopf.scenarios.model import read_model, write_model
from smpscopf.workflow.generator import history_of

with logged(snakemake) as log:
    out = Path(snakemake.output.model)
    history = history_of(snakemake, snakemake.params.period_hours)
    write_model(fit(history, snakemake.params.order), out)
    read_model(out)
    log.info("fitted")
