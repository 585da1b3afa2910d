rule prepare:
    """A netCDF problem for each variation of a run's study."""
    input:
        plan.files,
    output:
        problems=directory("results/prepared/{run}"),
    log:
        "results/logs/prepare/{run}.log",
    priority: plan.priority
    group:
        plan.group
    conda:
        ENVIRONMENT
    params:
        source=plan.source,
        variations=plan.variations,
    script:
        "../scripts/prepare.py"
