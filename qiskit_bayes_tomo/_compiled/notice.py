"""Explain the first fit's delay, and shorten it by pausing the garbage collector."""

import gc
from functools import cache
from typing import Any

from numba.core import event

from qiskit_bayes_tomo._progress import notify

_PACKAGE = __name__.partition(".")[0]


class _CompileListener(event.Listener):
    """Numba sends no event when it loads from the cache, and compiles on one thread at a time."""

    def __init__(self) -> None:
        self._said = False
        self._paused_for: Any = None

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if not str(dispatcher.py_func.__module__).startswith(_PACKAGE):
            return
        if not self._said:
            self._said = True
            notify("compiling kernels for this machine; later runs reuse them.")
        if gc.isenabled():
            self._paused_for = dispatcher
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


@cache
def announce_compilation() -> None:
    event.register("numba:compile", _CompileListener())
