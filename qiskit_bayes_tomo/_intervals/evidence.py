"""What the counts say of any observable, also where the settings measure only part of it.

The measured part is estimated without the prior, and the rest is taken from the posterior. If the
settings are varied, the measured Paulis also correct the posterior's error on the unmeasured ones,
as `strata` describes.
"""

from functools import cached_property
from typing import Any

import numpy as np

from qiskit_bayes_tomo._checks.diagnostics import variance_inflation
from qiskit_bayes_tomo._intervals.incomplete.design import (
    LARGE_EIGENVALUE,
    are_varied,
    contradicts_fit,
    misses_a_combination,
)
from qiskit_bayes_tomo._intervals.incomplete.strata import (
    Expansion,
    Strata,
    stratum_labels,
    stratum_sums,
)
from qiskit_bayes_tomo._intervals.linear.debias import Debiaser, make_debiaser
from qiskit_bayes_tomo._intervals.linear.squares import Squares
from qiskit_bayes_tomo._intervals.linear.weighting import weighting_of
from qiskit_bayes_tomo._intervals.nonlinear.tangents import Debiased
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._states.pauli import to_coefficients, to_matrix

_NEGLIGIBLE = 1e-9
_MOST_LEADING_KETS = 3
# Draws that are formed as matrices, by qubits; beyond the list, the last.
_DRAWS = (96, 96, 96, 96, 96, 64, 64, 48, 24, 12)
_MOST_REPLICATES = 48


class Evidence:
    """The `LinearEstimator` of a state."""

    def __init__(self, record: Any) -> None:
        self.data, self.readout, self.fit = record.data, record.readout, record.fit
        self.inflation, self._fitter = variance_inflation(record.diagnostics), record.fitter
        self.num_qubits = record.data.num_qubits

    @cached_property
    def debiaser(self) -> Debiaser:
        return make_debiaser(self.data, self.readout, weighting_of(self._fitter, self.fit))

    @cached_property
    def squares(self) -> Squares:
        return Squares(self.data, self.readout, self.debiaser, self.inflation)

    @cached_property
    def draws(self) -> np.ndarray:
        """As many of the posterior's draws as an interval needs."""
        posterior, num_qubits = self.fit.draws, self.data.num_qubits
        assert posterior is not None
        require_memory(
            160.0 * self._num_draws * 4**num_qubits,
            job=f"This quantity on {num_qubits} qubits",
            advice="Take `reduced` first. Fidelity to a pure target and purity need far less.",
        )
        return np.concatenate(list(posterior.thinned(self._num_draws).matrix_batches()))

    def measures(self, observable: np.ndarray) -> bool:
        """Whether the settings measure all of the observable."""
        if self.data.complete:
            return True
        weights = to_coefficients(observable)
        unmeasured = weights[~self.debiaser.moments.measured]
        return bool(np.linalg.norm(unmeasured) <= _NEGLIGIBLE * np.linalg.norm(weights[1:]))

    def leaves_open(self, observable: np.ndarray) -> bool:
        """Whether more than a little of the observable is neither measured nor represented."""
        if self.data.complete:
            return False
        return not self._expansion(to_coefficients(observable)).sufficient or self._contradicts_fit

    @cached_property
    def leaves_state_open(self) -> bool:
        """Whether the truth may be far from all the draws, so that no tangent comes near it."""
        if self.data.complete:
            return False
        if self.leaves_open(self.fit.matrix):
            return True
        values, vectors = np.linalg.eigh(self.fit.matrix)
        leading = vectors[:, values > LARGE_EIGENVALUE][:, -_MOST_LEADING_KETS:].T
        if len(leading) < 2:
            return False
        # An orthonormal basis of the observables within the span of those kets.
        units = [(1 + 1j) / 2 * np.outer(u, v.conj()) for u in leading for v in leading]
        block = np.array([to_coefficients(unit + unit.conj().T) for unit in units])
        return misses_a_combination(block * self._uniform_weights @ block.T)

    def debias(self, observable: np.ndarray, *, quick: bool = False) -> Debiased:
        """Of tr(observable rho). What is left open adds to the value, but not to the variance."""
        weights = to_coefficients(observable) / len(observable)
        if self.data.complete:
            return self.debiaser.estimate(weights, flat=quick).debiased(self.inflation)
        expansion = self._expansion(weights)
        expanded = expansion.sufficient and not self.measures(observable)
        counted = weights * self._on_measured(1 + expanded * expansion.factors)
        value, variance, third = self.debiaser.estimate(counted, flat=quick).debiased(
            self.inflation
        )
        if expanded:
            sample = weights * self._on_measured(expansion.sampling_factors)
            variance += self.debiaser.estimate(sample, flat=True).excess_scatter(self.inflation)
            variance += self.inflation * np.var(self._coefficients @ (weights - counted), ddof=1)
            fitted = self.fit.coefficients
            purity = fitted @ fitted / len(observable)
            variance += expansion.extrapolation_variance(weights[1:] @ fitted[1:], purity)
        return Debiased(value + (weights - counted) @ self.fit.coefficients, variance, third)

    def replicates(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix whose traces `debias` gives, and a stack of simulated errors of it."""
        return self._replicates

    def nearest_allowed(self, coefficients: np.ndarray) -> np.ndarray:
        """For a stack of Pauli coefficients: the nearest that lie within the counts' errors."""
        return np.asarray(np.clip(coefficients, *self._box))

    @cached_property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        debiaser, fitted = self.debiaser, self.fit.coefficients
        # The fit is in the box, so some state is.
        margin = np.where(debiaser.moments.measured, debiaser.deviations, np.inf)
        margin *= np.sqrt(self.inflation)
        least = np.minimum(debiaser.means - margin, fitted)
        most = np.maximum(debiaser.means + margin, fitted)
        return least, most

    @cached_property
    def _replicates(self) -> tuple[np.ndarray, np.ndarray]:
        rng, count = np.random.default_rng(0), min(_MOST_REPLICATES, self._num_draws)
        errors = np.array(
            [self.debiaser.simulated_error(self.inflation, rng) for _ in range(count)]
        )
        unbiased, fitted = self.debiaser.coefficients(), self.fit.coefficients
        if not self.data.complete:
            # The function's gradient is unknown, so the factors are those of the state itself.
            factors, sufficient, _ = self._expansion(fitted)
            times = self._on_measured(1 + sufficient * factors)
            unbiased, errors = fitted + times * (unbiased - fitted), times * errors
            if sufficient:
                draws = self._coefficients[rng.integers(len(self.draws), size=count)]
                errors += np.sqrt(self.inflation) * (1 - times) * (draws - fitted)
        return to_matrix(unbiased), to_matrix(errors)

    @property
    def _num_draws(self) -> int:
        return _DRAWS[min(self.data.num_qubits, len(_DRAWS)) - 1]

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return to_coefficients(self.draws)

    def _expansion(self, coefficients: np.ndarray) -> Expansion:
        """For the observable with these Pauli coefficients, in any units."""
        squares, measured = coefficients**2, self.debiaser.moments.measured
        masses = (self._stratum_sums(squares * part) for part in (measured, ~measured))
        expansion = self._strata.expansion(*masses)
        return expansion._replace(sufficient=expansion.sufficient and self._varied)

    def _on_measured(self, by_stratum: np.ndarray) -> np.ndarray:
        """For each Pauli, its stratum's entry if it was measured, and otherwise zero."""
        return np.asarray(self.debiaser.moments.measured * by_stratum[self._labels])

    def _stratum_sums(self, values: np.ndarray) -> np.ndarray:
        return stratum_sums(self.num_qubits, self._labels, values)

    @cached_property
    def _varied(self) -> bool:
        return are_varied(self.data)

    @cached_property
    def _contradicts_fit(self) -> bool:
        distance, variance = self.squares.weighted_sum(self._uniform_weights, self.fit.coefficients)
        return contradicts_fit(distance, np.sqrt(variance))

    @cached_property
    def _labels(self) -> np.ndarray:
        return stratum_labels(np.tile(np.arange(4), (self.num_qubits, 1)))

    @cached_property
    def _strata(self) -> Strata:
        return Strata(self.num_qubits, self._stratum_sums(self.debiaser.moments.measured))

    @cached_property
    def _uniform_weights(self) -> np.ndarray:
        """w_P such that sum_P w_P tr(A P) tr(B P) estimates tr(A B) from the measured Paulis."""
        return np.asarray(
            self._on_measured(1 + self._strata.uniform_factors()) / 2**self.num_qubits
        )
