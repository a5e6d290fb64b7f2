"""The observed frequencies f, and the noise of any estimate sum(h f) that is linear in them.

The table has a row for each setting and a column for each outcome, and h is a score for each cell.
With N independent shots in a row, that row adds Var_f(h) / (N - 1) to the estimate's variance. The
shots of a twirled circuit are not independent, and their variance is taken from the scatter between
randomisations, as `_data/randomisations.py` describes.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.randomisations import Randomisations
from qiskit_bayes_tomo._data.tally import as_integers
from qiskit_bayes_tomo._states.pauli import apply_local

# An outcome that was never seen may still occur. So the variance is taken as if this many more
# shots had been spread evenly over the outcomes, which Agresti and Coull do on each side.
PSEUDO_SHOTS = 2.0


class LinearEstimate(NamedTuple):
    """An estimate that is linear in the counts, so that no prior can bias it.

    Attributes:
        variance: From all sources together.
        third: The third cumulant, from shot noise.
        calibration: The part of the variance that comes from the readout calibration.
        randomisations: The part from the scatter between twirling randomisations.
        settings: The part from having measured only a sample of the settings.
        gauge: The part from what a repeated gate's circuits cannot tell apart.
    """

    value: float
    variance: float
    third: float = 0.0
    calibration: float = 0.0
    randomisations: float = 0.0
    settings: float = 0.0
    gauge: float = 0.0

    def shifted(self, offset: float) -> "LinearEstimate":
        return self._replace(value=self.value + offset)

    def with_variance(self, *, calibration: float = 0.0, settings: float = 0.0) -> "LinearEstimate":
        """The estimate with more variance from these sources."""
        return self._replace(
            variance=self.variance + calibration + settings,
            calibration=self.calibration + calibration,
            settings=self.settings + settings,
        )

    def excess_scatter(self, residuals: np.ndarray) -> float:
        """What the noise of the counts leaves unexplained of the settings' squared `residuals`."""
        return max(float(residuals @ residuals) - (self.variance - self.calibration), 0.0)


class Frequencies:
    """A table of counts, and the twirling randomisations behind it.

    Args:
        counts: Of shape (rows, outcomes).
        randomisations: None if all shots are independent.
        rows: The row of `counts` that each circuit of the `randomisations` was pooled into.
    """

    def __init__(
        self,
        counts: np.ndarray,
        randomisations: Randomisations | None = None,
        rows: np.ndarray | None = None,
    ) -> None:
        self.counts, self.shots = counts, counts.sum(axis=1, dtype=float)
        self.randomisations = randomisations
        self.rows = np.arange(len(counts)) if rows is None else rows

    @property
    def table(self) -> np.ndarray:
        """f. It is not kept, since it can be large."""
        return np.asarray(self.counts / self.shots[:, None])

    def estimate(
        self, scores: np.ndarray, dispersion: float, expected: np.ndarray | None = None
    ) -> LinearEstimate:
        """sum(scores * f), for counts that vary `dispersion` times more than they should.

        Rows of one shot take their variance from the probabilities `expected`, if those are given.
        """
        frequencies, shots = self.table, self.shots
        value = float(np.vdot(scores, frequencies))
        reach = np.ptp(scores, axis=1) ** 2 / shots**2
        if not reach.any():
            return LinearEstimate(value, 0.0)
        # The pseudo-shots go where they matter. A row of one shot shows no spread of its own.
        pseudo_shots, single = PSEUDO_SHOTS * reach / reach.sum(), shots == 1
        if expected is None:
            pseudo_shots += single
        else:
            frequencies[single] = expected[single] / expected[single].sum(axis=1, keepdims=True)
        share = (pseudo_shots / (shots + pseudo_shots))[:, None]
        frequencies = (1 - share) * frequencies + share / scores.shape[1]
        centred = scores - np.sum(scores * frequencies, axis=1, keepdims=True)
        squares = centred**2 * frequencies
        variances = squares.sum(axis=1) / np.maximum(shots - 1, 1)
        # Twirling can only add variance, so a scatter below shot noise is chance.
        excess = max(self._scatter(scores) - variances @ self._twirled_shares, 0.0)
        return LinearEstimate(
            value,
            float(dispersion * (variances.sum() + excess)),
            float(dispersion**2 * np.sum(squares * centred, axis=1) @ shots**-2),
            randomisations=float(dispersion * excess),
        )

    def simulated_error(self, probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A Gaussian error of f.

        Independent shots give it the covariance (diag(p) - p p^T) / N. Twirled ones give the sum
        of their randomisations' deviations, each times a normal number: a wild bootstrap.
        """
        shots = self.shots[:, None]
        # One shot more, spread evenly, so that no outcome is trusted never to occur.
        chances = shots * probabilities + 1 / probabilities.shape[1]
        chances /= chances.sum(axis=1, keepdims=True)
        noise = np.sqrt(chances / shots) * rng.standard_normal(chances.shape)
        noise -= chances * noise.sum(axis=1, keepdims=True)
        if self.randomisations is not None:
            # The allowance for having few randomisations is added as shot noise.
            independent = self.randomisations.student_factor - self._twirled_shares
            noise *= np.sqrt(independent)[:, None]
            for rows, deviations in self._deviations():
                np.add.at(noise, rows, rng.standard_normal((len(rows), 1)) * deviations)
        return np.asarray(noise)

    def parities(self, signs: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each row's mean of the product of the qubits' `signs`, over each subset of the qubits."""
        return apply_local(parity_matrices(signs, rows), self.counts[rows] / self.shots[rows, None])

    def parity_variances(self, signs: np.ndarray) -> np.ndarray:
        """An unbiased estimate of the variance of `parities`, were the shots independent."""
        spread = self.parities(signs**2) - self.parities(signs) ** 2
        return np.asarray(spread / np.maximum(self.shots - 1, 1)[:, None])

    def twirled_parity_excess(self, signs: np.ndarray) -> np.ndarray:
        """What twirling adds to `parity_variances`. It is unbiased, and so it can be negative."""
        if self.randomisations is None:
            return np.zeros(self.counts.shape)
        excess = -self._twirled_shares[:, None] * self.parity_variances(signs)
        for rows, deviations in self._deviations():
            np.add.at(excess, rows, apply_local(parity_matrices(signs, rows), deviations) ** 2)
        return np.asarray(excess)

    @cached_property
    def design_effect(self) -> float:
        """Kish's name for the variance of f over that of independent shots, summed over cells."""
        if self.randomisations is None:
            return 1.0
        independent = (1 - np.sum(self.table**2, axis=1)) / np.maximum(self.shots - 1, 1)
        scatter = sum(np.sum(deviations**2) for _, deviations in self._deviations())
        excess = scatter - independent @ self._twirled_shares
        return float(1 + excess / independent.sum()) if excess > 0 else 1.0

    @cached_property
    def _twirled_shares(self) -> np.ndarray:
        """The share of each row's shots that lie in known randomisations."""
        if (twirled := self.randomisations) is None:
            return np.zeros(len(self.shots))
        return np.bincount(self.rows[twirled.circuits], twirled.shots, len(self.shots)) / self.shots

    def _scatter(self, scores: np.ndarray) -> float:
        """The variance of the twirled shots' part of sum(scores * f)."""
        if (twirled := self.randomisations) is None:
            return 0.0
        own, outcomes, counts = twirled.entries
        rows = self.rows[twirled.circuits[own]]
        terms = counts * scores[rows, as_integers(outcomes)] / self.shots[rows]
        return twirled.widened_variance(twirled.deviations(np.bincount(own, terms)))

    def _deviations(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For some randomisations at a time: their rows, and their deviations' part in f."""
        assert self.randomisations is not None
        for part in self.randomisations.chunks():
            rows = self.rows[part.circuits]
            yield rows, part.deviations(part.tally.table()) / self.shots[rows, None]


def plain_signs(num_qubits: int) -> np.ndarray:
    """The `signs` +1 and -1 for every qubit, which give the parities as read."""
    return np.tile([1.0, -1.0], (num_qubits, 1))


def parity_matrices(signs: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Each qubit's matrix [[1, 1], signs], whose rows leave it out of a parity and put it in.

    `signs` has the shape (n, 2), or (n, all rows, 2) if they differ from row to row.
    """
    own = signs[:, rows] if signs.ndim == 3 else signs
    return np.stack([np.ones_like(own), own], axis=-2)


def sign_variances(means: np.ndarray, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance of one shot of +1 or -1, from the mean of several: unbiased, and cautious."""
    unbiased = np.where(shots > 1, (1 - means**2) * shots / np.maximum(shots - 1, 1), 1.0)
    return unbiased, np.minimum(unbiased + 2 * PSEUDO_SHOTS / shots, 1.0)
