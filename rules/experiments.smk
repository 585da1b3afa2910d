rule wind_figures:
    """The generator's fan chart and fit diagnostic."""
    input:
        history=HISTORY,
        model=rules.fit.output.model.format(horizon=""),
        paths=rules.sample.output.paths.format(horizon=""),
        kept=GENERATED.format(horizon="", keep=settings.five_bus.generated),
    output:
        figures=figures("Generated scenarios", "fan_chart", "fit_diagnostic"),
        piece=pieces("wind_figures"),
    log:
        "results/logs/wind_figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        reading=READING,
    script:
        "../scripts/wind_figures.py"


rule generated_table:
    input:
        results="results/solved/generated/{system}",
        check="results/checks/generated/{system}.json",
    output:
        tables=tables("Generated scenarios", "generated_{system}"),
        piece=pieces("generated_{system}"),
    log:
        "results/logs/generated_table/{system}.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/generated_table.py"


rule better_optima_table:
    input:
        published=solved("five_bus"),
        searched=solved("better_optima"),
        checks=checked("five_bus") + checked("better_optima"),
        wind=WIND,
    output:
        tables=tables("Better optima", "better_optima"),
        piece=pieces("better_optima"),
    log:
        "results/logs/better_optima_table.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/better_optima_table.py"


rule certify_table:
    input:
        ipopt="results/solved/certify/ipopt",
        gurobi="results/solved/certify/gurobi",
        checks=checked("certify"),
    output:
        tables=tables("Global bounds", "certify"),
    log:
        "results/logs/certify_table.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/certify_table.py"


rule scaling_table:
    input:
        results=solved("scaling"),
        checks=checked("scaling"),
        benchmarks=expand("results/benchmarks/solve/{run}.tsv", run=plan.named("scaling")),
    output:
        tables=tables("Scaling", "scaling"),
    log:
        "results/logs/scaling_table.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/scaling_table.py"
