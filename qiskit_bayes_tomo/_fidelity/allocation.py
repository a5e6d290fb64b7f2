"""How many shots each setting gets.

An estimate whose settings have n_s shots has the variance sum_s v_s / n_s, plus a part that no
shots reduce. For a given variance, the shots are fewest when n_s is proportional to sqrt(v_s),
which is Neyman's allocation. The calibration counts as one more setting, whose shots are taken
twice.
"""

import math
from typing import NamedTuple

import numpy as np

# Two shots are the fewest that show a variance.
_LEAST_SHOTS = 2
# Its multiples are spread evenly between whole numbers.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_BISECTIONS = 24


class Allocation(NamedTuple):
    """The shots of each setting and of each of the two calibration circuits, and their error."""

    shots: np.ndarray
    calibration_shots: int
    stderr: float

    @property
    def total(self) -> int:
        return int(self.shots.sum()) + 2 * self.calibration_shots


class Forecast(NamedTuple):
    """The parts of an estimate's variance.

    Attributes:
        variances: Each setting's v_s, which is its part of the variance times its shots.
        settings: The part from having drawn only some of the settings.
        calibration: The calibration's part, times the shots of each of its circuits.
        least_calibration_shots: Zero if there is no calibration.
    """

    variances: np.ndarray
    settings: float
    calibration: float = 0.0
    least_calibration_shots: int = 0

    def ideal_shots(self, variance: float) -> float:
        """The shots in all that leave `variance` beside the settings' part, before rounding."""
        deviations = np.sqrt(self.variances).sum() + math.sqrt(2 * self.calibration)
        return float(deviations**2 / variance)

    def allocate(self, stderr: float, step: int = 1) -> Allocation:
        """The fewest shots, in multiples of `step`, that reach `stderr`."""
        budget = stderr**2 - self.settings
        variances = np.append(self.variances, self.calibration)
        sizes = np.sqrt(np.append(self.variances, self.calibration / 2)) / step
        least = np.append(np.full(len(self.variances), _LEAST_SHOTS), self.least_calibration_shots)
        least = np.ceil(least / step)
        # Settings of equal variance are rounded up in turn, and not all at once.
        offsets = np.arange(len(sizes)) * _GOLDEN_RATIO % 1

        def shots_at(scale: float) -> np.ndarray:
            return np.asarray(step * np.maximum(np.floor(scale * sizes + offsets), least))

        def variance_of(shots: np.ndarray) -> float:
            return float(variances @ (1 / np.maximum(shots, 1)))

        # Rounding never halves a setting's shots, so twice the ideal scale is enough.
        low, high = 0.0, 2 * math.sqrt(self.ideal_shots(budget) / budget)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if variance_of(shots_at(middle)) > budget else (low, middle)
        shots = shots_at(high).astype(np.int64)
        return Allocation(shots[:-1], int(shots[-1]), math.sqrt(variance_of(shots) + self.settings))
