"""Decorators for cached Numba kernels that release the GIL."""

import gc
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import extending
from numba.core import event

from qiskit_bayes_tomo._compiled.deferred import DeferredCompiler

_PACKAGE = __name__.partition(".")[0]
# NumPy's error model turns a division by zero into inf or NaN, which Metropolis steps reject.
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Reference counting and Python wrappers take most of the compile time of a small function.
INNER_OPTIONS: Any = {
    **_OPTIONS,
    "_nrt": False,
    "no_cpython_wrapper": True,
    "pipeline_class": DeferredCompiler,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # Numba notices edits to the kernel's own file only, so name the cache after all it inlines.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install directory nor the user's cache is writable.
        return numba.njit(**_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It cannot allocate or return arrays."""
    return numba.njit(**INNER_OPTIONS)(function)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Numba's `intrinsic`, whose own type does not know that callers omit the first argument."""
    return extending.intrinsic(function)


@cache
def _source_digest(module_name: str) -> str:
    """A hash of a module and of the package's modules that it imports names from."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    origins = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
    for origin in sorted(origins - {module_name}):
        if origin.startswith(_PACKAGE + "."):
            digest.update(_source_digest(origin).encode())
    return digest.hexdigest()[:8]


class _CompileListener(event.Listener):
    """Explains the first fit's delay, and shortens it by pausing the garbage collector.

    Numba sends no event when it loads from the cache, and compiles on one thread at a time.
    """

    def __init__(self) -> None:
        self._said = False
        self._paused_for: Any = None

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if not str(dispatcher.py_func.__module__).startswith(_PACKAGE):
            return
        if not self._said:
            self._said = True
            message = "compiling kernels for this machine; later runs reuse them."
            print(f"qiskit-bayes-tomo: {message}", file=sys.stderr, flush=True)
        if gc.isenabled():
            self._paused_for = dispatcher
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _CompileListener())
