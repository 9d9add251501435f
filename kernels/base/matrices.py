"""Vectors and small matrices whose entries are `Lanes`, so that a filter reads like its equations.

    mean = lane_vector(means[mode])
    covariance = as_symmetric(lane_vector(covariances[mode]))
    covariance[row, column] -= gain[row] * spread[column]

Each is a view of a contiguous float32 array. Making one is free, and indexing compiles to one load or store.
As in `simd.py`, the Python classes and bodies are the definitions, and compiled code uses the lowerings.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import lower_builtin, models, register_model

from .jit import Floats, Function, step
from .lowering import declare, is_float_array, lowered_as
from .simd import LANES, Lanes, lanes_type, load, lower_load, lower_store, store


def _triangle_index(row: int, column: int) -> int:
    """The place of an entry of a symmetric matrix in its lower triangle, stored row after row."""
    high = max(row, column)
    return high * (high + 1) // 2 + min(row, column)


triangle_index = step(_triangle_index)


def triangle_size(rows: int) -> int:
    """The entries that a symmetric matrix stores."""
    return rows * (rows + 1) // 2


@dataclass(frozen=True)
class _View:
    array: Floats
    start: int  # the flat index of the first entry
    stride: int  # from one entry to the next
    columns: int = 1

    def _entry(self, index: Any) -> int:
        return int(index)

    def __getitem__(self, index: Any) -> Lanes:
        return load(self.array, self.start + self._entry(index) * self.stride)

    def __setitem__(self, index: Any, value: Lanes | float) -> None:
        store(self.array, self.start + self._entry(index) * self.stride, value)


class Vector(_View):
    """`vector[row]`. An index is never negative."""


class Matrix(_View):
    """`matrix[row, column]`, stored row after row."""

    def _entry(self, index: tuple[int, int]) -> int:
        return index[0] * self.columns + index[1]


class Symmetric(_View):
    """`matrix[row, column]` and `matrix[column, row]` are one entry, so update only `column <= row`."""

    def _entry(self, index: tuple[int, int]) -> int:
        return _triangle_index(*index)


class _ViewType(types.Type):
    pass


_VECTOR, _MATRIX, _SYMMETRIC = (_ViewType(f"Lane{kind.__name__}") for kind in (Vector, Matrix, Symmetric))
_FLAT = types.Array(types.float32, 1, "C")  # holding the array, not its address, keeps its memory alive
_MEMBERS = [("array", _FLAT), ("start", types.intp), ("stride", types.intp), ("columns", types.intp)]
register_model(_ViewType)(lambda owner, kind: models.StructModel(owner, kind, _MEMBERS))


def _view(context: Any, builder: Any, value: Any = None) -> Any:
    return cgutils.create_struct_proxy(_VECTOR)(context, builder, value=value)


def _view_of_array(context: Any, builder: Any, array: Any) -> Any:
    flat, view = context.make_array(_FLAT)(context, builder), _view(context, builder)
    for member in ("meminfo", "nitems", "itemsize", "data"):
        setattr(flat, member, getattr(array, member))
    view.array, view.stride = flat._getvalue(), array.nitems.type(LANES)
    return view


def _makes_view(result: Any, adjust: Callable[..., None], of_array: bool = False) -> Callable[[Function], Function]:
    """`adjust(builder, view, source, *numbers)` changes a view that starts as that of the whole source."""

    def typer(source: Any, *numbers: Any) -> Any:
        fits = is_float_array(source) if of_array else source == _VECTOR
        return result if fits and all(isinstance(number, types.Integer) for number in numbers) else None

    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(signature.args[0])(context, builder, values[0]) if of_array else None
        view = _view_of_array(context, builder, source) if of_array else _view(context, builder, values[0])
        numbers = [
            context.cast(builder, *pair, types.intp) for pair in zip(values[1:], signature.args[1:], strict=True)
        ]
        adjust(builder, view, source, *numbers)
        return impl_ret_borrowed(context, builder, result, view._getvalue())

    return lowered_as(lowering, typer)


def _unchanged(*_: Any) -> None:
    pass


def _down_columns(builder: Any, view: Any, array: Any, first: Any) -> None:
    view.start, view.stride = first, cgutils.unpack_tuple(builder, array.shape)[-1]


def _skipping(builder: Any, view: Any, _source: Any, rows: Any) -> None:
    view.start = builder.add(view.start, builder.mul(rows, view.stride))


def _with_columns(_builder: Any, view: Any, _source: Any, columns: Any) -> None:
    view.columns = columns


@_makes_view(_VECTOR, _unchanged, of_array=True)
def lane_vector(array: Floats) -> Vector:
    """An array of any shape, such as (rows, LANES), as its runs of sixteen values."""
    return Vector(array, 0, LANES)


@_makes_view(_VECTOR, _down_columns, of_array=True)
def lane_columns(array: Floats, first: int) -> Vector:
    """Sixteen columns of a (rows, columns) array from `first`, such as the states of sixteen particles."""
    return Vector(array, first, array.shape[-1])


@_makes_view(_VECTOR, _skipping)
def rows_from(vector: Vector, first: int) -> Vector:
    """The entries from `first` on."""
    return Vector(vector.array, vector.start + first * vector.stride, vector.stride)


@_makes_view(_MATRIX, _with_columns)
def as_matrix(vector: Vector, columns: int) -> Matrix:
    """The entries as rows of `columns`."""
    return Matrix(vector.array, vector.start, vector.stride, columns)


@_makes_view(_SYMMETRIC, _unchanged)
def as_symmetric(vector: Vector) -> Symmetric:
    """The entries as a lower triangle, row after row."""
    return Symmetric(vector.array, vector.start, vector.stride)


def _is_index(view: Any, index: Any) -> bool:
    if view == _VECTOR:
        return isinstance(index, types.Integer)
    is_pair = isinstance(view, _ViewType) and isinstance(index, types.BaseTuple) and len(index) == 2
    return is_pair and all(isinstance(part, types.Integer) for part in index)


def _place(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The flat array and the flat index of an entry."""
    view, (kind, index) = _view(context, builder, values[0]), signature.args[:2]
    if kind == _VECTOR:
        entry = context.cast(builder, values[1], index, types.intp)
    else:
        parts = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
        row, column = (context.cast(builder, *part, types.intp) for part in parts)
        if kind == _MATRIX:
            entry = builder.add(builder.mul(row, view.columns), column)
        else:
            below = builder.icmp_signed(">", row, column)
            high, low = builder.select(below, row, column), builder.select(below, column, row)
            entry = builder.add(builder.ashr(builder.mul(high, builder.add(high, high.type(1))), high.type(1)), low)
    return [view.array, builder.add(view.start, builder.mul(entry, view.stride))]


@lower_builtin(operator.getitem, _ViewType, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return lower_load(context, builder, lanes_type(_FLAT, types.intp), _place(context, builder, signature, values))


@lower_builtin(operator.setitem, _ViewType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = _place(context, builder, signature, values)
    return lower_store(context, builder, types.none(_FLAT, types.intp, signature.args[2]), [*place, values[2]])


declare(operator.getitem, 2, lambda view, index: lanes_type if _is_index(view, index) else None)
declare(operator.setitem, 3, lambda view, index, _: types.none if _is_index(view, index) else None)
