"""Finding the workflow's own files, in an installed wheel or in a checkout."""

from pathlib import Path

# The wheel carries these: see pyproject.toml.
WORKFLOW = (
    "Snakefile",
    "config",
    "docs",
    "envs",
    "examples",
    "profiles",
    "resources",
    "rules",
    "scripts",
)


def bundled(relative: str = "") -> Path:
    """The path of a file of the workflow, such as `resources/wind_table_iii.csv`."""
    package = Path(__file__).parent
    installed = package / "_bundled"
    return (installed if installed.is_dir() else package.parents[1]) / relative
