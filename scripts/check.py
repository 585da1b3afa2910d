import json
from dataclasses import asdict
from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.errors import SolveError
from smpscopf.files.atomic import write_text
from smpscopf.verify.verdict import verify_result

with logged(snakemake) as log:
    verdicts = {}
    for path in sorted(Path(snakemake.input.results).glob("*.nc")):
        verdict = verify_result(path)
        if not verdict.passed:
            raise SolveError(f"{path}: {verdict}")
        verdicts[path.stem] = asdict(verdict)
    if not verdicts:
        raise SolveError(f"{snakemake.input.results}: holds no results")
    write_text(Path(snakemake.output.verdicts), json.dumps(verdicts, indent=2) + "\n")
    log.info("%d verified", len(verdicts))
