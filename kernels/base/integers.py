"""`Words`: sixteen 32-bit integers, for networks that multiply in 16 bits, which is twice as fast as in float32.

A word is either a sum, or a *pair* of 16-bit numbers with the first in its low half. All of this is exact, so
every CPU gives the same bits. Words may be kept in an int32 array, or among the floats of a float32 one.
As in `simd.py`, the Python bodies are the definitions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

from .jit import Function
from .lowering import flat_address, lowered_as, shuffle, target_features
from .simd import LANES, Lanes, as_vector, lanes_type

Words = NDArray[np.int32]
LARGEST_HALF = 2**15 - 1
LARGEST_SUM = 2**31 - 1

_WORD, _HALF = ir.IntType(32), ir.IntType(16)
_WORDS, _HALVES = ir.VectorType(_WORD, LANES), ir.VectorType(_HALF, 2 * LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_ROUNDER = 1.5 * 2**23  # adding it to a float32 leaves the nearest integer in the low bits


class _WordsType(types.Type):
    pass


_words_type = _WordsType("Words")
register_model(_WordsType)(lambda owner, kind: models.PrimitiveModel(owner, kind, _WORDS))


def _pair_instruction() -> tuple[str, int] | None:
    """LLVM's name for the target's widest pmaddwd, and the words that it gives. LLVM merges it into vpdpwssd."""
    if not binding.get_process_triple().startswith("x86_64"):
        return None
    features = target_features()
    if "+avx512bw" in features:
        return "avx512.pmaddw.d.512", 16
    return ("avx2.pmadd.wd", 8) if "+avx2" in features else ("sse2.pmadd.wd", 4)


def _portable_products(builder: Any, first: Any, second: Any) -> Any:
    wide = ir.VectorType(_WORD, 2 * LANES)
    products = builder.mul(builder.sext(first, wide), builder.sext(second, wide))
    return builder.add(*(shuffle(builder, products, products, range(half, 2 * LANES, 2)) for half in (0, 1)))


def _x86_products(builder: Any, first: Any, second: Any, name: str, width: int) -> Any:
    kind = ir.FunctionType(ir.VectorType(_WORD, width), [ir.VectorType(_HALF, 2 * width)] * 2)
    instruction = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}")
    spans = [range(2 * start, 2 * (start + width)) for start in range(0, LANES, width)]
    parts = [builder.call(instruction, [shuffle(builder, of, of, span) for of in (first, second)]) for span in spans]
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [shuffle(builder, low, high, both) for low, high in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _add_pair_products(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    first, second = (builder.bitcast(pairs, _HALVES) for pairs in values[1:])
    if instruction := _pair_instruction():
        return builder.add(values[0], _x86_products(builder, first, second, *instruction))
    return builder.add(values[0], _portable_products(builder, first, second))


def _pack_pairs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    floats = (as_vector(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
    low, high = (builder.bitcast(builder.fadd(value, _FLOATS([_ROUNDER] * LANES)), _HALVES) for value in floats)
    order = [2 * lane + source for lane in range(LANES) for source in (0, 2 * LANES)]
    return builder.bitcast(shuffle(builder, low, high, order), _WORDS)


def _load_words(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = flat_address(context, builder, signature, values, LANES)
    return builder.load(builder.bitcast(address, _WORDS.as_pointer()), align=4)


def _everywhere(builder: Any, word: Any) -> Any:
    first = builder.insert_element(_WORDS(None), word, _WORD(0))
    return shuffle(builder, first, first, [0] * LANES)


def _load_word(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = flat_address(context, builder, signature, values, 1)
    return _everywhere(builder, builder.load(builder.bitcast(address, _WORD.as_pointer())))


def _splat_word(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _everywhere(builder, context.cast(builder, values[0], signature.args[0], types.int32))


def _store_words(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = flat_address(context, builder, signature, values, LANES)
    builder.store(values[2], builder.bitcast(address, _WORDS.as_pointer()), align=4)
    return context.get_dummy_value()


def _on_words(lowering: Callable[..., Any], result: Any = _words_type) -> Callable[[Function], Function]:
    return lowered_as(lowering, lambda *_: result)


@_on_words(_add_pair_products)
def add_pair_products(sums: Words, first: Words, second: Words) -> Words:
    """In each lane, the sum plus the dot product of two pairs. The caller keeps it within LARGEST_SUM."""
    products = first.view(np.int16).astype(np.int32) * second.view(np.int16)
    return sums + products[::2] + products[1::2]


@_on_words(_pack_pairs)
def pack_pairs(low: Lanes | float, high: Lanes | float) -> Words:
    """Round two values into the pair of each lane. The caller keeps them within ±LARGEST_HALF.

    Called from Python it takes arrays of any shape, such as a layer's weights.
    """
    halves = np.rint(np.stack(np.broadcast_arrays(low, high), axis=-1)).astype(np.int16, order="C")
    return halves.view(np.int32)[..., 0]


@_on_words(lambda _context, builder, _signature, values: builder.sitofp(values[0], _FLOATS), lanes_type)
def to_lanes(sums: Words) -> Lanes:
    """The nearest floats."""
    return sums.astype(np.float32)


@_on_words(_splat_word)
def splat_word(word: int) -> Words:
    """An integer in every lane, such as the 0 that a sum starts from."""
    return np.full(LANES, word, np.int32)


@_on_words(_load_words)
def load_words(array: NDArray[Any], index: int) -> Words:
    """Sixteen words from a flat index of a contiguous array."""
    return array.view(np.int32).reshape(-1)[index : index + LANES].copy()


@_on_words(_load_word)
def load_word(array: NDArray[Any], index: int) -> Words:
    """The word at a flat index, in every lane."""
    return splat_word(array.view(np.int32).reshape(-1)[index])


@_on_words(_store_words, types.none)
def store_words(array: NDArray[Any], index: int, words: Words) -> None:
    """Write sixteen words from a flat index."""
    array.view(np.int32).reshape(-1)[index : index + LANES] = words
