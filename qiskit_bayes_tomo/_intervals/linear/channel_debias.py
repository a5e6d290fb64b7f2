"""Estimates of a process that are linear in the counts, so that no prior can bias them.

The method is that of `debias.py`. The unknowns are only the Choi state's coefficients that the
trace leaves free, so a score may hold any function of the preparation alone.
"""

from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._intervals.linear.cumulants import (
    PSEUDO_SHOTS,
    Cumulants,
    rate_variances,
    score_cumulants,
)
from qiskit_bayes_tomo._intervals.linear.weighting import Weighting, shot_noise, solve_roughly
from qiskit_bayes_tomo._measurement.process_map import ProcessMap, linear_estimate
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import readout_transfer


class ChannelDebiaser:
    """Weights and coefficients have the shape (4^n, 4^n) of `ProcessMap`."""

    def __init__(
        self,
        data: ProcessCounts,
        design: ProcessMap,
        readout: ReadoutModel | None,
        weighting: Weighting,
    ) -> None:
        self._data, self._design, self._readout, self._weighting = data, design, readout, weighting
        self._transfer = readout_transfer(readout, data.num_qubits)
        self._inverse = np.linalg.inv(self._transfer)

    @cached_property
    def means(self) -> np.ndarray:
        """The plain estimate of each coefficient before readout."""
        return linear_estimate(self._data, self._design, self._readout)

    def estimate(self, weights: np.ndarray, *, flat: bool = False) -> Cumulants:
        """Of the part of sum(weights * coefficients) that is measured or fixed by the trace."""
        measured = self._design.measured_part(weights)
        seen_weights = apply_local(self._inverse.swapaxes(1, 2), measured)
        scores = self._design.scores(seen_weights) if flat else self._scores(seen_weights)
        value, variance, third = score_cumulants(self._data, scores)
        # The scores' mean under uniform outcomes is known, and is no part of the weights.
        value += weights[0, 0] + seen_weights[0, 0] - scores.mean(axis=1).sum()
        inherited = np.sum(np.tensordot(self._calibration_errors, measured) ** 2)
        return Cumulants(value, variance, third, float(inherited))

    def coefficients(self) -> np.ndarray:
        """The coefficients whose weighted sums `estimate` gives."""
        frequencies = self._data.counts / self._data.shots[:, None]
        seen = self._invert(frequencies - 1 / frequencies.shape[1])
        seen[0, 0] = 1.0
        found = self._design.measured_part(apply_local(self._inverse, seen))
        found[0, 0] = 1.0
        return found

    def simulated_error(self, inflation: float, rng: np.random.Generator) -> np.ndarray:
        """A Gaussian error of `coefficients`, from shot noise and from the calibration."""
        seen = np.sqrt(inflation) * self._invert(
            shot_noise(self._data.shots, self._probabilities, rng)
        )
        sources = self._calibration_errors
        inherited = np.tensordot(rng.standard_normal(len(sources)), sources, 1)
        return self._design.measured_part(apply_local(self._inverse, seen) + inherited)

    def shot_variances(self, *, cautious: bool) -> np.ndarray:
        """One shot's variance by preparation and Q: unbiased, or allowing for unseen outcomes."""
        shots = self._design.shots
        means = self._design.parity_sums(self._data.counts) / np.maximum(shots, 1)
        unbiased = np.where(shots > 1, (1 - means**2) * shots / np.maximum(shots - 1, 1), 1.0)
        unseen = 2 * PSEUDO_SHOTS / np.maximum(shots, 1)
        return np.minimum(unbiased + unseen, 1.0) if cautious else unbiased

    def element_variances(self, *, cautious: bool) -> np.ndarray:
        """Of each of `means`, from shot noise. For `cautious`, see `shot_variances`."""
        own = self.shot_variances(cautious=cautious)
        return apply_local(self._inverse**2, self._design.element_variances(own))

    @property
    def calibration_variances(self) -> np.ndarray:
        """What each of `means` inherits from the readout calibration."""
        return np.asarray(np.sum(self._calibration_errors**2, axis=0))

    @cached_property
    def _calibration_errors(self) -> np.ndarray:
        """The change of `means` under one standard error of each assignment error."""
        readout, n = self._readout, self._data.num_qubits
        if readout is None or readout.shots is None:
            return np.zeros((0, *self.means.shape))
        steps = np.sqrt(rate_variances(readout)) / (1 - readout.errors.sum(axis=1, keepdims=True))
        errors = np.zeros((n, 2, *self.means.shape))
        for qubit in range(n):
            split = self.means.reshape(-1, 4, 4**qubit)
            for bit, sign in enumerate((1, -1)):
                change = steps[qubit, bit] * (split[:, 1:] + sign * split[:, :1])
                errors[qubit, bit].reshape(split.shape)[:, 1:] = change
        return errors.reshape(2 * n, *self.means.shape)

    @cached_property
    def _probabilities(self) -> np.ndarray:
        if self._weighting.fitted is None:
            return np.asarray(self._data.counts / self._data.shots[:, None])
        seen = apply_local(self._transfer, self._weighting.fitted.reshape(self.means.shape))
        return np.maximum(self._design.forward(seen), 0)

    @cached_property
    def _precision(self) -> np.ndarray:
        return self._weighting.precision(self._data.shots, self._probabilities)

    def _scores(self, weights: np.ndarray) -> np.ndarray:
        if self._weighting.fitted is None:
            return self._design.scores(weights)
        scores = self._precision * self._design.forward(self._solve(weights))
        return np.asarray(scores + self._design.scores(weights - self._design.adjoint(scores)))

    def _invert(self, table: np.ndarray) -> np.ndarray:
        """The transpose of `_scores`: coefficients from a table whose rows add up to zero."""
        plain = self._design.invert(table)
        if self._weighting.fitted is None:
            return plain
        unexplained = self._precision * (table - self._design.forward(plain))
        return np.asarray(plain + self._solve(self._design.adjoint(unexplained)))

    def _solve(self, right: np.ndarray) -> np.ndarray:
        """x with (A* W A) x = right on the free coefficients, roughly."""
        design, precision = self._design, self._precision

        def information(x: np.ndarray) -> np.ndarray:
            product = design.adjoint(precision * design.forward(x))
            product[:, 0] = 0
            return product

        free = design.measured_part(right)
        return solve_roughly(information, design.solve, free, outcomes=precision.size)
