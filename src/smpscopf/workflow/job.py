"""What every rule's script does first."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from smpscopf.errors import SmpscopfError

logger = logging.getLogger("smpscopf")


@contextmanager
def logged(snakemake: Any) -> Iterator[logging.Logger]:
    """Log to the rule's log file and the console, and end on an error with its message alone."""
    name = " ".join([snakemake.rule, *snakemake.wildcards]).replace("%", "%%")
    file, console = logging.FileHandler(snakemake.log[0], "w", "utf-8"), logging.StreamHandler()
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    console.setFormatter(logging.Formatter(f"[{name}] %(message)s"))
    logging.basicConfig(handlers=[file, console], force=True)
    logger.setLevel(logging.INFO)
    try:
        yield logger
    except SmpscopfError as error:
        logger.error("error: %s", error)
        sys.exit(error.exit_status)
    except Exception:
        logger.exception("unexpected error")
        sys.exit(1)
