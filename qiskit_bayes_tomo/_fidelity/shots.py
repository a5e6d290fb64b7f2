"""The noise of a weighted sum of mean scores, for registers too wide for a table of outcomes.

Every shot gets a score, which depends on its setting and its outcome. With m_s the mean score of
setting s, an estimate is sum_s w_s m_s. Its variance has four parts: the shots of each setting, the
scatter between twirling randomisations, the calibration, and the choice of the settings. The first
three follow `_measurement/frequencies.py` and `readout.py`, from only the outcomes that occurred.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.randomisations import student_factor
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._measurement.frequencies import PSEUDO_SHOTS, LinearEstimate
from qiskit_bayes_tomo._measurement.readout import Readout


class Shots:
    """A run as one list of entries, each of which is an outcome that occurred in some setting.

    Args:
        settings: The setting of each of the run's circuits, in ascending order.

    Attributes:
        rows: Each entry's setting.
        outcomes: Its bits, packed.
        frequencies: Its share of that setting's shots. The entries of the twirling randomisations
            follow the others. They repeat the same shots, and so their share is zero.
        totals: The shots of each setting.
    """

    def __init__(self, run: Run, settings: np.ndarray) -> None:
        self.run, self.settings = run, settings
        circuits, self.outcomes, counts = run.tally.entries()
        self.rows = settings[circuits]
        self.totals = np.bincount(self.rows, counts)
        self.frequencies = counts / self.totals[self.rows]
        if (twirled := run.randomisations) is not None:
            own, outcomes, _ = twirled.entries
            self.rows = np.append(self.rows, settings[twirled.circuits[own]])
            self.outcomes = np.concatenate([self.outcomes, outcomes])
            self.frequencies = np.append(self.frequencies, np.zeros(len(own)))

    def of_settings(self, chosen: np.ndarray) -> "Shots":
        """The shots of the settings that are marked in `chosen`, which are numbered anew."""
        if chosen.all():
            return self
        circuits = np.flatnonzero(chosen[self.settings])
        return Shots(self.run.take(circuits), (np.cumsum(chosen) - 1)[self.settings[circuits]])

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each setting's mean of a value that is given for each entry."""
        return np.bincount(self.rows, self.frequencies * values)


class Scores(NamedTuple):
    """The scores of some `Shots`.

    Attributes:
        values: One for each entry.
        spreads: For each setting, the mean squared distance from the target's own mean score that
            a random outcome would have. It allows for errors too rare to have been seen.
        slopes: From the weights w, the two arguments of `Readout.inherited_variance`.
    """

    values: np.ndarray
    spreads: np.ndarray
    slopes: Callable[[np.ndarray], np.ndarray]


class Sample(NamedTuple):
    """How far the settings that were not measured may differ from those that stand in for them.

    Attributes:
        fitted: The mean score that each setting would have if all settings were alike.
        factors: The estimate's variance is sum(factors * (true mean score - fitted)^2).
        freedom: The degrees of freedom of that sum.
    """

    fitted: np.ndarray
    factors: np.ndarray
    freedom: float


@dataclass(frozen=True, eq=False)
class ScoredShots:
    shots: Shots
    scores: Scores
    readout: Readout

    @cached_property
    def means(self) -> np.ndarray:
        """Each setting's mean score m_s."""
        return self.shots.means(self.scores.values)

    def estimate(self, weights: np.ndarray, sample: Sample | None = None) -> LinearEstimate:
        """sum(weights * m). Without a `sample`, the choice of the settings adds no error."""
        totals, (second, third) = self.shots.totals, self._central_moments
        # A single shot has no spread of its own, so its distance from the fit stands in.
        residuals = self.means - (0.0 if sample is None else sample.fitted)
        of_shots = np.where(totals > 1, second / np.maximum(totals - 1, 1), residuals**2)
        steps = weights / totals
        unseen, skew = self._unseen_errors(steps, second)
        twirling = max(self._twirling_excess(weights, of_shots), 0.0)
        estimate = LinearEstimate(
            float(weights @ self.means),
            float(weights**2 @ of_shots + unseen + twirling),
            float(steps**3 @ (totals * third) + skew),
            randomisations=twirling,
        )
        if sample is not None and sample.factors.any():
            scatter = sample.factors @ residuals**2 * student_factor(sample.freedom)
            explained = sample.factors @ of_shots
            explained += self._twirling_excess(np.sqrt(sample.factors), of_shots) * (twirling > 0)
            estimate = estimate.with_variance(settings=max(float(scatter - explained), 0.0))
        if not self.readout.steps.scale.size:
            return estimate
        inherited = self.readout.inherited_variance(*self.scores.slopes(weights))
        return estimate.with_variance(calibration=inherited)

    @cached_property
    def _central_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The second and third central moments of one shot's score, in each setting."""
        centred = self.scores.values - self.means[self.shots.rows]
        squares = centred**2
        return self.shots.means(squares), self.shots.means(squares * centred)

    def _unseen_errors(self, steps: np.ndarray, second: np.ndarray) -> tuple[float, float]:
        """The variance and third cumulant that errors too rare to have been seen may add.

        They are those of `PSEUDO_SHOTS` random outcomes, shared among the settings by how far each
        would move the estimate. `steps` is the weight of one shot.
        A wrong parity, which half of them have, lowers the score by sqrt(2 spread).
        """
        spreads = self.scores.spreads
        if not (reach := steps**2 * spreads).any():
            return 0.0, 0.0
        variances = PSEUDO_SHOTS * reach / reach.sum() * steps**2 * np.maximum(spreads - second, 0)
        return float(variances.sum()), -float(variances @ np.sqrt(2 * reach))

    def _twirling_excess(self, weights: np.ndarray, of_shots: np.ndarray) -> float:
        """By how much the scatter between randomisations exceeds that of independent shots."""
        if (twirled := self.shots.run.randomisations) is None:
            return 0.0
        own, _, counts = twirled.entries
        rows, totals = self.shots.settings[twirled.circuits], self.shots.totals
        sums = np.bincount(own, counts * self.scores.values[-len(own) :]) * (weights / totals)[rows]
        shares = np.bincount(rows, twirled.shots, len(totals)) / totals
        independent = float(weights**2 * shares @ of_shots)
        return twirled.widened_variance(twirled.deviations(sums)) - independent
