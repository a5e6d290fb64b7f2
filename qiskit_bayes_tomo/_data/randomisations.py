"""The shots of a twirled circuit, grouped by the random circuit that they were taken with.

Twirling replaces a circuit by R random ones, and runs each for some shots. The shots of one
randomisation share its error, so the randomisation, and not the shot, is the unit of sampling.
Let x_r be the sum of any score over the n_r shots of randomisation r, and X and N the circuit's
sums of x_r and n_r. Then

    Var(X) = sum_r d_r^2,    d_r = sqrt(R / (R - 1)) (x_r - n_r X / N),

is an estimate with R - 1 degrees of freedom (Cochran, "Sampling techniques", on cluster samples).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from qiskit_bayes_tomo._data.tally import Entries, Tally, occurrences
from qiskit_bayes_tomo._memory import CHUNK_CELLS

# Beyond this many, neighbouring randomisations are merged. Their sums are independent too, and
# more degrees of freedom would narrow an interval by less than 1%.
MOST_RANDOMISATIONS = 128
# Variances are widened for the usual 95% interval.
_UPPER_QUANTILE = 0.975


@dataclass(frozen=True, eq=False)
class Randomisations:
    """The counts of each randomisation of some circuits.

    Attributes:
        circuits: The circuit that each row of `tally` belongs to, in ascending order. A circuit
            that is not listed counts as one whose shots are independent.
    """

    circuits: np.ndarray
    tally: Tally

    @cached_property
    def shots(self) -> np.ndarray:
        """n_r of each row."""
        return self.tally.totals()

    @cached_property
    def entries(self) -> Entries:
        return self.tally.entries()

    @property
    def student_factor(self) -> float:
        """The widening of a variance that rests on one circuit, that of fewest randomisations."""
        return student_factor(self.per_circuit.min() - 1)

    @cached_property
    def per_circuit(self) -> np.ndarray:
        """R of each row's circuit."""
        return np.asarray(np.bincount(self.circuits)[self.circuits])

    def deviations(self, sums: np.ndarray) -> np.ndarray:
        """d_r from x_r, which has a row for each randomisation and any further axes."""
        starts = np.flatnonzero(np.diff(self.circuits, prepend=-1))
        own = np.repeat(np.arange(len(starts)), self.per_circuit[starts])
        shares = self.shots / np.add.reduceat(self.shots, starts)[own]
        centred = sums.T - shares * np.add.reduceat(sums, starts)[own].T
        return np.asarray(np.sqrt(self.per_circuit / (self.per_circuit - 1)) * centred).T

    def widened_variance(self, deviations: np.ndarray) -> float:
        """sum_r d_r^2, widened so that a normal 95% interval is as wide as Student's.

        The circuits' degrees of freedom are combined by Satterthwaite's rule.
        """
        variances = np.bincount(self.circuits, deviations**2)
        if not (total := variances.sum()):
            return 0.0
        freedom = 1 / np.sum((variances[self.circuits] / total) ** 2 / self._freedom_shares)
        return float(total * student_factor(freedom))

    def of_circuits(self, circuits: Sequence[int] | np.ndarray) -> "Randomisations | None":
        """Those of the given distinct circuits, which are numbered anew in their order."""
        rows, renumbered = occurrences(self.circuits, circuits)
        return Randomisations(renumbered, self.tally.take(rows)) if len(rows) else None

    def chunks(self) -> Iterator["Randomisations"]:
        """Whole circuits at a time, few enough for a table of all their outcomes."""
        size = max(1, CHUNK_CELLS >> self.tally.num_bits)
        starts = np.unique(np.searchsorted(self.circuits, self.circuits[::size]))
        for rows in np.split(np.arange(len(self.circuits)), starts[1:]):
            yield Randomisations(self.circuits[rows], self.tally.take(rows))

    def with_tally(self, change: Callable[[Tally], Tally]) -> "Randomisations | None":
        return usable_randomisations(self.circuits, change(self.tally))

    @property
    def _freedom_shares(self) -> np.ndarray:
        """R (R - 1), so that a sum over the rows counts each circuit's 1 / (R - 1) once."""
        return self.per_circuit * (self.per_circuit - 1)


def student_factor(freedom: float) -> float:
    """The factor on a variance that makes a normal 95% interval as wide as Student's."""
    return float((stdtrit(freedom, _UPPER_QUANTILE) / ndtri(_UPPER_QUANTILE)) ** 2)


def usable_randomisations(circuits: np.ndarray, tally: Tally) -> Randomisations | None:
    """Without the empty ones, and without those that have no other to be compared with."""
    filled = tally.totals() > 0
    rows = np.flatnonzero(filled & (np.bincount(circuits, filled)[circuits] > 1))
    if not len(rows):
        return None
    return Randomisations(circuits[rows], tally if len(rows) == len(tally) else tally.take(rows))
