"""Bayesian quantum state tomography for Qiskit."""

from qiskit_bayes_tomo import simulate
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import PauliExpectations
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._data.settings import random_bases, random_basis_indices
from qiskit_bayes_tomo._errors import DataError, TomographyWarning
from qiskit_bayes_tomo._fit import fit, fit_many
from qiskit_bayes_tomo._version import __version__
