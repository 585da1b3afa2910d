from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.errors import SolveError
from smpscopf.report.page import write_report

with logged(snakemake) as log:
    result = Path(snakemake.input.results, "result.nc")
    verdict = write_report(result, Path(snakemake.output.page))
    if not verdict.passed:
        raise SolveError(f"{result}: {verdict}")
    log.info("written to %s", snakemake.output.page)
