HISTORY = settings.generator.history or []
READING = {
    "capacities": settings.generator.capacity_mw,
    "columns": settings.generator.columns,
    "sheet": settings.generator.sheet,
    "table_keys": settings.generator.table,
}


rule wind_scenarios:
    """The paper's scenarios, checked and in the one clean format."""
    input:
        wind=settings.wind_file,
    output:
        wind=WIND,
    log:
        "results/logs/wind_scenarios.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/wind_scenarios.py"


rule fit:
    input:
        history=HISTORY,
    output:
        model="results/scenarios/{horizon}arima.json",
    log:
        "results/logs/{horizon}fit.log",
    group:
        "generator"
    conda:
        ENVIRONMENT
    params:
        reading=READING,
        period_hours=plan.generated_hours,
        order=settings.generator.order,
    script:
        "../scripts/fit.py"


rule sample:
    input:
        model=rules.fit.output.model,
    output:
        paths="results/scenarios/{horizon}paths.csv",
    log:
        "results/logs/{horizon}sample.log",
    group:
        "generator"
    conda:
        ENVIRONMENT
    params:
        paths=settings.generator.count,
        periods=plan.generated_periods,
        period_hours=plan.generated_hours,
        is_hourly=not HISTORY,
        seed=settings.generator.seed,
    script:
        "../scripts/sample.py"


rule reduce:
    input:
        paths=rules.sample.output.paths,
    output:
        kept=GENERATED,
    log:
        "results/logs/{horizon}reduce/{keep}.log",
    group:
        "generator"
    conda:
        ENVIRONMENT
    script:
        "../scripts/reduce.py"
