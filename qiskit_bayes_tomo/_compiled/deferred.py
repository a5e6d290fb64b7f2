"""A Numba pipeline that leaves optimising a function to the kernel that calls it.

Numba optimises and emits every function together with all that it calls, so the innermost loops
are compiled again at each level of nesting. That alone would double the first fit's wait.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _DeferredLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        # Callers link the shared copy; LLVM emits no code for this one.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally


class DeferredCompiler(Compiler):
    def define_pipelines(self) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _DeferredLibrary(codegen, self.state.func_id.func_qualname)
        return super().define_pipelines()
