"""What `simd.py`, `integers.py` and `matrices.py` need to teach Numba a function by writing LLVM's code for it."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.extending import lower_builtin, type_callable

from .jit import Function


def declare(function: Any, count: int, typer: Callable[..., Any]) -> None:
    """`typer` takes the types of `count` arguments, and returns that of the result, or None if they do not fit."""
    # Numba reads the typer's signature, so it needs one with the exact number of arguments.
    exact = [lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c)][count - 1]
    type_callable(function)(lambda _: exact)


def lowered_as(lowering: Callable[..., Any], typer: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make compiled code use `lowering(context, builder, signature, values)` in place of the function's body."""

    def decorate(function: Function) -> Function:
        count = function.__code__.co_argcount
        declare(function, count, typer)
        lower_builtin(function, *[types.Any] * count)(lowering)
        return function

    return decorate


def is_float_array(kind: Any) -> bool:
    """Whether a type is that of a contiguous float32 array."""
    return isinstance(kind, types.Array) and kind.dtype == types.float32 and kind.layout == "C"


def flat_address(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    """Of `width` items, in a call whose first arguments are an array and a flat index."""
    members = context.data_model_manager[signature.args[0]]
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(width - 1))):
            cgutils.do_boundscheck(context, builder, end, members.get(builder, values[0], "nitems"))
    return builder.gep(members.get(builder, values[0], "data"), [index], inbounds=True)


def shuffle(builder: Any, first: Any, second: Any, order: Iterable[int]) -> Any:
    """The items that `order` names, of two vectors laid end to end."""
    places = list(order)
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(places))(places))


def target_features() -> str:
    """What the CPU that we compile for can do, in LLVM's words, such as "+avx2,-avx512f"."""
    return str(binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES)
