"""The rule for when a kernel may use threads."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numba

# Below this many samples, a call is over before threads repay their start-up and their compile time.
THREADED_SAMPLES = 500_000


class _Cores:
    """Which thread, if any, may start parallel loops. Numba's pool cannot serve two at once."""

    def __init__(self, forked: bool = False) -> None:
        self.lock = threading.Lock()
        self.callers: set[int] = set()
        self.owner: int | None = None
        self.forked = forked  # GNU OpenMP does not survive a fork


_cores = _Cores()
_thread_limit: list[int] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Cores.__init__(_cores, forked=True))


def limit_threads(count: int) -> None:
    """Cap parallel loops for the whole process. Numba's own setting holds only for the thread that makes it."""
    _thread_limit[:] = [min(count, numba.config.NUMBA_NUM_THREADS)]


@contextmanager
def using_cores(samples: int) -> Iterator[None]:
    """Let parallel kernels use every core for a job of this size, unless the caller is parallel already.

    The caller is parallel if it is a worker process, or if another thread is inside such a block.
    Blocks nest, and the outermost decides: `using_cores(0)` keeps everything inside it on one core.
    """
    me = threading.get_ident()
    if me in _cores.callers:
        yield
        return
    with _cores.lock:
        alone = not (_cores.callers or _cores.forked or multiprocessing.parent_process())
        wanted = samples >= THREADED_SAMPLES and numba.config.NUMBA_NUM_THREADS > 1
        if alone and wanted and _thread_limit:
            numba.set_num_threads(_thread_limit[0])
        _cores.owner = me if alone and wanted and numba.get_num_threads() > 1 else None
        _cores.callers.add(me)
    try:
        yield
    finally:
        with _cores.lock:
            _cores.callers.discard(me)
            if _cores.owner == me:
                _cores.owner = None


def may_use_threads() -> bool:
    """Whether this thread is the one that `using_cores` gave the cores to."""
    return _cores.owner == threading.get_ident()
