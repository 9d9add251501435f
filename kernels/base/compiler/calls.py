"""The commonest built-in calls, written in place. Numba compiles a function for each new set of argument types."""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing import signature

_signatures: dict[tuple[Any, ...], Any] = {}


def _are_all(kinds: Any, wanted: Any) -> bool:
    return all(isinstance(kind, wanted) for kind in kinds)


def direct_signature(typing: Any, function: Any, kinds: tuple[Any, ...]) -> Any:
    """The signature of a call that `write_call` can write, or else None. `function` is what Python would call."""
    plain = [types.unliteral(kind) for kind in kinds]
    if function in (min, max) and len(plain) > 1 and _are_all(plain, types.Integer | types.Float):
        return signature(typing.unify_types(*plain), *plain)
    if function is int and len(plain) == 1 and _are_all(plain, types.Integer | types.Float):
        return signature(types.intp if _are_all(plain, types.Float) else plain[0], *plain)
    if function in (np.empty, np.zeros) and _are_all(plain[1:], types.NumberClass):
        shape = plain[0] if isinstance(plain[0], types.BaseTuple) else plain[:1]
        if all(length == types.intp for length in shape):
            return signature(types.Array(plain[1].dtype if plain[1:] else types.float64, len(shape), "C"), *plain)
    return None


def write_call(context: Any, builder: Any, function: Any, call: Any, values: list[Any]) -> Any:
    """The result of a call with the signature `call`, which is from `direct_signature`."""
    from numba.cpython.builtins import do_minmax
    from numba.np.arrayobj import _empty_nd_impl, _parse_empty_args

    if function is int:
        return context.cast(builder, values[0], call.args[0], call.return_type)
    if function in (min, max):
        return do_minmax(context, builder, call.args, values, operator.lt if function is min else operator.gt)
    array = _empty_nd_impl(context, builder, *_parse_empty_args(context, builder, call, values))
    if function is np.zeros:
        cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
    return array._getvalue()


class RememberingTyping:
    """Numba's typing context, which tries every template of an operator at each use, in each round of inference."""

    def __init__(self, typing: Any, flags: Any) -> None:
        self._typing = typing
        self._flags = flags.get_mangle_string()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._typing, name)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        if keywords:
            return self._typing.resolve_function_type(function, kinds, keywords)
        key = (function, *kinds, self._flags)
        if key not in _signatures:
            direct = direct_signature(self._typing, getattr(function, "typing_key", None), kinds)
            _signatures[key] = direct or self._typing.resolve_function_type(function, kinds, keywords)
        return _signatures[key]
