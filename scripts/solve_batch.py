from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.study.solver import SolverSettings
from smpscopf.workflow.solving import solve_batch

if __name__ == "__main__":
    with logged(snakemake):
        solve_batch(
            snakemake.wildcards.run,
            Path(snakemake.input.problems),
            slice(int(snakemake.wildcards.batch), None, snakemake.params.batches),
            SolverSettings.model_validate_json(snakemake.params.solver),
            snakemake.threads,
            names=snakemake.params.names,
        )
