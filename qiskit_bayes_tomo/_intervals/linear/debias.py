"""Estimates of sum_P o_P c_P that are linear in the counts, so that no prior can bias them.

Any score table h with A* h = o gives the unbiased value sum(h f). The fitted state only chooses,
among these, the one of least variance: h = W A x with W = shots / p and (A* W A) x = o.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data, PauliExpectations
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._intervals.linear.cumulants import (
    PSEUDO_SHOTS,
    Cumulants,
    binomial_cumulants,
    calibration_variance,
    rate_variances,
    score_cumulants,
    setting_scatter,
)
from qiskit_bayes_tomo._intervals.linear.weighting import Weighting, shot_noise, solve_roughly
from qiskit_bayes_tomo._measurement.linear_map import LinearMap
from qiskit_bayes_tomo._measurement.moments import PauliMoments, pauli_moments
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import (
    readout_transfer,
    response_of_errors,
    transfer_matrices,
)

_Data = TypeVar("_Data", bound=Data)


def make_debiaser(data: Data, readout: ReadoutModel | None, weighting: Weighting) -> "Debiaser":
    if isinstance(data, PauliCounts):
        return _CountsDebiaser(data, readout, weighting)
    return _ExpectationsDebiaser(data, readout, weighting)


class Debiaser(ABC, Generic[_Data]):
    """Undoes the readout. Each kind of data estimates what was `seen`, that is, read out."""

    def __init__(self, data: _Data, readout: ReadoutModel | None, weighting: Weighting) -> None:
        self._data, self._readout, self._weighting = data, readout, weighting
        self._transfer = readout_transfer(readout, data.num_qubits)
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
        seen = self._seen_cumulants(seen_weights, flat=flat or self._weighting.fitted is None)
        return seen._replace(calibration_variance=self._calibration_variance(weights))

    def coefficients(self) -> np.ndarray:
        """The measured coefficients whose weighted sums `estimate` gives."""
        before_readout = apply_local(self._inverse, self._seen_coefficients())
        return np.where(self.moments.measured, before_readout, 0.0)

    def simulated_error(self, inflation: float, rng: np.random.Generator) -> np.ndarray:
        """A Gaussian error of `coefficients`, from shot noise and from the calibration."""
        error = apply_local(self._inverse, np.sqrt(inflation) * self._seen_error(rng))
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

    @abstractmethod
    def _seen_cumulants(self, weights: np.ndarray, *, flat: bool) -> Cumulants: ...

    @abstractmethod
    def _seen_coefficients(self) -> np.ndarray: ...

    @abstractmethod
    def _seen_error(self, rng: np.random.Generator) -> np.ndarray: ...

    @cached_property
    def _seen(self) -> np.ndarray:
        """The fitted state's coefficients, as they would be read out."""
        fitted = self._weighting.fitted
        return self.moments.means if fitted is None else apply_local(self._transfer, fitted)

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


class _ExpectationsDebiaser(Debiaser[PauliExpectations]):
    """Each mean has shots of its own, so there are no scores to choose among."""

    def _seen_cumulants(self, weights: np.ndarray, *, flat: bool) -> Cumulants:
        scatter = np.sum((weights * (self.moments.means - self._seen)) ** 2)
        return Cumulants(*binomial_cumulants(self.moments, weights), 0.0, scatter)

    def _seen_coefficients(self) -> np.ndarray:
        return self.moments.means

    def _seen_error(self, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(self.deviations * rng.standard_normal(len(self.deviations)))


class _CountsDebiaser(Debiaser[PauliCounts]):
    def _seen_cumulants(self, weights: np.ndarray, *, flat: bool) -> Cumulants:
        scores = self._scores(weights, flat=flat)
        scatter = 0.0 if self._data.complete else setting_scatter(scores, self._residuals)
        return Cumulants(*score_cumulants(self._data, scores), 0.0, scatter)

    def _seen_coefficients(self) -> np.ndarray:
        return self._invert(self._data.counts / self._data.shots[:, None])

    def _seen_error(self, rng: np.random.Generator) -> np.ndarray:
        return self._invert(shot_noise(self._data.shots, self._probabilities, rng))

    @cached_property
    def _map(self) -> LinearMap:
        return LinearMap(self._data.basis_indices)

    @cached_property
    def _residuals(self) -> np.ndarray:
        return self._data.counts / self._data.shots[:, None] - self._map.forward(self._seen)

    @cached_property
    def _probabilities(self) -> np.ndarray:
        return np.maximum(self._map.forward(self._seen), 0)

    @cached_property
    def _precision(self) -> np.ndarray:
        return self._weighting.precision(self._data.shots, self._probabilities)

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
        if self._weighting.fitted is None:
            return plain
        unexplained = self._precision * (table - self._map.forward(plain))
        correction = self._solve(self._map.adjoint(unexplained))
        return np.asarray(plain + correction - correction[0] * self._seen)

    def _solve(self, right: np.ndarray) -> np.ndarray:
        """x with (A* W A) x = right, roughly."""
        return solve_roughly(
            lambda x: self._map.adjoint(self._precision * self._map.forward(x)),
            lambda x: self._flat_inverse * x,
            right,
            outcomes=self._precision.size,
        )
