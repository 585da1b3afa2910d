# Finished scenarios wait in results/parts. That is no rule's output, so that Snakemake leaves them
# for the next run when a job fails or is killed.


rule solve:
    """Solve what no batch has, and write each problem's result."""
    input:
        problems=plan.problems,
        batches=plan.batches,
        built_on=plan.built_on,
    output:
        results=directory("results/solved/{run}"),
    log:
        "results/logs/solve/{run}.log",
    benchmark:
        "results/benchmarks/solve/{run}.tsv"
    wildcard_constraints:
        run=f"(?!({plan.assessed_pattern})$){ANY_RUN}",
    priority: plan.priority
    group:
        plan.group
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        mem_mb=plan.mem_mb,
        runtime=plan.minutes,
        gurobi_seats=plan.gurobi_seats,
    params:
        names=plan.problem_names,
        solver=plan.solver,
    script:
        "../scripts/solve.py"


rule solve_batch:
    """Solve a share of a large run's scenarios."""
    input:
        problems=plan.problems,
    output:
        temp(touch("results/batches/{run}/{batch}.done")),
    log:
        "results/logs/solve_batch/{run}/{batch}.log",
    benchmark:
        "results/benchmarks/solve_batch/{run}/{batch}.tsv"
    priority: plan.priority
    conda:
        ENVIRONMENT
    threads: plan.threads
    resources:
        mem_mb=plan.mem_mb,
        runtime=plan.minutes,
        gurobi_seats=plan.gurobi_seats,
    params:
        names=plan.problem_names,
        solver=plan.solver,
        batches=plan.batch_count,
    script:
        "../scripts/solve_batch.py"


rule assess:
    """Put a study's schedule through the grid and its outages, in place of solving it."""
    input:
        plan.files,
    output:
        results=directory("results/solved/{run}"),
    log:
        "results/logs/assess/{run}.log",
    benchmark:
        "results/benchmarks/assess/{run}.tsv"
    wildcard_constraints:
        run=plan.assessed_pattern,
    priority: plan.priority
    group:
        plan.group
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.mem_mb,
        runtime=plan.minutes,
    params:
        source=plan.source,
        variations=plan.variations,
    script:
        "../scripts/assess.py"


rule check:
    """Verify a run's results from their files alone."""
    input:
        results="results/solved/{run}",
    output:
        verdicts="results/checks/{run}.json",
    log:
        "results/logs/check/{run}.log",
    priority: plan.priority
    group:
        plan.group
    conda:
        ENVIRONMENT
    resources:
        runtime=plan.file_minutes,
    script:
        "../scripts/check.py"
