from pathlib import Path

from smpscopf.scenarios.profiles import read_scenarios, write_scenarios
from smpscopf.scenarios.reduce import reduce
from smpscopf.workflow.job import logged

with logged(snakemake) as log:
    paths, out = read_scenarios(Path(snakemake.input.paths)), Path(snakemake.output.kept)
    write_scenarios(reduce(paths, int(snakemake.wildcards.keep)), out)
    log.info("%d scenarios kept", len(read_scenarios(out).names))
