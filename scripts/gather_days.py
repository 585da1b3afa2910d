from smpscopf.workflow.days import gather_days
from smpscopf.workflow.job import logged

with logged(snakemake) as log:
    table = gather_days(snakemake.wildcards.study, snakemake.params.starts, snakemake.output)
    log.info("%d days", len(table.rows))
