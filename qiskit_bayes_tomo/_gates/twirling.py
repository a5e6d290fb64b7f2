"""What the scatter between randomisations adds to the noise of a repeated gate's counts."""

import numpy as np

from qiskit_bayes_tomo._gates.likelihood import Linearised
from qiskit_bayes_tomo._measurement.kinds import measurement_of


class TwirlingNoise:
    """The noise beyond shot noise, which is zero at the depths whose shots are independent."""

    def __init__(self, near: Linearised) -> None:
        self._deviations, likelihood = near.deviations, near.likelihood
        self._twirled = [
            (np.flatnonzero(likelihood.depths == depth), frequencies)
            for depth, counts in likelihood.data.items()
            if (frequencies := measurement_of(counts).frequencies).randomisations is not None
        ]

    def excess_variance(self, weights: np.ndarray) -> float:
        """The variance of weights @ residuals, beyond that of shot noise."""
        scores = weights.reshape(self._deviations.shape) / self._deviations
        return sum(own.estimate(scores[rows], 1.0).randomisations for rows, own in self._twirled)

    def expected_squares(self) -> np.ndarray:
        """Each circuit's sum of squared residuals, as its randomisations' scatter predicts it."""
        squares = np.zeros(len(self._deviations))
        for rows, frequencies in self._twirled:
            twirled = frequencies.randomisations
            assert twirled is not None
            own = frequencies.rows[twirled.circuits]
            scatter = twirled.deviations(twirled.tally.table()) / frequencies.shots[own, None]
            np.add.at(squares, rows[own], np.sum((scatter / self._deviations[rows[own]]) ** 2, 1))
        return squares
