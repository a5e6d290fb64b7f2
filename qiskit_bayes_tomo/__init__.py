"""Bayesian quantum state tomography for Qiskit."""

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import PauliExpectations
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import DataError, TomographyWarning
from qiskit_bayes_tomo._version import __version__

__all__ = [
    "DataError",
    "PauliCounts",
    "PauliExpectations",
    "ReadoutModel",
    "TomographyWarning",
    "__version__",
]
