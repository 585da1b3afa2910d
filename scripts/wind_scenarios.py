from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.scenarios.profiles import read_scenarios, write_scenarios

with logged(snakemake) as log:
    out = Path(snakemake.output.wind)
    write_scenarios(read_scenarios(Path(snakemake.input.wind)), out)
    log.info("%d scenarios", len(read_scenarios(out).names))
