from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.study.solver import SolverSettings
from smpscopf.workflow.solving import solve_run

if __name__ == "__main__":
    with logged(snakemake):
        solve_run(
            snakemake.wildcards.run,
            Path(snakemake.input.problems),
            Path(snakemake.output.results),
            SolverSettings.model_validate_json(snakemake.params.solver),
            snakemake.threads,
            names=snakemake.params.names,
            built_on=[Path(folder) for folder in snakemake.input.built_on],
        )
