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


wildcard_constraints:
    run=r"[a-z_]+/[\w-]+",
    batch=r"\d+",
    keep=r"\d+",


def solved(prefix):
    """The folders of results of the runs under a prefix, such as `five_bus`."""
    return expand("results/solved/{run}", run=plan.named(prefix))


def checked(prefix):
    return expand("results/checks/{run}.json", run=plan.named(prefix))
