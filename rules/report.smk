rule five_bus_report:
    """Tables I to VIII and Figs. 2 to 5."""
    input:
        results=solved("five_bus"),
        checks=checked("five_bus"),
        wind=WIND,
    output:
        tables=tables("Five buses", *expand("table_{n}", n="i ii iii iv v vi vii viii".split())),
        figures=figures("Five buses", "fig_2", "fig_3", "fig_4", "fig_5"),
        piece=pieces("five_bus"),
    log:
        "results/logs/five_bus_report.log",
    priority: BEFORE_SOLVES
    conda:
        ENVIRONMENT
    params:
        variant=settings.variant,
        wind_file=settings.wind_file.name,
    script:
        "../scripts/five_bus_report.py"


rule nordic_report:
    """Tables IX and X and Figs. 6 to 8."""
    input:
        results=solved("nordic"),
        checks=checked("nordic"),
        wind=WIND,
    output:
        tables=tables("Nordic32", "table_ix", "table_x"),
        figures=figures("Nordic32", "fig_6", "fig_7", "fig_8"),
        piece=pieces("nordic"),
    log:
        "results/logs/nordic_report.log",
    priority: BEFORE_SOLVES
    conda:
        ENVIRONMENT
    params:
        variant=settings.variant,
        wind_file=settings.wind_file.name,
        scenario_counts=list(settings.nordic.scenario_counts),
    script:
        "../scripts/nordic_report.py"


rule compare:
    """Our costs against the paper's, and Fig. 1.

    A configured system that is no target is no input either, so that it is never solved for
    this. What an earlier run left of it is still merged, with the settings of that run.
    """
    input:
        pieces=compared_pieces,
    output:
        table=report("results/tables/comparison.csv", category="Comparison"),
        figures=figures("Comparison", "comparison", "fig_1"),
        readme=report("results/README.md", category="Comparison"),
        piece="results/pieces/overview.json",
    log:
        "results/logs/compare.log",
    priority: BEFORE_SOLVES
    localrule: True
    conda:
        ENVIRONMENT
    params:
        earlier=pieces(*settings.systems),
    script:
        "../scripts/compare.py"


rule paper_report:
    """The whole reproduction on one page."""
    input:
        pieces=compared_pieces,
        overview=rules.compare.output.piece,
        experiments=experiment_pieces,
    output:
        page=report("results/report.html", category="Comparison"),
    log:
        "results/logs/paper_report.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        earlier=pieces(*settings.systems),
    script:
        "../scripts/paper_report.py"


rule page:
    """The report on one of the user's studies."""
    input:
        results="results/solved/{run}",
        check=rules.check.output.verdicts,
    output:
        page=report("results/reports/{run}.html", category="Studies"),
    log:
        "results/logs/page/{run}.log",
    group:
        plan.group
    conda:
        ENVIRONMENT
    resources:
        runtime=plan.file_minutes,
    script:
        "../scripts/page.py"


rule result_tables:
    """Each table of a study's result, as CSV."""
    input:
        results="results/solved/{run}",
        check=rules.check.output.verdicts,
    output:
        tables=directory("results/tables/{run}"),
    log:
        "results/logs/result_tables/{run}.log",
    group:
        plan.group
    conda:
        ENVIRONMENT
    resources:
        runtime=plan.file_minutes,
    script:
        "../scripts/result_tables.py"
