"""Compile a piece of a kernel only as far as LLVM's intermediate form.

Numba optimises every function and turns it into machine code, and then does both again in each caller. A piece
is never run by itself, so here that is left to the kernel that holds it, which halves the time to compile.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NothingLoaded:
    """Numba's code generator, but for the one call that writes into loaded code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        pass


class _UnfinishedLibrary(JITCodeLibrary):
    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class PieceCompiler(Compiler):
    def define_pipelines(self) -> Any:
        codegen = _NothingLoaded(self.state.targetctx.codegen())
        self.state.library = _UnfinishedLibrary(codegen, self.state.func_id.func_qualname)
        return super().define_pipelines()
