"""Quantities with their error bars from incomplete counts, without a d x d matrix.

The method is that of `tangents`. The mean of the draws cannot be formed, so each draw's tangent is
evaluated at a draw from another chain.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._measurement.pauli import PAULI_MATRICES
from qiskit_bayes_tomo._measurement.per_setting import ket_probabilities
from qiskit_bayes_tomo._results.dense import DenseQuantities
from qiskit_bayes_tomo._results.design import (
    LARGE_EIGENVALUE,
    contradicts,
    is_fair_sample,
    overlooks,
    unsampled_share,
)
from qiskit_bayes_tomo._results.estimate import PROBABILITY, Bounds, Estimate, without_error_bar
from qiskit_bayes_tomo._results.evidence import Evidence
from qiskit_bayes_tomo._results.feasible_set import undetermined_share
from qiskit_bayes_tomo._results.operands import pauli_terms
from qiskit_bayes_tomo._results.parities import estimate_paulis, measuring_settings
from qiskit_bayes_tomo._results.shadows import Shadows, shadow_scores
from qiskit_bayes_tomo._results.tangents import Debiased, Remainder

# Draws for overlaps, and for tables of probabilities, each of which costs about a gradient.
_DRAWS, _TABLE_DRAWS = 48, 6
_CHUNK_ENTRIES = 2**17
# Noise on single qubits adds less than this to the purity, unless it has erased a coherence.
_PURITY_OF_NOISE = 0.06


class FactoredQuantities(DenseQuantities):
    """Replaces those quantities that can do without a matrix."""

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        assert isinstance(evidence.data, PauliCounts) and self._fit.wide_factors
        self._data, self._draws = evidence.data, self._fit.wide_factors.thinned(_DRAWS)
        count = len(self._draws)
        self._pairs = [(k, (k + count // 2) % count) for k in range(count)]

    def fidelity(self, ket: np.ndarray) -> Estimate:
        overlaps = self._draws.overlaps(ket)
        if not self._has_draws:
            return without_error_bar(overlaps.mean(), PROBABILITY)
        if self._state_is_open:
            return self._unpinned(overlaps.mean(), Remainder(overlaps), PROBABILITY)
        diagonals = self._ket_table(ket[None])
        return self._debiased(diagonals, overlaps.mean(), Remainder(overlaps), PROBABILITY)

    def expectation(self, observable: SparsePauliOp | np.ndarray) -> Estimate:
        if not isinstance(observable, SparsePauliOp):
            return super().expectation(observable)
        (terms, coefficients), evidence = pauli_terms(observable), self._evidence
        acting = terms.any(axis=1)
        centre, radius = coefficients[~acting].sum(), np.abs(coefficients[acting]).sum()
        bounds = centre - radius, centre + radius
        seen = np.array([measuring_settings(self._data, letters).any() for letters in terms])
        measured = estimate_paulis(self._data, evidence.readout, terms[seen], coefficients[seen])
        linear = measured.debiased(evidence.inflation)
        if seen.all():
            return linear.estimate(bounds)
        rest = coefficients[~seen] @ [self._draws.pauli_means(term) for term in terms[~seen]]
        linear = linear._replace(value=linear.value + rest.mean())
        if not self._has_draws:
            return without_error_bar(linear.value, bounds)
        # No setting stands in for a single Pauli, however fair the sample.
        margin = self._undetermined_share * np.abs(coefficients[~seen]).sum()
        return self._closed(linear, Remainder(measured.value + rest).widened(margin), bounds)

    def purity(self) -> Estimate:
        purities, bounds = self._draws.purities(), (0.5**self._num_qubits, 1.0)
        if not self._has_draws:
            return without_error_bar(purities.mean(), bounds)
        mutual = self._purity_of_mean
        remainder = self._remainder(purities, 2 * purities.mean(), 2 * mutual)
        if self._state_is_open:
            return self._unpinned(2 * mutual, remainder, bounds)
        diagonals = 2 * self._mean_table(self._table_draws[1])
        return self._debiased(diagonals, 2 * mutual, remainder, bounds)

    def eigenvalues(self) -> Iterator[Estimate]:
        """As many as the factor has columns: the state's weights on its singular vectors."""
        if not self._has_draws:
            yield from map(without_error_bar, self._draws.eigenvalues().mean(axis=0))
            return
        draws, rng = self._draws, np.random.default_rng(0)
        principal = np.array([draws.principal_kets(k) for k in range(len(draws))])
        for kets in principal.swapaxes(0, 1):
            own, crossed = np.array(
                [[draws.overlap(k, kets[pair[0]], rng) for k in pair] for pair in self._pairs]
            ).T
            remainder = self._remainder(own, own.mean(), crossed.mean())
            if self._state_is_open:
                yield self._unpinned(crossed.mean(), remainder, PROBABILITY)
            else:
                diagonals = self._ket_table(kets[self._table_draws[1]])
                yield self._debiased(diagonals, crossed.mean(), remainder, PROBABILITY)

    def _remainder(self, values: np.ndarray, own: float, crossed: float) -> Remainder:
        """From the mean of tr(gradient draw) at the same draw and at another; g is quadratic."""
        optimism = own - crossed
        tangent = values.mean() - (1 + self._evidence.inflation) * optimism
        at_mean = values.mean() - optimism / 2
        return Remainder.of(values, linear=crossed, tangent=tangent, at_mean=at_mean)

    def _debiased(
        self, diagonals: np.ndarray, fitted: float, remainder: Remainder, bounds: Bounds
    ) -> Estimate:
        """From W's diagonal in each setting, and the posterior's mean of tr(W rho)."""
        evidence = self._evidence
        error = self._shadows.fitted_error(diagonals)
        value, variance, third = error.debiased(
            evidence.inflation, unsampled=unsampled_share(self._data)
        )
        variance += evidence.inflation * remainder.draws.var(ddof=1)
        return self._closed(Debiased(fitted + value, variance, third), remainder, bounds)

    def _unpinned(self, fitted: float, remainder: Remainder, bounds: Bounds) -> Estimate:
        remainder = remainder.unpinned(self._undetermined_share, bounds)
        return self._closed(Debiased(fitted, 0.0), remainder, bounds)

    @cached_property
    def _state_is_open(self) -> bool:
        """As `Evidence.leaves_state_open`, for the two leading kets of a draw."""
        if not is_fair_sample(self._data):
            return True
        if contradicts(*self._shadows.squared_distance(self._evidence.inflation)):
            return True
        draws = self._draws.thinned(_TABLE_DRAWS)
        weights = draws.eigenvalues()
        if np.mean(draws.purities() - np.sum(weights**2, axis=1)) > _PURITY_OF_NOISE:
            return True
        if weights.shape[1] < 2 or weights[0, 1] < LARGE_EIGENVALUE:
            return False
        leading = draws.principal_kets(0)[:2]
        # Each Pauli on their span, as the difference of its two eigenvectors' tables.
        eigenvectors = np.linalg.eigh(PAULI_MATRICES[1:])[1].swapaxes(1, 2) @ leading
        tables = [
            self._ket_table(up[None]) - self._ket_table(down[None]) for down, up in eigenvectors
        ]
        return overlooks(
            np.tensordot(list(map(shadow_scores, tables)), tables, ((1, 2), (1, 2))) / 2
        )

    @cached_property
    def _shadows(self) -> Shadows:
        return Shadows(self._data, self._evidence.readout, self._mean_table(self._table_draws[0]))

    @cached_property
    def _purity_of_mean(self) -> float:
        rng = np.random.default_rng(0)
        return float(np.mean([self._draws.mutual_overlap(*pair, rng) for pair in self._pairs]))

    @property
    def _undetermined_share(self) -> float:
        return undetermined_share(self._purity_of_mean, 2**self._num_qubits)

    @cached_property
    def _table_draws(self) -> np.ndarray:
        """Two sets, for the fitted state and for W. A draw in both would favour its own tangent."""
        spread = np.linspace(0, len(self._draws), 2 * _TABLE_DRAWS, endpoint=False)
        return spread.astype(int).reshape(-1, 2).T

    def _mean_table(self, draws: np.ndarray) -> np.ndarray:
        probabilities = self._draws.probabilities
        tables = [np.mean([probabilities(k, axes) for k in draws], 0) for axes in self._chunks]
        return np.concatenate(tables)

    def _ket_table(self, kets: np.ndarray) -> np.ndarray:
        tables = [np.mean([ket_probabilities(k, axes) for k in kets], 0) for axes in self._chunks]
        return np.concatenate(tables)

    @property
    def _chunks(self) -> list[np.ndarray]:
        """The settings, a few at a time, to stay in the cache."""
        axes, step = self._data.basis_indices, max(1, _CHUNK_ENTRIES >> self._num_qubits)
        return [axes[start : start + step] for start in range(0, len(axes), step)]
