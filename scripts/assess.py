import json
from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.assessment.assess import assess_study
from smpscopf.workflow.variation import varied_study

with logged(snakemake) as log:
    variation = json.loads(snakemake.params.variations)["result"]
    study = varied_study(Path(snakemake.params.source), variation["content"], variation.get("wind"))
    summary = assess_study(study, Path(snakemake.output.results, "result.nc"))
    log.info("states with a broken limit or no solution: %d", len(summary.unsecured))
