"""`Lanes`: sixteen float32 values that a kernel treats as one number.

Arithmetic and comparisons work lane by lane, and a scalar operand goes to every lane. A kernel written
with them reads like its scalar equations, yet is vectorised by construction: LLVM maps a `Lanes` to one
AVX-512 register, two of AVX2, or four of SSE or NEON.

Each function's Python body is its definition in NumPy. Compiled code uses the lowering in its decorator.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from .jit import Floats, Function
from .lowering import declare, flat_address, is_float_array, lowered_as, shuffle, target_features

LANES = 16
Lanes = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]

_SCRAMBLE_ROUNDS = ((0x61C88647, 16), (0x7FEB352D, 15), (0x2C1B3C6D, 16))
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_BITS = ir.VectorType(_INT, LANES)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


lanes_type, _mask_type = _LanesType("Lanes"), _MaskType("Mask")
register_model(_LanesType)(lambda owner, kind: models.PrimitiveModel(owner, kind, _VECTOR))
register_model(_MaskType)(lambda owner, kind: models.PrimitiveModel(owner, kind, ir.VectorType(ir.IntType(1), LANES)))


def as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind in (lanes_type, _mask_type):
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), _INT(0))
    return shuffle(builder, first, first, [0] * LANES)


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(as_vector(context, builder, *pair) for pair in zip(signature.args, values, strict=True)))

    return lowering


def _lowered(result: Any, lowering: Callable[..., Any], on_array: bool = False) -> Callable[[Function], Function]:
    return lowered_as(lowering, lambda first, *_: result if is_float_array(first) or not on_array else None)


def _lanewise(emit: Callable[..., Any], result: Any = lanes_type) -> Callable[[Function], Function]:
    return _lowered(result, _on_vectors(emit))


def _operator(function: Any, result: Any, emit: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    def typer(*kinds: Any) -> Any:
        return result if any(all(map(isinstance, kinds, signature)) for signature in signatures) else None

    declare(function, len(signatures[0]), typer)
    for signature in signatures:
        lower_builtin(function, *signature)(_on_vectors(emit))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), values)

    return emit


def _add(builder: Any, a: Any, b: Any, negated: bool = False) -> Any:
    """a ± b, fused with a product among them. Left to the optimiser, the choice would vary from build to build."""
    signed = builder.fneg if negated else lambda value: value
    if getattr(b, "opname", "") == "fmul":
        return _llvm("fmuladd")(builder, signed(b.operands[0]), b.operands[1], a)
    if getattr(a, "opname", "") == "fmul":
        return _llvm("fmuladd")(builder, *a.operands, signed(b))
    return builder.fadd(a, signed(b))


def _register_operators() -> None:
    mixed = (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)
    arithmetic = {
        "add": _add,
        "sub": lambda builder, a, b: _add(builder, a, b, negated=True),
        "mul": lambda builder, a, b: builder.fmul(a, b),
        "truediv": lambda builder, a, b: builder.fdiv(a, b),
    }
    for name, emit in arithmetic.items():
        for spelling in (name, f"i{name}"):
            _operator(getattr(operator, spelling), lanes_type, emit, *mixed)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _operator(getattr(operator, name), _mask_type, lambda b, x, y, sign=sign: b.fcmp_ordered(sign, x, y), *mixed)
    _operator(operator.neg, lanes_type, lambda builder, a: builder.fneg(a), (_LanesType,))
    _operator(abs, lanes_type, _llvm("fabs"), (_LanesType,))
    _operator(operator.and_, _mask_type, lambda builder, a, b: builder.and_(a, b), (_MaskType, _MaskType))
    _operator(operator.or_, _mask_type, lambda builder, a, b: builder.or_(a, b), (_MaskType, _MaskType))
    _operator(operator.invert, _mask_type, lambda builder, a: builder.not_(a), (_MaskType,))


_register_operators()


def lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(
        builder.bitcast(flat_address(context, builder, signature, values, LANES), _VECTOR.as_pointer()), align=4
    )


def _load_one(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return as_vector(
        context, builder, types.float32, builder.load(flat_address(context, builder, signature, values, 1))
    )


def lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = builder.bitcast(flat_address(context, builder, signature, values, LANES), _VECTOR.as_pointer())
    builder.store(as_vector(context, builder, signature.args[2], values[2]), pointer, align=4)
    return context.get_dummy_value()


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _across(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        for half in (8, 4, 2, 1):
            value = combine(builder, value, shuffle(builder, value, value, [i ^ half for i in range(LANES)]))
        return builder.extract_element(value, _INT(0))

    return emit


def _any(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(LANES)(0))


def _power_of_two(builder: Any, exponent: Any) -> Any:
    biased = builder.add(builder.fptosi(exponent, _BITS), _BITS([127] * LANES))
    return builder.bitcast(builder.shl(biased, _BITS([23] * LANES)), _VECTOR)


def _exponent(builder: Any, value: Any) -> Any:
    biased = builder.lshr(builder.bitcast(value, _BITS), _BITS([23] * LANES))
    return builder.sitofp(builder.sub(biased, _BITS([127] * LANES)), _VECTOR)


def _scramble(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    key, counter = (context.cast(builder, *pair, types.int64) for pair in zip(values, signature.args, strict=True))

    def spread(number: Any) -> Any:
        first = builder.insert_element(_BITS(None), builder.trunc(number, _INT), _INT(0))
        return shuffle(builder, first, first, [0] * LANES)

    bits = builder.add(builder.add(spread(counter), _BITS(list(range(LANES)))), spread(key))
    for multiplier, shift in _SCRAMBLE_ROUNDS:
        bits = builder.mul(bits, _BITS([multiplier] * LANES))
        bits = builder.xor(
            builder.xor(bits, builder.lshr(bits, _BITS([shift] * LANES))), spread(builder.lshr(key, key.type(31)))
        )
    return builder.sitofp(builder.lshr(bits, _BITS([8] * LANES)), _VECTOR)


@_lowered(lanes_type, _scramble)
def scramble(key: int, counter: int) -> Lanes:
    """A 24-bit hash of a 63-bit key with each of `counter`, `counter + 1`, ..."""
    bits = (np.arange(LANES) + (counter + key) % 2**32).astype(np.uint32)
    for multiplier, shift in _SCRAMBLE_ROUNDS:
        bits *= np.uint32(multiplier)
        bits ^= (bits >> shift) ^ np.uint32((key >> 31) % 2**32)
    return (bits >> 8).astype(np.float32)


@_lowered(lanes_type, lower_load, on_array=True)
def load(array: Floats, index: int) -> Lanes:
    """Sixteen values from a flat index of a contiguous float32 array of any shape."""
    return array.reshape(-1)[index : index + LANES].copy()


@_lowered(lanes_type, _load_one, on_array=True)
def load_one(array: Floats, index: int) -> Lanes:
    """The value at a flat index, in every lane."""
    return splat(array.reshape(-1)[index])


@_lowered(types.none, lower_store, on_array=True)
def store(array: Floats, index: int, value: Lanes | float) -> None:
    """Write sixteen values from a flat index."""
    array.reshape(-1)[index : index + LANES] = value


@_lanewise(lambda builder, value: value)
def splat(value: Any) -> Lanes:
    """A scalar in every lane. A variable that holds lanes in a loop must start as lanes."""
    return np.full(LANES, value, np.float32)


@_lanewise(lambda builder, start: builder.fadd(start, _VECTOR([float(i) for i in range(LANES)])))
def ramp(start: float) -> Lanes:
    """`start`, `start + 1`, ..."""
    return np.arange(LANES, dtype=np.float32) + np.float32(start)


@_lanewise(lambda builder, mask, a, b: builder.select(mask, a, b))
def where(mask: Mask, chosen: Any, otherwise: Any) -> Lanes:
    return np.where(mask, chosen, otherwise).astype(np.float32)


@_lanewise(_smaller)
def minimum(a: Any, b: Any) -> Lanes:
    """The smaller, and `b` where either is NaN."""
    return where(a < b, a, b)


@_lanewise(_larger)
def maximum(a: Any, b: Any) -> Lanes:
    """The larger, and `b` where either is NaN."""
    return where(a > b, a, b)


@_lanewise(_llvm("sqrt"))
def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


@_lanewise(_llvm("rint"))
def rint(value: Lanes) -> Lanes:
    return np.rint(value)


@_lanewise(_power_of_two)
def power_of_two(exponent: Lanes) -> Lanes:
    """For whole exponents from -126 to 127."""
    return np.exp2(exponent)


@_lanewise(_exponent)
def binary_exponent(value: Lanes) -> Lanes:
    """floor(log2(value)), for positive normal values."""
    return (np.frexp(value)[1] - 1).astype(np.float32)


@_lanewise(lambda builder, a, b: shuffle(builder, a, b, range(0, 2 * LANES, 2)))
def evens(first: Lanes, second: Lanes) -> Lanes:
    """Every other one of 32 values, from the first."""
    return np.concatenate([first, second])[::2]


@_lanewise(lambda builder, a, b: shuffle(builder, a, b, range(1, 2 * LANES, 2)))
def odds(first: Lanes, second: Lanes) -> Lanes:
    """Every other one of 32 values, from the second."""
    return np.concatenate([first, second])[1::2]


@_lanewise(lambda builder, a, b: shuffle(builder, a, b, [i // 2 + i % 2 * LANES for i in range(LANES)]))
def zip_low(first: Lanes, second: Lanes) -> Lanes:
    """The first eight values of each, in turn. With `zip_high` it undoes `evens` and `odds`."""
    return np.column_stack([first, second]).ravel()[:LANES]


@_lanewise(lambda builder, a, b: shuffle(builder, a, b, [i // 2 + i % 2 * LANES for i in range(LANES, 2 * LANES)]))
def zip_high(first: Lanes, second: Lanes) -> Lanes:
    """The last eight values of each, in turn."""
    return np.column_stack([first, second]).ravel()[LANES:]


@_lanewise(_across(lambda builder, a, b: builder.fadd(a, b)), types.float32)
def total(value: Lanes) -> float:
    return float(value.sum())


@_lanewise(_across(_larger), types.float32)
def greatest(value: Lanes) -> float:
    return float(value.max())


@_lanewise(_any, types.boolean)
def any_lane(mask: Mask) -> bool:
    return bool(mask.any())


def has_wide_registers() -> bool:
    """Whether the target has AVX-512, and so room for 32 `Lanes` in registers instead of 8 or fewer."""
    return "+avx512f" in target_features()
