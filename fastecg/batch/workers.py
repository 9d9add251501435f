"""Where the records run: in threads, in processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any, NamedTuple

from fastecg.atomic import discard_open_drafts
from fastecg.errors import InputError, import_extra

# A short record spends much of its time in Python, which threads cannot share. With this many records for each
# core, processes repay the second that they take to start.
_RECORDS_FOR_A_PROCESS = 250
_CONNECT_S = 8


class Workers(NamedTuple):
    submit: Callable[..., Future[Any]]
    width: Callable[[], int]  # how many records run at once


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdigit() and int(limit) else cores


@contextmanager
def local_workers(jobs: int, records: int) -> Iterator[Workers]:
    if jobs > 1 and records >= _RECORDS_FOR_A_PROCESS * jobs:
        pool: Any = _SturdyProcesses(jobs)
    else:
        pool = ThreadPoolExecutor(jobs)
    try:
        yield Workers(pool.submit, lambda: jobs)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _SturdyProcesses:
    """A process pool that starts again when a worker has been killed, as for want of memory."""

    def __init__(self, jobs: int) -> None:
        self._start = lambda: ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _serve_while_parent_lives)
        self._pool = self._start()

    def submit(self, *call: Any) -> Future[Any]:
        try:
            return self._pool.submit(*call)
        except RuntimeError:
            self._pool = self._start()
            return self._pool.submit(*call)

    def shutdown(self, **options: bool) -> None:
        self._pool.shutdown(**options)


def _serve_while_parent_lives() -> None:
    def watch() -> None:
        wait([parent.sentinel for parent in [multiprocessing.parent_process()] if parent])
        discard_open_drafts()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster_workers(address: str, tell: Callable[[str], None]) -> Iterator[Workers]:
    """Dask runs a record again if its worker dies. Workers must see the same paths as the caller."""
    distributed = import_extra("distributed", "cluster")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {str(error).splitlines()[0]}") from error
    with client:
        if not client.nthreads():
            tell(f"The scheduler at {address} has no workers yet. Waiting for one.")
        yield Workers(lambda *call: client.submit(*call, pure=False), lambda: max(sum(client.nthreads().values()), 1))
