"""Estimates of sum_P o_P c_P that are linear in the counts, so that no prior can bias them.

Any score table h with A* h = o gives the unbiased value sum(h f). The fitted state only chooses,
among these, the one of least variance: h = W A x with W = shots / p and (A* W A) x = o.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.linear_map import LinearMap
from qiskit_bayes_tomo._measurement.moments import PauliMoments, pauli_moments
from qiskit_bayes_tomo._measurement.pauli import apply_local
from qiskit_bayes_tomo._measurement.response import (
    readout_response,
    response_of_errors,
    transfer_matrices,
)
from qiskit_bayes_tomo._results.tangents import Debiased

# Added to d times each probability, so that no outcome is trusted never to occur.
WEIGHT_FLOOR = 0.05
# The solver's accuracy sets only the efficiency: what it leaves is inverted directly.
_TOLERANCE, _MAX_ITERATIONS = 1e-2, 20
_LARGE_TABLE, _LARGE_ITERATIONS = 2**23, 4
# Unseen outcomes still get some variance: this many shots, spread over all the data.
PSEUDO_SHOTS = 2.0


class Cumulants(NamedTuple):
    """An estimate that is linear in the counts.

    Attributes:
        variance: From shot noise, as is the `third` cumulant.
        calibration_variance: What it inherits from the readout calibration.
        scatter: The sum over the settings of the squared part that the fitted state leaves
            unexplained. It exceeds the variance where the settings disagree with the fit.
    """

    value: float
    variance: float
    third: float
    calibration_variance: float
    scatter: float = 0.0

    def debiased(self, inflation: float, *, unsampled: float = 0.0) -> Debiased:
        """`unsampled` is the share of all settings for which the measured ones stand in."""
        variance = max(inflation * self.variance, unsampled * self.scatter)
        return Debiased(self.value, variance + self.calibration_variance, inflation**2 * self.third)


class Debiaser:
    """Linear estimates from `data`, weighted for the state with coefficients `fitted`.

    With `fitted=None` the weights are flat, which is plain linear inversion.
    """

    def __init__(self, data: Data, readout: ReadoutModel | None, fitted: np.ndarray | None) -> None:
        self._data, self._readout, self._fitted = data, readout, fitted
        self._transfer = transfer_matrices(readout_response(readout, data.num_qubits))
        self._inverse = np.linalg.inv(self._transfer)

    @cached_property
    def moments(self) -> PauliMoments:
        """Of the data as it was read out."""
        return pauli_moments(self._data)

    @cached_property
    def means(self) -> np.ndarray:
        """The plain estimate of each Pauli coefficient before readout; zero if not measured."""
        return np.where(self.moments.measured, apply_local(self._inverse, self.moments.means), 0.0)

    def estimate(self, weights: np.ndarray, *, flat: bool = False) -> Cumulants:
        """`weights` must vanish on the Paulis that were not measured. `flat` is quicker."""
        seen_weights = apply_local(self._inverse.swapaxes(1, 2), weights)
        inherited = self._calibration_variance(weights)
        if isinstance(self._data, PauliCounts):
            scores = self._scores(seen_weights, flat=flat or self._fitted is None)
            scatter = 0.0 if self._data.complete else setting_scatter(scores, self._residuals)
            return Cumulants(*score_cumulants(self._data, scores), inherited, scatter)
        scatter = np.sum((seen_weights * (self.moments.means - self._seen)) ** 2)
        return Cumulants(*_binomial_cumulants(self.moments, seen_weights), inherited, scatter)

    def coefficients(self) -> np.ndarray:
        """The measured coefficients whose weighted sums `estimate` gives."""
        seen = self.moments.means
        if isinstance(self._data, PauliCounts):
            seen = self._invert(self._data.counts / self._data.shots[:, None])
        return np.where(self.moments.measured, apply_local(self._inverse, seen), 0.0)

    def simulated_error(self, inflation: float, rng: np.random.Generator) -> np.ndarray:
        """A Gaussian error of `coefficients`, from shot noise and from the calibration."""
        if isinstance(self._data, PauliCounts):
            shots = self._data.shots[:, None]
            # One shot more, spread evenly, so that no outcome is trusted never to occur.
            chances = shots * self._probabilities + 0.5**self._data.num_qubits
            chances /= chances.sum(axis=1, keepdims=True)
            noise = np.sqrt(chances / shots) * rng.standard_normal(chances.shape)
            seen = self._invert(noise - chances * noise.sum(axis=1, keepdims=True))
        else:
            seen = self.deviations * rng.standard_normal(len(self.deviations))
        error = apply_local(self._inverse, np.sqrt(inflation) * seen)
        if self._readout is not None and self._readout.shots is not None:
            rates = rng.normal(self._readout.errors, np.sqrt(rate_variances(self._readout)))
            inverse = np.linalg.inv(transfer_matrices(response_of_errors(rates)))
            error += apply_local(inverse, self.moments.means) - self.means
        return np.where(self.moments.measured, error, 0.0)

    @cached_property
    def deviations(self) -> np.ndarray:
        """The standard error of each mean as it was read out; zero if it was not measured."""
        shots = np.where(self.moments.measured, self.moments.shots, np.inf)
        shots[0] = np.inf
        return np.sqrt((np.maximum(1 - self.moments.means**2, 0) + PSEUDO_SHOTS / shots) / shots)

    @cached_property
    def _map(self) -> LinearMap:
        assert isinstance(self._data, PauliCounts)
        return LinearMap(self._data.basis_indices)

    @cached_property
    def _seen(self) -> np.ndarray:
        """The fitted state's coefficients, as they would be read out."""
        if self._fitted is None:
            return self.moments.means
        return apply_local(self._transfer, self._fitted)

    @cached_property
    def _residuals(self) -> np.ndarray:
        assert isinstance(self._data, PauliCounts)
        return self._data.counts / self._data.shots[:, None] - self._map.forward(self._seen)

    @cached_property
    def _probabilities(self) -> np.ndarray:
        return np.maximum(self._map.forward(self._seen), 0)

    @cached_property
    def _precision(self) -> np.ndarray:
        floor = WEIGHT_FLOOR / 2**self._data.num_qubits
        return self._data.shots[:, None] / (self._probabilities + floor)

    @cached_property
    def _flat_inverse(self) -> np.ndarray:
        shots = self.moments.shots
        return np.divide(1, shots, np.zeros(len(shots)), where=shots > 0)

    def _scores(self, weights: np.ndarray, *, flat: bool) -> np.ndarray:
        dim, shots = 2**self._data.num_qubits, self._data.shots[:, None]
        scores = np.zeros((len(shots), dim))
        if not flat:
            centred = weights.copy()
            centred[0] -= weights @ self._seen
            scores = self._precision * self._map.forward(self._solve(centred))
            weights = weights - self._map.adjoint(scores)
        return scores + dim * shots * self._map.forward(self._flat_inverse * weights)

    def _invert(self, table: np.ndarray) -> np.ndarray:
        """The transpose of `_scores`: coefficients from a table of frequencies."""
        dim, shots = 2**self._data.num_qubits, self._data.shots[:, None]
        plain = dim * self._flat_inverse * self._map.adjoint(shots * table)
        if self._fitted is None:
            return plain
        unexplained = self._precision * (table - self._map.forward(plain))
        correction = self._solve(self._map.adjoint(unexplained))
        return np.asarray(plain + correction - correction[0] * self._seen)

    def _solve(self, right: np.ndarray) -> np.ndarray:
        """x with (A* W A) x = right, roughly."""
        shape, precision = (len(right), len(right)), self._precision

        def information(x: np.ndarray) -> np.ndarray:
            return self._map.adjoint(precision * self._map.forward(x))

        solution, _ = cg(
            LinearOperator(shape, information, dtype=float),
            right,
            rtol=_TOLERANCE,
            maxiter=_MAX_ITERATIONS if precision.size < _LARGE_TABLE else _LARGE_ITERATIONS,
            M=LinearOperator(shape, lambda x: self._flat_inverse * x, dtype=float),
        )
        return np.asarray(solution)

    def _calibration_variance(self, weights: np.ndarray) -> float:
        if self._readout is None or self._readout.shots is None:
            return 0.0
        num_qubits = self._data.num_qubits
        # The data's own estimate, since a fitted state's bias would carry into the slopes.
        state = self.means
        by_scale, by_shift = np.zeros((2, num_qubits))
        for qubit in range(num_qubits):
            split_weights = weights.reshape(-1, 4, 4**qubit)[:, 1:]
            split_state = state.reshape(-1, 4, 4**qubit)
            by_scale[qubit] = np.sum(split_weights * split_state[:, 1:])
            by_shift[qubit] = np.sum(split_weights * split_state[:, :1])
        return calibration_variance(self._readout, by_scale, by_shift)


def score_cumulants(
    data: PauliCounts | ProcessCounts, scores: np.ndarray
) -> tuple[float, float, float]:
    """The value of sum(scores * frequencies), with its variance and third cumulant."""
    shots = data.shots.astype(float)
    frequencies = data.counts / shots[:, None]
    value = float(np.vdot(scores, frequencies))
    spread = np.ptp(scores, axis=1) ** 2 / shots**2
    if not spread.any():
        return value, 0.0, 0.0
    # A setting of one shot shows no spread of its own, so it counts as uniform.
    pseudo_shots = PSEUDO_SHOTS * spread / spread.sum() + (shots == 1)
    share = (pseudo_shots / (shots + pseudo_shots))[:, None]
    frequencies = (1 - share) * frequencies + share / scores.shape[1]
    centred = scores - np.sum(scores * frequencies, axis=1, keepdims=True)
    squares = centred**2 * frequencies
    variance = squares.sum(axis=1) @ (1 / np.maximum(shots - 1, 1))
    return value, float(variance), float(np.sum(squares * centred, axis=1) @ shots**-2)


def setting_scatter(scores: np.ndarray, residuals: np.ndarray) -> float:
    return float(np.sum(np.einsum("so,so->s", scores, residuals) ** 2))


def calibration_variance(
    readout: ReadoutModel, by_scale: np.ndarray, by_shift: np.ndarray
) -> float:
    """The delta method through each qubit's inverse response.

    `by_scale[q]` is the part of the value from Paulis that act on qubit q, and `by_shift[q]` is
    that part with the identity on q instead.
    """
    if readout.shots is None:
        return 0.0
    slopes = np.stack([by_scale + by_shift, by_scale - by_shift], axis=1)
    slopes /= 1 - readout.errors.sum(axis=1, keepdims=True)
    return float(np.sum(slopes**2 * rate_variances(readout)))


def rate_variances(readout: ReadoutModel) -> np.ndarray:
    assert readout.shots is not None
    # One extra flip keeps an error that was never seen from counting as known.
    rates = (readout.errors * readout.shots + 1) / (readout.shots + 2)
    return np.asarray(rates * (1 - rates) / readout.shots)


def _binomial_cumulants(moments: PauliMoments, weights: np.ndarray) -> tuple[float, float, float]:
    used = np.flatnonzero(weights[1:]) + 1
    shots, terms = moments.shots[used], weights[used] / moments.shots[used]
    pseudo_shots = PSEUDO_SHOTS * terms**2 / np.sum(terms**2) + (shots == 1)
    means = moments.means[used] * shots / (shots + pseudo_shots)
    spread = shots * (1 - means**2)
    variance = terms**2 @ (spread * shots / np.maximum(shots - 1, 1))
    return float(weights @ moments.means), float(variance), float(terms**3 @ (-2 * means * spread))
