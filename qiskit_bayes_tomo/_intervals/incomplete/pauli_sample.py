"""The measured Paulis as a sample of all of them, for a state that is small enough for matrices.

This applies `strata` and `sample_checks` to the 4^n coefficients. `shadows` does the same setting
by setting.
"""

from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._intervals.incomplete.sample_checks import (
    LARGE_EIGENVALUE,
    contradicts_fit,
    misses_a_combination,
)
from qiskit_bayes_tomo._intervals.incomplete.strata import (
    Expansion,
    Strata,
    stratum_labels,
    stratum_sums,
)
from qiskit_bayes_tomo._intervals.linear.squares import Squares
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._states.pauli import to_coefficients

# Coherences are checked among at most this many of the fit's eigenvectors.
_MOST_LEADING_KETS = 3


class PauliSample:
    """For a measurement whose settings are varied enough to represent the others."""

    def __init__(self, measurement: Measurement, fit: Fit, dispersion: float) -> None:
        self._measurement, self._fit, self._dispersion = measurement, fit, dispersion
        self._num_qubits, self._measured = measurement.num_qubits, measurement.axis_variances > 0
        self._labels = stratum_labels(np.tile(np.arange(4), (self._num_qubits, 1)))
        self._strata = Strata(self._num_qubits, self._stratum_sums(self._measured))

    def expansion(self, coefficients: np.ndarray) -> Expansion:
        """For the observable with these Pauli coefficients, in any units."""
        parts = self._measured, ~self._measured
        return self._strata.expansion(*(self._stratum_sums(coefficients**2 * p) for p in parts))

    def on_measured(self, by_stratum: np.ndarray) -> np.ndarray:
        """For each Pauli, its stratum's entry if it was measured, and otherwise zero."""
        return np.asarray(self._measured * by_stratum[self._labels])

    @cached_property
    def contradicts_fit(self) -> bool:
        """Whether the counts put the truth far from the fit."""
        squares = Squares(self._measurement, self._dispersion)
        distance, variance = squares.weighted_sum(self._uniform_weights, self._fit.coefficients)
        return contradicts_fit(distance, np.sqrt(variance))

    def misses_a_coherence(self) -> bool:
        """Whether some observable on the span of the fit's leading kets is hardly measured."""
        values, vectors = np.linalg.eigh(self._fit.matrix)
        leading = vectors[:, values > LARGE_EIGENVALUE][:, -_MOST_LEADING_KETS:].T
        if len(leading) < 2:
            return False
        # An orthonormal basis of those observables.
        units = [(1 + 1j) / 2 * np.outer(u, v.conj()) for u in leading for v in leading]
        block = np.array([to_coefficients(unit + unit.conj().T) for unit in units])
        return misses_a_combination(block * self._uniform_weights @ block.T)

    def _stratum_sums(self, values: np.ndarray) -> np.ndarray:
        return stratum_sums(self._num_qubits, self._labels, values)

    @cached_property
    def _uniform_weights(self) -> np.ndarray:
        """w_P such that sum_P w_P tr(A P) tr(B P) estimates tr(A B) from the measured Paulis."""
        return (
            np.asarray(self.on_measured(1 + self._strata.uniform_factors())) / 2**self._num_qubits
        )
