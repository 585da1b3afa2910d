from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.scenarios.profiles import read_scenarios, write_scenarios
from smpscopf.scenarios.reduce import reduce

with logged(snakemake) as log:
    paths, out = read_scenarios(Path(snakemake.input.paths)), Path(snakemake.output.kept)
    write_scenarios(reduce(paths, int(snakemake.wildcards.keep)), out)
    log.info("%d scenarios kept", len(read_scenarios(out).names))
