"""Keep a variable as a plain value where that is safe. Numba stores most in memory, for LLVM to take out again."""

from collections import defaultdict
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower


def _names_read(statement: Any) -> list[str]:
    if isinstance(statement, ir.Del):
        return [statement.value]
    source = statement.value if isinstance(statement, ir.Assign) else statement
    if isinstance(source, ir.Var):
        return [source.name]
    return [variable.name for variable in source.list_vars()] if isinstance(source, ir.Inst) else []


class VariableLower(Lower):
    """Numba's lowering, without debugging information."""

    def _find_singly_assigned_variable(self) -> None:
        homes: dict[str, int | None] = {}  # the block that assigns a variable, if only one does, before any use
        uses = defaultdict(set)
        for label, block in self.blocks.items():
            for statement in block.body:
                for name in _names_read(statement):
                    homes.setdefault(name, None)
                    uses[name].add(label)
                if isinstance(statement, ir.Assign):
                    homes[statement.target.name] = None if statement.target.name in homes else label
        # The caller holds on to an argument, so one that is never replaced needs no count of its own.
        self._borrowed = {
            statement.target.name
            for statement in self.blocks[self.firstblk].find_insts(ir.Assign)
            if isinstance(statement.value, ir.Arg) and homes[statement.target.name] is not None
            if self.typeof(statement.target.name) == self.fndesc.argtypes[statement.value.index]
        }
        dominators = compute_cfg_from_blocks(self.func_ir.blocks).dominators()
        self._singly_assigned_vars = {
            name
            for name, home in homes.items()
            if home is not None
            if uses[name] <= {home} or (self._may_cross(name) and all(home in dominators[use] for use in uses[name]))
        }
        self._blk_local_varmap: dict[str, Any] = {}

    def _may_cross(self, name: str) -> bool:
        """Whether the value may go from block to block.

        Numba may release a variable twice, which is harmless only in memory. And a product of lanes is fused with
        a sum only inside one block, which must not depend on the compiler.
        """
        return isinstance(self.typeof(name), types.Number | types.BaseTuple | types.Array | types.Record) and not (
            self._is_counted(name)
        )

    def _is_counted(self, name: str) -> bool:
        if not self.context.enable_nrt or name in self._borrowed:
            return False
        return bool(self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo())

    def lower_block(self, block: Any) -> None:
        for statement in block.body:
            self.loc = statement.loc
            if isinstance(statement, ir.Del):
                self.delvar(statement.value)
            elif not isinstance(statement, ir.Assign):
                self.lower_inst(statement)
            elif statement.target.name in self._borrowed:
                self.storevar(self.fnargs[statement.value.index], statement.target.name)
            else:
                self.storevar(self.lower_assign(self.typeof(statement.target.name), statement), statement.target.name)

    def alloca(self, name: str, kind: Any) -> Any:
        return cgutils.alloca_once(self.builder, self.context.get_value_type(kind))

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars or self._is_counted(name):
            super().storevar(value, name)
        else:
            self.builder.store(value, self.getvar(name))

    def delvar(self, name: str) -> None:
        if self._is_counted(name):
            super().delvar(name)

    def value_as(self, variable: Any, kind: Any) -> Any:
        return self.context.cast(self.builder, self.loadvar(variable.name), self.typeof(variable.name), kind)
