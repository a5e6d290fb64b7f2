"""Modules that users' pickles and Qiskit JSON name, and that have since moved.

Such a file names a class by the module that defined it when the file was written. Each old name
imports as its successor, on demand, since some of these modules take seconds to load.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    f"{__package__}.{old}": f"{__package__}.{new}"
    for old, new in {
        "_experiments.analysis": "_experiments.state.analysis",
        "_experiments.fitter": "_experiments.state.fitter",
        "_experiments.process_analysis": "_experiments.process.analysis",
        "_experiments.subsystem_analysis": "_experiments.subsystems.analysis",
        "_experiments.subsystem_experiment": "_experiments.subsystems.experiment",
        "_results.diagnostics": "_checks.diagnostics",
        "_results.estimate": "_intervals.estimate",
    }.items()
}


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


sys.meta_path.append(_OldNames())
