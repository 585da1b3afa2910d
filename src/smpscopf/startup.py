"""Settings for a process that is ours alone: a command, a workflow's job or a pool's worker."""

import atexit
import gc
import os


def own_the_process() -> None:
    """Call this before the numerical libraries load. Never call it in a user's own program."""
    # Their import and Pyomo's expressions make many objects and little garbage.
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
    # No BLAS call here is worth threads, and starting them takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
