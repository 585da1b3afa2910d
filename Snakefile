from snakemake.utils import min_version

# Earlier versions take no function as a priority.
min_version("9.17")


configfile: "config/config.yaml"


include: "rules/common.smk"
include: "rules/scenarios.smk"
include: "rules/prepare.smk"
include: "rules/solve.smk"
include: "rules/days.smk"
include: "rules/report.smk"
include: "rules/experiments.smk"


rule five_bus:
    """Tables I to VIII and Figs. 1 to 5, compared with the paper."""
    input:
        system_files("five_bus"),


rule nordic:
    """Tables IX and X and Figs. 6 to 8, compared with the paper."""
    input:
        system_files("nordic"),


rule studies:
    """The config's own studies, solved or assessed, checked, and reported on a page or by day."""
    input:
        checked("studies"),
        expand(rules.page.output, run=plan.named("studies")),
        expand(rules.result_tables.output, run=plan.assessed),
        checked("days"),
        expand(rules.gather_days.output, study=plan.studies_with_starts),


rule all:
    """The config's systems and studies, and results/report.html."""
    default_target: True
    input:
        default_files(),


rule scaling:
    """Opt-in: Table X's experiment, with each method and count solved anew."""
    input:
        rules.scaling_table.output,


rule certify:
    """Opt-in: Gurobi's global bounds on single five-bus hours."""
    input:
        rules.certify_table.output,


rule nordic_generated:
    """Opt-in: Nordic32, case 3, on generated scenarios."""
    input:
        expand(rules.generated_table.output, system="nordic"),
