"""Decorators that mark plain Python functions for Numba.

A marked function stays callable from Python, and a debugger can step through it. Only a `kernel`
enters machine code, and not with NUMBA_DISABLE_JIT=1.
"""

import functools
import hashlib
import inspect
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import lower_builtin, overload, type_callable

from qiskit_bayes_tomo._compiled.blas_symbols import INTEGER_BITS
from qiskit_bayes_tomo._compiled.internals import shortcuts
from qiskit_bayes_tomo._compiled.notice import announce_compilation

Function = Callable[..., Any]
# NumPy's error model turns a division by zero into inf or NaN, which Metropolis steps reject.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# The layers that hold compiled code. Each imports only from those before it.
_LAYERS = ("_compiled", "_measurement", "_sampling", "_estimators")

_unregistered: list[tuple[Function, Function, dict[str, Any]]] = []
_lock = threading.Lock()


def kernel(function: Function) -> Any:
    """Python enters machine code here. It is compiled at the first call, and kept on disk."""
    dispatchers: list[Function] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            with np.errstate(all="ignore"):
                return function(*arguments)
        with _lock:
            _register_subroutines()
            if not dispatchers:
                dispatchers.append(_compile_kernel(function))
        return dispatchers[0](*arguments)

    _unregistered.append((call, lambda *_: function, {}))
    return call


def subroutine(function: Function) -> Any:
    """Kernels may call this function. It must not allocate arrays, or return one."""
    _unregistered.append((function, lambda *_: function, {}))
    return function


def reduction(function: Function) -> Any:
    """As `subroutine`, for a sum whose terms may be added in any order, and so in vectors."""
    _unregistered.append((function, lambda *_: function, {"fastmath": {"reassoc", "contract"}}))
    return function


def interface(declaration: Function) -> Any:
    """`functools.singledispatch` for kernels: the first argument's class picks the function.

    The classes are named tuples, and `declaration.register(cls)` decorates an implementation.
    """
    dispatch = functools.singledispatch(declaration)
    _unregistered.append((dispatch, lambda first, *_: dispatch.dispatch(first.instance_class), {}))
    return dispatch


def compiled_as(definition: Function) -> Callable[[Function], Any]:
    """In kernels, replace the decorated function by hand-written LLVM that does the same.

    `definition` takes the arguments' types, and returns the signature and a function to emit it.
    """

    def register(function: Function) -> Function:
        def typer(*kinds: Any) -> Any:
            return definition(*kinds)[0]

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return definition(*signature.args)[1](context, builder, signature, values)

        typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        type_callable(function)(lambda _: typer)
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return function

    return register


def _register_subroutines() -> None:
    """Left until a kernel is needed, so that importing the package compiles nothing."""
    while _unregistered:
        function, choose, extra = _unregistered.pop()
        options: Any = _OPTIONS | shortcuts(_compile_kernel) | extra
        overload(function, jit_options=options, strict=False)(choose)


def _compile_kernel(function: Function) -> Any:
    announce_compilation()
    # Numba notices edits to the kernel's own file only, so name the cache after all it may call.
    function.__qualname__ += "_" + _source_digest(function.__module__.split(".")[1])
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install directory nor the user's cache is writable.
        return numba.njit(**_OPTIONS)(function)


@functools.cache
def _source_digest(layer: str) -> str:
    digest = hashlib.sha256(bytes([INTEGER_BITS]))
    for name in _LAYERS[: _LAYERS.index(layer) + 1]:
        for path in sorted((Path(__file__).parents[1] / name).rglob("*.py")):
            if b"_compiled.jit import" in (source := path.read_bytes()) or name == _LAYERS[0]:
                digest.update(source)
    return digest.hexdigest()[:8]
