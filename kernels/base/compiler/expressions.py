"""Short code for operators, indexing and `range`. Whatever is not plain is left to Numba's general code."""

import functools
import operator
from typing import Any

from llvmlite.ir import IRBuilder
from numba import types
from numba.core import cgutils

from .calls import direct_signature, write_call
from .convention import OWN_ARGUMENTS, declare_piece
from .variables import VariableLower

_INDEX = cgutils.intp_t
_MEMINFO, _PARENT, _NITEMS, _ITEMSIZE, _DATA, _SHAPE, _STRIDES = range(7)  # the members of an array


@functools.cache
def _typed_operator(typing: Any, function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    kind = typing.resolve_value_type(function)
    return kind, kind.get_call_type(typing, kinds, {})


def _parts(kind: Any) -> list[Any]:
    return list(kind) if isinstance(kind, types.BaseTuple) else [kind]


class KernelLower(VariableLower):
    def lower_binop(self, result: Any, expression: Any, function: Any) -> Any:
        if function in (operator.pow, operator.ipow):  # Numba has better code for a constant exponent
            return super().lower_binop(result, expression, function)
        call = self.fndesc.calltypes[expression]
        write = self.context.get_function(*_typed_operator(self.context.typing_context, function, call.args))
        value = write(self.builder, list(map(self.value_as, (expression.lhs, expression.rhs), call.args)))
        return self.context.cast(self.builder, value, call.return_type, result)

    def _is_plain_index(self, array: Any, index: Any) -> bool:
        kind = self.typeof(array.name)
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and isinstance(kind.dtype, types.Number)
        are_whole = all(isinstance(part, types.Integer) for part in _parts(self.typeof(index.name)))
        return is_plain and kind.aligned and are_whole and not self.context.enable_boundscheck

    def _address(self, array: Any, index: Any) -> Any:
        builder, whole, value = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        kinds = _parts(self.typeof(index.name))
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        offset = _INDEX(0)
        for axis in range(self.typeof(array.name).ndim):
            length = builder.extract_value(whole, [_SHAPE, axis])
            offset = builder.mul(offset, length) if axis else offset
            if axis < len(kinds):
                at = builder.extract_value(value, axis) if is_tuple else value
                at = self.context.cast(builder, at, kinds[axis], types.intp)
                if kinds[axis].signed and getattr(kinds[axis], "literal_value", -1) < 0:
                    at = builder.select(builder.icmp_signed("<", at, _INDEX(0)), builder.add(at, length), at)
                offset = builder.add(offset, at) if axis else at
        return builder.gep(builder.extract_value(whole, _DATA), [offset])

    def _view(self, array: Any, address: Any, kind: Any) -> Any:
        """The last axes of `array`, from `address`."""
        builder, whole = self.builder, self.loadvar(array.name)
        view = builder.insert_value(self.context.get_constant_undef(kind), address, _DATA)
        for member in (_MEMINFO, _PARENT, _ITEMSIZE):
            view = builder.insert_value(view, builder.extract_value(whole, member), member)
        dropped, count = self.typeof(array.name).ndim - kind.ndim, _INDEX(1)
        for axis in range(kind.ndim):
            length = builder.extract_value(whole, [_SHAPE, dropped + axis])
            stride = builder.extract_value(whole, [_STRIDES, dropped + axis])
            view = builder.insert_value(builder.insert_value(view, length, [_SHAPE, axis]), stride, [_STRIDES, axis])
            count = builder.mul(count, length, flags=["nsw"])
        view = builder.insert_value(view, count, _NITEMS)
        self.incref(kind, view)
        return view

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if not self._is_plain_index(array, index):
            return super().lower_getitem(result, expression, array, index, call)
        address, kind = self._address(array, index), call.return_type
        value = self._view(array, address, kind) if isinstance(kind, types.Array) else self.builder.load(address)
        return self.context.cast(self.builder, value, kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> None:
        kind = self.typeof(array.name)
        if self._is_plain_index(array, index) and len(_parts(self.typeof(index.name))) == kind.ndim:
            stored = self.context.cast(self.builder, self.value_as(value, call.args[2]), call.args[2], kind.dtype)
            self.builder.store(stored, self._address(array, index))
        else:
            super().lower_setitem(array, index, value, call)

    def lower_call(self, result: Any, expression: Any) -> Any:
        call, builder = self.fndesc.calltypes[expression], self.builder
        is_plain = not (expression.kws or expression.vararg)
        function = getattr(self.typeof(expression.func.name), "typing_key", None) if is_plain else None
        if direct_signature(self.context.typing_context, function, call.args):
            values = list(map(self.value_as, expression.args, call.args))
            value = write_call(self.context, builder, function, call, values)
        elif function is len and isinstance(call.args[0], types.Array):
            value = builder.extract_value(self.loadvar(expression.args[0].name), [_SHAPE, 0])
        elif function is range and call.return_type == types.range_state64_type:
            values = [self.value_as(argument, types.int64) for argument in expression.args]
            start_stop_step = [_INDEX(0), *values, _INDEX(1)] if len(values) == 1 else [*values, _INDEX(1)][:3]
            value = cgutils.make_anonymous_struct(builder, start_stop_step)
        else:
            return super().lower_call(result, expression)
        return self.context.cast(builder, value, call.return_type, result)

    def _start_range(self, bounds: Any) -> Any:
        """Numba's iterator has the addresses of the next value and of a count. This one has no use for a count."""
        start, stop, step = cgutils.unpack_tuple(self.builder, bounds)
        with cgutils.if_unlikely(self.builder, self.builder.icmp_signed("==", step, _INDEX(0))):
            self.call_conv.return_user_exc(self.builder, ValueError, ("range() arg 3 must not be zero",))
        upcoming = cgutils.alloca_once_value(self.builder, start)
        return cgutils.make_anonymous_struct(self.builder, [upcoming, stop, step, upcoming])

    def _advance_range(self, iterator: Any) -> Any:
        """The next value, and whether it is inside the range."""
        builder = self.builder
        upcoming, stop, step = cgutils.unpack_tuple(builder, iterator, 3)
        value = builder.load(upcoming)
        builder.store(builder.add(value, step, flags=["nsw"]), upcoming)
        below, above = (builder.icmp_signed(sign, value, stop) for sign in "<>")
        is_inside = builder.select(builder.icmp_signed(">", step, _INDEX(0)), below, above)
        return cgutils.make_anonymous_struct(builder, [value, is_inside])

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op in ("getiter", "iternext", "pair_first", "pair_second", "getattr"):
            kind, name = self.typeof(expression.value.name), expression.value.name
            if expression.op == "getiter" and kind == types.range_state64_type:
                return self._start_range(self.loadvar(name))
            if expression.op == "iternext" and kind == types.range_iter64_type:
                return self._advance_range(self.loadvar(name))
            if expression.op.startswith("pair") and kind.first_type == types.int64:
                return self.builder.extract_value(self.loadvar(name), int(expression.op == "pair_second"))
            if expression.op == "getattr" and isinstance(kind, types.Array) and expression.attr == "shape":
                return self.builder.extract_value(self.loadvar(name), _SHAPE)
        return super().lower_expr(result, expression)


class PieceLower(KernelLower):
    """The same, for a function that takes its arguments whole."""

    def setup_function(self, description: Any) -> None:
        self.function = declare_piece(self.context, self.module, description)
        if not (description.inline or self.context.enable_nrt):  # a routine
            self.function.attributes.add("noinline")
        self.entry_block = self.function.append_basic_block("entry")
        self.builder = IRBuilder(self.entry_block)
        self.call_helper = self.call_conv.init_call_helper(self.builder)

    def extract_function_arguments(self) -> None:
        self.fnargs = self.function.args[OWN_ARGUMENTS]
