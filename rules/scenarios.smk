HISTORY = settings.generator.history or []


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
        model="results/scenarios/arima.json",
    log:
        "results/logs/fit.log",
    group:
        "generator"
    conda:
        ENVIRONMENT
    params:
        capacity_mw=settings.generator.capacity_mw,
        order=settings.generator.order,
    script:
        "../scripts/fit.py"


rule sample:
    input:
        model=rules.fit.output.model,
    output:
        paths="results/scenarios/paths.csv",
    log:
        "results/logs/sample.log",
    group:
        "generator"
    conda:
        ENVIRONMENT
    params:
        paths=settings.generator.count,
        periods=settings.generator.periods,
        seed=settings.generator.seed,
    script:
        "../scripts/sample.py"


rule reduce:
    input:
        paths=rules.sample.output.paths,
    output:
        kept=GENERATED,
    log:
        "results/logs/reduce/{keep}.log",
    group:
        "generator"
    conda:
        ENVIRONMENT
    script:
        "../scripts/reduce.py"
