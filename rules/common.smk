from smpscopf.errors import InputError
from smpscopf.workflow.plan import Plan
from smpscopf.workflow.runs import GENERATED, WIND

try:
    plan = Plan(config)
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(error.exit_status)

settings = plan.config
ENVIRONMENT = "../envs/environment.yaml"
# A report starts as soon as it can, and does not leave one core working alone at the end.
BEFORE_SOLVES = 10**9
ANY_RUN = r"(days/[\w-]+|[a-z_]+)/[\w-]+"


wildcard_constraints:
    run=ANY_RUN,
    study=r"[\w-]+",
    horizon=r"(\d+x[\d.e+-]+h/)?",
    batch=r"\d+",
    keep=r"\d+",
    system="five_bus|nordic",


def solved(prefix):
    """The folders of results of the runs under a prefix, such as `five_bus`."""
    return expand("results/solved/{run}", run=plan.named(prefix))


def checked(prefix):
    return expand("results/checks/{run}.json", run=plan.named(prefix))


def tables(category, *names):
    paths = expand("results/tables/{name}.{kind}", name=names, kind=["csv", "md", "tex"])
    return [report(path, category=category, subcategory="Tables") for path in paths]


def figures(category, *names):
    paths = expand("results/figures/{name}.{kind}", name=names, kind=["png", "pdf"])
    return [report(path, category=category, subcategory="Figures") for path in paths]


def pieces(*names):
    """A job's share of results/README.md and results/report.html."""
    return expand("results/pieces/{name}.json", name=names)


def compared_pieces(wildcards):
    """It depends on the targets, which a cluster job does not see: use it in local rules only."""
    return pieces(*plan.systems_for(workflow.dag_settings.targets))


def experiment_pieces(wildcards):
    names = ["better_optima", "wind_figures", "generated_five_bus"]
    return pieces(*names) if "five_bus" in settings.systems else []


def system_files(*systems):
    """All that is written for these systems, so that any file that is deleted is made again."""
    made = [getattr(rules, f"{system}_report").output for system in systems]
    return [*made, rules.compare.output] if systems else []


def default_files():
    files = [*system_files(*settings.systems), rules.studies.input]
    if "five_bus" in settings.systems:
        generated = expand(rules.generated_table.output, system="five_bus")
        files += [rules.better_optima_table.output, rules.wind_figures.output, generated]
    return [*files, rules.paper_report.output] if settings.systems else files
