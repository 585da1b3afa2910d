"""A pool of processes that each hold one worker, and that never outlive their parent."""

import hashlib
import logging
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol
from uuid import uuid4

from threadpoolctl import threadpool_limits

from smpscopf.errors import SmpscopfError
from smpscopf.files.atomic import atomic_path
from smpscopf.startup import own_the_process

Submit = Callable[..., Future[Any]]


class Closable(Protocol):
    def close(self) -> None: ...


_workers: dict[Path, Closable] = {}  # in a process of the pool, its own


class _Process(SpawnProcess):
    def start(self) -> None:
        """Hide the user's script or notebook, which the new process would otherwise run again."""
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = main


class _Context(SpawnContext):
    Process = _Process


@contextmanager
def pool(processes: int, folder: Path, make_worker: Callable[[], Closable]) -> Iterator[Submit]:
    """Yields the way to submit `function(worker, *arguments)`.

    The processes start up while the worker is being made, which then reaches them through a file.
    """
    context = _Context()
    lifeline, held = context.Pipe(duplex=False)
    level = logging.getLogger("smpscopf").getEffectiveLevel()
    executor = ProcessPoolExecutor(processes, context, _start, (lifeline, level))
    path = folder / f"worker.{uuid4().hex}.pickle"
    try:
        with _interrupts_blocked():
            for _ in range(processes):
                executor.submit(os.getpid)  # each starts a process
        content = pickle.dumps(make_worker(), pickle.HIGHEST_PROTOCOL)
        with atomic_path(path) as scratch:
            scratch.write_bytes(content)
        digest = hashlib.sha256(content).digest()
        del content
        yield lambda *call: executor.submit(_call, path, digest, *call)
    except BrokenProcessPool:
        raise SmpscopfError(
            "a worker process died, perhaps for lack of memory; try fewer jobs"
        ) from None
    finally:
        held.close()
        executor.shutdown(cancel_futures=True)
        lifeline.close()
        path.unlink(missing_ok=True)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers inherit this, so a Ctrl-C cannot reach one that is still starting up."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(lifeline: "Connection[Any, Any]", level: int) -> None:
    own_the_process()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The executor ends the others as soon as one process exits.
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=_exit).start())
    logging.basicConfig(format="%(message)s")
    logging.getLogger("smpscopf").setLevel(level)
    import_module("smpscopf.run.workers")  # and so the libraries whose threads are limited next
    threadpool_limits(1)
    threading.Thread(target=_exit_when_cut, args=(lifeline,), daemon=True).start()


def _exit_when_cut(lifeline: "Connection[Any, Any]") -> None:
    """The parent's end closes when it is done, interrupted or killed."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    _exit()


def _exit() -> None:
    try:
        for worker in _workers.values():
            worker.close()
    finally:
        os._exit(1)


def _call(path: Path, digest: bytes, function: Callable[..., Any], *arguments: Any) -> Any:
    if path not in _workers:
        content = path.read_bytes()
        if hashlib.sha256(content).digest() != digest:
            raise SmpscopfError(f"{path}: was changed while the study was being solved")
        _workers[path] = pickle.loads(content)
        del content
    return function(_workers[path], *arguments)
