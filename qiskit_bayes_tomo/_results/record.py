"""Everything that a result is made from, and so everything that is saved."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from qiskit_bayes_tomo._checks.diagnostics import Diagnostics
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._gates.posterior import GateFit

_Data = TypeVar("_Data", bound=Data | ProcessCounts)


@dataclass(frozen=True, eq=False)
class FitRecord(Generic[_Data]):
    data: _Data
    readout: ReadoutModel | None
    fitter: str
    options: dict[str, Any]
    seed: int
    fit: Fit
    diagnostics: Diagnostics
    warnings: tuple[Caution, ...]
    package_version: str
    # Only the fit of a repeated gate has this, and its data are `GateCounts`.
    gate: GateFit | None = None
