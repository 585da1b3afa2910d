from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.api.result import load_result

with logged(snakemake) as log:
    load_result(Path(snakemake.input.results, "result.nc")).write_tables(snakemake.output.tables)
    log.info("written to %s", snakemake.output.tables)
