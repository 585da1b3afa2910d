"""Settings for a process that is ours alone: a command, a workflow's job or a pool's worker."""

import atexit
import ctypes
import gc
import os
import sys

# glibc's numbers for M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, and ours for them in bytes.
_MALLOC_OPTIONS = {-1: 64 << 20, -3: 32 << 20}


def own_the_process() -> None:
    """Call this before the numerical libraries load. Never call it in a user's own program."""
    # Their import and Pyomo's expressions make many objects and little garbage.
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
    # No BLAS call here is worth threads, and starting them takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Each iteration frees arrays that the next needs again, so the system should not get them back.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, size in _MALLOC_OPTIONS.items():
            mallopt(option, size)
