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
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.linear_map import LinearMap
from qiskit_bayes_tomo._measurement.moments import PauliMoments, pauli_moments
from qiskit_bayes_tomo._measurement.pauli import apply_local
from qiskit_bayes_tomo._measurement.response import readout_response, transfer_matrices

# Added to d times each probability, so that no outcome is trusted never to occur.
_WEIGHT_FLOOR = 0.05
# The solver's accuracy sets only the efficiency: what it leaves is inverted directly.
_TOLERANCE, _MAX_ITERATIONS = 1e-2, 20
_LARGE_TABLE, _LARGE_ITERATIONS = 2**23, 4
# Unseen outcomes still get some variance: this many shots, spread over all the data.
_PSEUDO_SHOTS = 2.0


class Cumulants(NamedTuple):
    """An estimate's value, its variance and third cumulant from shot noise, and the variance
    that it inherits from the readout calibration."""

    value: float
    variance: float
    third: float
    calibration_variance: float


class Debiaser:
    """Linear estimates from `data`, weighted for the state with coefficients `fitted`.

    With `fitted=None` the weights are flat, which is plain linear inversion.
    """

    def __init__(self, data: Data, readout: ReadoutModel | None, fitted: np.ndarray | None) -> None:
        self._data, self._readout, self._fitted = data, readout, fitted
        self._transfer = transfer_matrices(readout_response(readout, data.num_qubits))

    @cached_property
    def moments(self) -> PauliMoments:
        """Of the data as it was read out."""
        return pauli_moments(self._data)

    def estimate(self, weights: np.ndarray) -> Cumulants:
        """`weights` must vanish on the Paulis that were not measured."""
        inverse = np.linalg.inv(self._transfer)
        seen_weights = apply_local(inverse.swapaxes(1, 2), weights)
        if isinstance(self._data, PauliCounts):
            value, variance, third = score_cumulants(self._data, self._scores(seen_weights))
        else:
            value, variance, third = _binomial_cumulants(self.moments, seen_weights)
        return Cumulants(value, variance, third, self._calibration_variance(weights))

    @cached_property
    def _map(self) -> LinearMap:
        assert isinstance(self._data, PauliCounts)
        return LinearMap(self._data.basis_indices)

    def _scores(self, weights: np.ndarray) -> np.ndarray:
        dim, shots = 2**self._data.num_qubits, self._data.shots[:, None]
        pauli_shots = self.moments.shots
        flat_inverse = np.divide(1, pauli_shots, np.zeros(dim**2), where=pauli_shots > 0)
        scores = np.zeros((len(shots), dim))
        if self._fitted is not None:
            seen = apply_local(self._transfer, self._fitted)
            precision = shots / (np.maximum(self._map.forward(seen), 0) + _WEIGHT_FLOOR / dim)
            centred = weights.copy()
            centred[0] -= weights @ seen

            def information(x: np.ndarray) -> np.ndarray:
                return self._map.adjoint(precision * self._map.forward(x))

            solution, _ = cg(
                LinearOperator((dim**2, dim**2), information, dtype=float),
                centred,
                rtol=_TOLERANCE,
                maxiter=_MAX_ITERATIONS if scores.size < _LARGE_TABLE else _LARGE_ITERATIONS,
                M=LinearOperator((dim**2, dim**2), lambda x: flat_inverse * x, dtype=float),
            )
            scores = precision * self._map.forward(solution)
            weights = weights - self._map.adjoint(scores)
        return scores + dim * shots * self._map.forward(flat_inverse * weights)

    def _calibration_variance(self, weights: np.ndarray) -> float:
        if self._readout is None or self._readout.shots is None:
            return 0.0
        num_qubits = self._data.num_qubits
        # The data's own estimate, since a fitted state's bias would carry into the slopes.
        state = apply_local(np.linalg.inv(self._transfer), self.moments.means)
        by_scale, by_shift = np.zeros((2, num_qubits))
        for qubit in range(num_qubits):
            split_weights = weights.reshape(-1, 4, 4**qubit)[:, 1:]
            split_state = state.reshape(-1, 4, 4**qubit)
            by_scale[qubit] = np.sum(split_weights * split_state[:, 1:])
            by_shift[qubit] = np.sum(split_weights * split_state[:, :1])
        return calibration_variance(self._readout, by_scale, by_shift)


def score_cumulants(data: PauliCounts, scores: np.ndarray) -> tuple[float, float, float]:
    """The value of sum(scores * frequencies), with its variance and third cumulant."""
    shots = data.shots.astype(float)
    frequencies = data.counts / shots[:, None]
    value = float(np.vdot(scores, frequencies))
    spread = np.ptp(scores, axis=1) ** 2 / shots**2
    if not spread.any():
        return value, 0.0, 0.0
    # A setting of one shot shows no spread of its own, so it counts as uniform.
    pseudo_shots = _PSEUDO_SHOTS * spread / spread.sum() + (shots == 1)
    share = (pseudo_shots / (shots + pseudo_shots))[:, None]
    frequencies = (1 - share) * frequencies + share / scores.shape[1]
    centred = scores - np.sum(scores * frequencies, axis=1, keepdims=True)
    squares = centred**2 * frequencies
    variance = squares.sum(axis=1) @ (1 / np.maximum(shots - 1, 1))
    return value, float(variance), float(np.sum(squares * centred, axis=1) @ shots**-2)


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
    # One extra flip keeps an error that was never seen from counting as known.
    rates = (readout.errors * readout.shots + 1) / (readout.shots + 2)
    return float(np.sum(slopes**2 * rates * (1 - rates) / readout.shots))


def _binomial_cumulants(moments: PauliMoments, weights: np.ndarray) -> tuple[float, float, float]:
    used = np.flatnonzero(weights[1:]) + 1
    shots, terms = moments.shots[used], weights[used] / moments.shots[used]
    pseudo_shots = _PSEUDO_SHOTS * terms**2 / np.sum(terms**2) + (shots == 1)
    means = moments.means[used] * shots / (shots + pseudo_shots)
    spread = shots * (1 - means**2)
    variance = terms**2 @ (spread * shots / np.maximum(shots - 1, 1))
    return float(weights @ moments.means), float(variance), float(terms**3 @ (-2 * means * spread))
