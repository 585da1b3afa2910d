rule gather_days:
    """Cost, curtailment and unsecured outages of a study with `starts`, by day."""
    input:
        results=lambda wildcards: solved(f"days/{wildcards.study}"),
        checks=lambda wildcards: checked(f"days/{wildcards.study}"),
    output:
        tables=tables("Studies", "days/{study}"),
        figures=figures("Studies", "days/{study}"),
    log:
        "results/logs/gather_days/{study}.log",
    conda:
        ENVIRONMENT
    params:
        starts=plan.starts,
    script:
        "../scripts/gather_days.py"


onerror:
    # A failed day keeps that rule from running, so gather the other days here.
    unfinished = list(workflow.dag.needrun_jobs())
    failed = {job.wildcards.get("run") for job in unfinished}
    for job in unfinished:
        if job.rule.name == "gather_days":
            from smpscopf.workflow.days import backdate, gather_days

            gather_days(job.wildcards.study, plan.starts(job.wildcards), job.output, failed)
            backdate(job.output, job.input)
            print(f"The days that were solved are in {job.output[0]}", file=sys.stderr)
