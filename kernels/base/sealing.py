"""Carry a kernel's arguments into a `prange` loop whose whole body is one call.

`parallel_kernel` gives every loop this form. Numba cannot pass a tuple that holds tuples to its threads, and its
rewriting of a loop body misses writes made through a tuple's member or by a callee: it drops them, or
lets the threads share a scratch array. It leaves a callee as it is.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic, models, register_model


class _Sealed(types.Type):
    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(f"Sealed({content})")


@register_model(_Sealed)
class _SealedModel(models.StructModel):
    """Stored as it is held, booleans included: the parallel loop's launcher converts nothing."""

    def __init__(self, owner: Any, kind: _Sealed) -> None:
        super().__init__(owner, kind, [("content", kind.content)])

    def get_data_type(self) -> Any:
        return self.get_value_type()

    def as_data(self, builder: Any, value: Any) -> Any:
        return value

    from_data = as_data

    def load_from_data_pointer(self, builder: Any, pointer: Any, align: int | None = None) -> Any:
        return builder.load(pointer, align=align)


@intrinsic
def sealed(_: Any, content: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, content, values[0])
        return builder.insert_value(context.get_constant_null(signature.return_type), values[0], 0)

    return _Sealed(content)(content), lower


@intrinsic
def opened(_: Any, box: Any) -> Any:
    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, box, values[0])
        return builder.extract_value(values[0], 0)

    return box.content(box), lower
