"""How a piece is called. Numba takes each array and tuple apart at a call, and puts it together again inside.

That is a third of all the code that it writes for our kernels. Here arguments are passed whole. The first two, and
the status that comes back, are Numba's: where the result goes, where an exception goes, and 0 for success.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

OWN_ARGUMENTS = slice(2, None)


def declare_piece(context: Any, module: Any, description: Any) -> Any:
    """The function in `module`, from Numba's description of it."""
    if isinstance(description.restype, types.Optional):
        raise TypeError(f"{description.qualname} may not return None on some paths only")
    bare = context.call_conv.get_function_type(description.restype, ())
    kind = ir.FunctionType(bare.return_type, [*bare.args, *map(context.get_value_type, description.argtypes)])
    function = cgutils.get_or_insert_function(module, kind, description.mangled_name)
    if description.inline:
        function.attributes.add("alwaysinline")
    return function


def register_piece(context: Any, compiled: Any) -> None:
    """Make every caller use this convention, also one that Numba compiles in its own way."""
    description = compiled.fndesc

    def call(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        context.add_linking_libs([compiled.library])
        function = declare_piece(context, builder.module, description)
        result = cgutils.alloca_once(builder, function.args[0].type.pointee)
        status = builder.call(function, [result, builder.function.args[1], *values])
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", status, status.type(0))):
            builder.ret(status)
        return context.get_returned_value(builder, description.restype, builder.load(result))

    context.remove_user_function(compiled.entry_point)
    context._defns[compiled.entry_point].append(call, description.argtypes)
