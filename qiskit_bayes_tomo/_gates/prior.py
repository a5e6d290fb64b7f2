"""The normal prior of the fit. Of the gate it says no more than physics does.

A positive matrix of rates c has a Frobenius norm of at most its trace, the total rate, and the
counts measure that trace well. So every entry of c gets an upper bound on the total rate as its
standard deviation. Any physical c then lies within one standard deviation of zero, all its entries
taken together, and the bias that the prior leaves in a quantity is less than the part of the error
bar that comes from the prior. Without this bound, the noise of the entries that repetition does not
amplify would swamp a good gate's error at second order.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from qiskit_bayes_tomo._gates.generators import qubits_of_map, rotation_generators
from qiskit_bayes_tomo._gates.likelihood import Point
from qiskit_bayes_tomo._gates.spam import covariances, ideal_spam
from qiskit_bayes_tomo._states.pauli import from_packed

# In radians. It matters only for angles that the circuits leave open.
ANGLE_DEVIATION = 0.2
# The bound on the total rate before there are any counts.
_WIDEST_RATE = 0.5
# The bound lies this many standard errors above the estimate.
_MARGIN = 2.0
# The stated size of SPAM faults counts for as much as this many measured faults.
_STATED_FAULTS = 4.0
# Relative to the diagonal. It is above rounding error, and far below any precision that matters.
_JITTER = 1e-14


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior, whose widths are set from the counts.

    Attributes:
        anchor: The transfer matrix of the unitary that the angles are counted from.
        rate_bound: The standard deviation of each entry of c.
        spam_scales: The factors, at least one, on the size of SPAM's rotations and unevenness.
    """

    anchor: np.ndarray
    rate_bound: float = _WIDEST_RATE
    spam_scales: tuple[float, ...] = (1.0, 1.0)

    @cached_property
    def precision(self) -> np.ndarray:
        count = len(self.anchor) - 1
        of_gate = np.repeat([ANGLE_DEVIATION, self.rate_bound], [count, count**2]) ** -2.0
        return np.asarray(block_diag(np.diag(of_gate), self._spam_precision))

    def cost(self, point: Point) -> float:
        """Minus the log-prior. The unitary's infidelity stands for its squared angles over four."""
        distance = np.sum((point.gate.unitary - self.anchor) ** 2) / len(self.anchor)
        faults = point.spam - self._ideal
        return float(
            distance / ANGLE_DEVIATION**2
            + np.sum(point.gate.rates**2) / (2 * self.rate_bound**2)
            + faults @ self._spam_precision @ faults / 2
        )

    def gradient(self, point: Point) -> np.ndarray:
        offset = np.append(self.angles_of(point.gate.unitary), point.gate.rates)
        return np.asarray(self.precision @ np.append(offset, point.spam - self._ideal))

    def angles_of(self, unitary: np.ndarray) -> np.ndarray:
        """The angles of the rotation from the anchor to `unitary`, to first order."""
        generators = rotation_generators(self._num_qubits)
        return np.asarray(2 * np.tensordot(generators, unitary @ self.anchor.T) / len(unitary))

    def covariance(self, information: np.ndarray) -> np.ndarray:
        """The posterior's covariance, given the counts' Fisher information."""
        return inverse(information + self.precision)

    def updated(self, point: Point, covariance: np.ndarray) -> "Prior":
        """With the widths that a posterior around `point` calls for."""
        rates, spam = point.gate.rate_slice, point.spam_slice
        return Prior(
            self.anchor,
            self._bound_on(point.gate.rates, covariance[rates, rates]),
            self._scales_for(point.spam - self._ideal, covariance[spam, spam]),
        )

    def change_from(self, other: "Prior") -> float:
        """The largest relative change of a width."""
        widths = [(self.rate_bound, *self.spam_scales), (other.rate_bound, *other.spam_scales)]
        return float(np.abs(np.diff(np.log(widths), axis=0)).max())

    def _bound_on(self, rates: np.ndarray, covariance: np.ndarray) -> float:
        """An upper bound on the total rate tr(c).

        For positive c and W, tr(c) <= tr(W c) / (the least eigenvalue of W).
        W is the identity, or the part of it that the circuits measure.
        """
        identity, bounds = np.eye(len(rates)).ravel(), [_WIDEST_RATE]
        for weights in (identity, identity - covariance @ identity / self.rate_bound**2):
            if (least := np.linalg.eigvalsh(from_packed(weights.reshape(rates.shape)))[0]) > 0:
                stderr = math.sqrt(weights @ covariance @ weights)
                bounds.append((max(weights @ rates.ravel(), 0) + _MARGIN * stderr) / least)
        return float(min(bounds))

    def _scales_for(self, faults: np.ndarray, covariance: np.ndarray) -> tuple[float, ...]:
        """Each kind's squared faults, over the number of them that the counts determine.

        That is the update of MacKay, "Bayesian interpolation".
        """
        precision, scales = self._spam_precision, []
        pull, determined = precision @ faults, precision - precision @ covariance @ precision
        for scale, part in zip(self.spam_scales, covariances(self._num_qubits)[1:], strict=True):
            squares, count = scale**4 * pull @ part @ pull, scale**2 * np.sum(part * determined)
            scales.append(math.sqrt(max((squares + _STATED_FAULTS) / (count + _STATED_FAULTS), 1)))
        return tuple(scales)

    @cached_property
    def _spam_precision(self) -> np.ndarray:
        squares = np.square([1.0, *self.spam_scales])
        return inverse(np.tensordot(squares, covariances(self._num_qubits), 1))

    @property
    def _ideal(self) -> np.ndarray:
        return ideal_spam(self._num_qubits)

    @property
    def _num_qubits(self) -> int:
        return qubits_of_map(self.anchor)


def inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a positive matrix whose eigenvalues may span many orders of magnitude."""
    lifted = matrix + _JITTER * np.diag(np.diag(matrix))
    solution = cho_solve(cho_factor(lifted), np.eye(len(matrix)))
    return np.asarray(solution + solution.T) / 2


def normal_draws(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of a normal distribution, in opposite pairs so that their mean is zero."""
    scale = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scale, scale) + _JITTER * len(scale) * np.eye(len(scale))
    half = rng.standard_normal((count // 2, len(scale))) @ np.linalg.cholesky(correlation).T * scale
    return np.concatenate([half, -half])
