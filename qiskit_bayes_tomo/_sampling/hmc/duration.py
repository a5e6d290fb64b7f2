"""The length of trajectories."""

from dataclasses import dataclass

# On two to six qubits, lengths of 3 and 4.5 gave about equal effective draws for each gradient. On
# nine, where the few columns are well resolved, 2 gave from 1.1 to 1.7 times those of 3.5.
FIRST_DURATION, FIRST_WIDE_DURATION = 3.5, 2.0
_LONGEST_DURATION = 16 * FIRST_DURATION
# Trajectories are too short below the first number of effective draws a sweep, and too long above
# the second. Between them the draws for each gradient hardly depend on the length.
_SCARCE_DRAWS, _AMPLE_DRAWS = 0.08, 0.45
# Fewer effective draws than this say only that the chains are slower than the run is long.
_FEWEST_TO_JUDGE = 40
# A doubling that gains nothing halves the draws for each gradient. Below this share, it is undone.
_CLEAR_LOSS = 0.65


@dataclass
class DurationSearch:
    """Seeks, by factors of two, the length that gives most effective draws for each gradient."""

    shortest: float
    _rate_before_doubling: float = 0.0
    _longest: float = _LONGEST_DURATION

    def update(self, duration: float, draws: float, sweeps: int, gradients: float) -> float:
        """The next length, after this one took so many sweeps and gradients for effective draws."""
        rate, before = draws / gradients, self._rate_before_doubling
        self._rate_before_doubling = 0.0
        if rate < _CLEAR_LOSS * before:
            self._longest = duration / 2
            return self._longest
        if draws > _AMPLE_DRAWS * sweeps:
            return max(duration / 2, self.shortest)
        if draws < _SCARCE_DRAWS * sweeps and 2 * duration <= self._longest:
            self._rate_before_doubling = rate if draws >= _FEWEST_TO_JUDGE else 0.0
            return 2 * duration
        return duration
