"""LLVM's share of the work, done once for each kernel.

Numba optimises every function, turns it into machine code, and copies it with all that it calls into each caller,
where the same happens again. A piece is never run by itself, so here it stays as written until a kernel gathers it.
"""

import functools
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        parsed = binding.parse_assembly(str(module))
        parsed.data_layout = self._codegen._data_layout
        self._final_module.link_in(parsed)

    def _link_callees(self, module: Any, linkage: str) -> None:
        """Copy into `module` all that it calls, however indirectly, once each."""
        own = {function.name for function in _defined(module)}
        callees = list(dict.fromkeys(self._linking_libraries))
        for library in callees:
            if isinstance(library, PieceLibrary):
                module.link_in(library._final_module, preserve=True)
                callees += [called for called in dict.fromkeys(library._linking_libraries) if called not in callees]
        for library in callees:  # Numba's own come last, since only what is already wanted is taken from them
            if not isinstance(library, PieceLibrary):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in _defined(module):
            if function.name not in own:
                function.linkage = linkage


class PieceLibrary(_Library):
    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way, such as a test's."""
        module = self._final_module.clone()
        self._link_callees(module, "linkonce_odr")
        for function in _defined(module):
            function.linkage = "linkonce_odr"
        return module


@functools.cache
def _untuned_machine(features: str) -> Any:
    """This CPU's instructions, without its tuning. Tuned for a recent CPU, LLVM unrolls every loop many times."""
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(cpu="generic", features=features)


class KernelLibrary(_Library):
    is_light = False  # whether to optimise less, which takes a third less time and costs a kernel a few percent

    def finalize(self) -> None:
        # An "internal" piece would keep its name, though the optimiser changes how it is called. The loader would then
        # hand it to a later caller that Numba compiles in its own way, in place of that caller's own copy.
        self._link_callees(self._final_module, "private")
        tuning = binding.create_pipeline_tuning_options(speed_level=2 if self.is_light else 3)
        tuning.loop_vectorization = True
        tuning.slp_vectorization = False
        machine = _untuned_machine(self._codegen._tm_features) if self.is_light else self._codegen._tm
        builder = binding.create_pass_builder(machine, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
        self._final_module.verify()
        self._finalize_final_module()
