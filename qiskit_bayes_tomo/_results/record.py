"""Everything that a result is made from, and so everything that is saved."""

from dataclasses import dataclass
from typing import Any

from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._results.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False)
class Record:
    data: Data
    readout: ReadoutModel | None
    fitter: str
    options: dict[str, Any]
    seed: int
    fit: Fit
    diagnostics: Diagnostics
    warnings: tuple[Caution, ...]
    package_version: str
