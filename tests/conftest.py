from smpscopf.startup import own_the_process

own_the_process()

# These files take longest. They go first, so that the workers finish together.
_SLOW = (
    "test_snakemake",
    "test_published",
    "test_interruptions",
    "test_methods",
    "test_screened",
    "test_days",
    "test_examples",
    "test_large_grids",
    "test_violations",
    "test_planning_keys",
    "test_solvers",
    "test_wheel",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in _SLOW)
