from smpscopf.workflow.job import logged
from smpscopf.workflow.days import gather_days

with logged(snakemake) as log:
    table = gather_days(snakemake.wildcards.study, snakemake.params.starts, snakemake.output)
    log.info("%d days", len(table.rows))
