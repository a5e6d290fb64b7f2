"""Registers small enough for all 4^n Pauli coefficients, where the best scores can be solved for.

They are the `Debiaser`'s, which a fit would weight by its fitted state. Here a guess takes its
place: the target, with each qubit depolarised until the fidelity is right. A wrong guess costs
variance, but adds no bias.
"""

import numpy as np
from scipy.optimize import brentq

from qiskit_bayes_tomo._intervals.linear.debiaser import Debiaser
from qiskit_bayes_tomo._intervals.linear.weighting import Weighting
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._states.pauli import qubits_of, to_coefficients

# The widest register that counts as small.
SMALL_QUBITS = 8


class SmallTarget:
    """A ket's Pauli `means`, each Pauli's `letters`, and its `weights` in the fidelity."""

    def __init__(self, ket: np.ndarray) -> None:
        self.means = to_coefficients(np.outer(ket, ket.conj()))
        self.weights = self.means / len(ket)
        digits = 2 * np.arange(qubits_of(len(ket)))
        self.letters = (np.arange(len(self.means))[:, None] >> digits & 3).astype(np.uint8)

    def guess(self, fidelity: float) -> np.ndarray:
        """The Pauli coefficients of the depolarised target."""
        sizes = np.count_nonzero(self.letters, axis=1)
        shares = np.bincount(sizes, self.weights * self.means)
        return np.asarray(self.means * depolarising_factor(shares, fidelity) ** sizes)

    def unmeasured_share(self, measurement: Measurement) -> float:
        """The part of the target's own fidelity of one that the measurement does not see."""
        return float(measurement.unmeasured_part(self.weights) @ self.means)

    def estimate(self, measurement: Measurement) -> LinearEstimate:
        """The fidelity, by the best scores for a guess that a first estimate sets.

        The guess's fidelity is kept below one, so that it rules out no error.
        """
        first = Debiaser(measurement, Weighting(), 1.0).estimate(self.weights)
        guess = self.guess(min(first.value, 1 - np.sqrt(first.variance)))
        return Debiaser(measurement, Weighting(guess), 1.0).estimate(self.weights)


def depolarising_factor(shares: np.ndarray, fidelity: float) -> float:
    """The factor on each qubit's X, Y and Z that leaves this fidelity, or comes nearest to it.

    `shares[k]` is the share of the target that lies in Paulis on k qubits.
    """
    left = np.polynomial.Polynomial(shares) - fidelity
    if left(0.0) >= 0 or left(1.0) <= 0:
        return float(left(0.0) < 0)
    return float(brentq(left, 0.0, 1.0))
