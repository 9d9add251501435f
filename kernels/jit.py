"""The one place for Numba's options: four decorators, and the rule for when to use threads."""

import functools
import hashlib
import multiprocessing
import os
import re
import threading
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

# NumPy's own annotations lose track of precision in arithmetic, so here only the names tell it.
Floats = NDArray[np.floating[Any]]  # float32
Doubles = NDArray[np.floating[Any]]  # float64
Ints = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Function = TypeVar("Function", bound=Callable[..., Any])

prange = cast(Callable[..., range], numba.prange)
signed = cast(Callable[[int], int], np.int64)  # a prange index is unsigned, and mixed with a signed one gives a float

# No fastmath: it would let a kernel's serial and threaded variants round differently.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Below this many samples, a call is over before threads repay their start-up and their compile time.
THREADED_SAMPLES = 500_000
_LOADS_WITHOUT_COMPILER = ("0.68.",)  # the shortcut uses Numba's private parts, so only versions it is tested with


def step(function: Function) -> Function:
    """A piece of a kernel, inlined into its callers and not callable from Python.

    It counts no references, so passing arrays and slicing them is free. In return it can neither
    allocate an array nor return one.
    """
    return cast(Function, numba.njit(function, forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS))


def builder(function: Function) -> Function:
    """A piece of a kernel that allocates: its scratch space, or one task of a parallel loop."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def kernel(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    return cast(Function, _cached(function, parallel=False))


def parallel_kernel(function: Function) -> Function:
    """A kernel whose `prange` loop uses every core inside `using_cores`, and one core elsewhere.

    Each variant is compiled when first needed. Iterations must not share a sum or a scratch array, so
    that the result does not depend on the thread count.
    """
    serial, threaded = _cached(function, parallel=False), _cached(function, parallel=True)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return (threaded if _cores.owner == threading.get_ident() else serial)(*arguments)

    call.__dict__.update(serial=serial, threaded=threaded)  # for inspect_asm
    return cast(Function, call)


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


@functools.cache
def _digest(path: Path) -> str:
    """A hash of a kernel file and of those it imports: Numba's cache watches only the file itself."""
    source = path.read_bytes()
    imported = (path.with_name(f"{name.decode()}.py") for name in re.findall(rb"^from \.(\w+) import", source, re.M))
    return hashlib.sha256(source + "".join(map(_digest, imported)).encode()).hexdigest()[:8]


def _cached(function: Any, parallel: bool) -> Any:
    # The cache is keyed by name and ignores options, so each variant needs a name of its own.
    variant = f"{'threaded' if parallel else 'serial'}{'_checked' if numba.config.BOUNDSCHECK else ''}"
    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__, function.__defaults__)
    functools.update_wrapper(twin, function)
    twin.__qualname__ = f"{function.__name__}_{variant}_{_digest(Path(function.__code__.co_filename))}"
    only_prange = dict.fromkeys(("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil"), False)
    options = _OPTIONS | ({"parallel": only_prange | {"fusion": False, "prange": True}} if parallel else {})
    try:
        dispatcher = numba.njit(twin, cache=True, **options)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return numba.njit(twin, **options)
    if numba.__version__.startswith(_LOADS_WITHOUT_COMPILER):
        dispatcher._cache.load_overload = functools.partial(_load_without_compiler, dispatcher._cache)
    return dispatcher


def _load_without_compiler(cache: Any, signature: Any, context: Any) -> Any:
    """Numba's own loader first imports its whole compiler and SciPy, which is a third of a short run."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled, as opposed to loaded, inside the block."""
    from numba.core import event

    class Listener(event.Listener):
        heard = False

        def on_start(self, _: event.Event) -> None:
            if not self.heard:
                self.heard = True
                announce()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
