"""Every use of Numba's private parts. They only save time, and are tried before they are trusted.

Numba optimises and emits every function together with all that it calls, so the innermost loops
are compiled again at each level of nesting. That alone would double the first fit's wait.
Reference counting and Python wrappers take most of the rest.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import register_jitable


@cache
def shortcuts(compile_kernel: Callable[..., Any]) -> dict[str, Any]:
    """Options for functions that only kernels call; none if this Numba fails a trial with them."""
    try:
        options = _private_options()
        register_jitable(**options)(_trial_inner)
        if compile_kernel(_trial_kernel)(np.array([20.0])) == 41:
            return options
    except Exception:  # Whatever has changed, the public way still works.
        pass
    return {}


def _trial_inner(values: np.ndarray) -> float:
    return 2 * values[0]


def _trial_kernel(values: np.ndarray) -> float:
    return _trial_inner(values) + 1


def _private_options() -> dict[str, Any]:
    from llvmlite.binding import Linkage
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class DeferredLibrary(JITCodeLibrary):
        """Leaves optimising a function to the kernel that calls it."""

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
            self.state.library = DeferredLibrary(codegen, self.state.func_id.func_qualname)
            return super().define_pipelines()

    return {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": DeferredCompiler}
