"""What every rule's script does first. It imports this before anything heavy."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psutil

from smpscopf.errors import SmpscopfError
from smpscopf.startup import own_the_process

logger = logging.getLogger("smpscopf")
own_the_process()


@contextmanager
def logged(snakemake: Any) -> Iterator[logging.Logger]:
    """Log to the rule's log file and the console, and end on an error with its message alone."""
    name = " ".join([snakemake.rule, *snakemake.wildcards]).strip().replace("%", "%%")
    file, console = logging.FileHandler(snakemake.log[0], "w", "utf-8"), logging.StreamHandler()
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    console.setFormatter(logging.Formatter(f"[{name}] %(message)s"))
    for handler in (file, console):
        handler.addFilter(_NoRepeats())
    logging.basicConfig(handlers=[file, console], force=True)
    logger.setLevel(logging.INFO)
    _end_with_snakemake()
    try:
        yield logger
    except SmpscopfError as error:
        logger.error("error: %s", error)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        logger.error("interrupted")
        sys.exit(130)
    except Exception:
        logger.exception("unexpected error")
        sys.exit(1)


class _NoRepeats(logging.Filter):
    """A run's problems read the same files in turn, which is worth saying once."""

    last = ""

    def filter(self, record: logging.LogRecord) -> bool:
        before, self.last = self.last, record.getMessage()
        return self.last != before


def _end_with_snakemake() -> None:
    """A Snakemake that is killed cannot stop its jobs, so each watches for that itself."""
    owner = psutil.Process(os.getppid())
    if owner.name() in ("bash", "sh"):
        owner = owner.parent() or owner

    def watch() -> None:
        owner.wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
