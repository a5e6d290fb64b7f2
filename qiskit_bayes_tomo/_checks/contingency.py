"""Chi-squares of 2 x K tables, whose mean and variance are known however few the counts.

Twirled shots are not independent, which raises every table's statistic. Each table is therefore
compared with the same statistic between the randomisations of its circuits, as in an F test. That
is Rao and Scott's correction for clustered samples, made table by table.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtrc, gammainc, gammaincc

from qiskit_bayes_tomo._data.randomisations import Randomisations

_NO_VARIANCE = 1e-9


class ChiSquare(NamedTuple):
    """Pearson's statistic, and its first three cumulants given the tables' margins.

    Attributes:
        rounding: What rounding each count to a whole number adds to the statistic.
    """

    statistic: float
    mean: float
    variance: float
    third: float
    rounding: float

    @property
    def dispersion(self) -> float:
        return float(self.statistic / self.mean) if self.mean else 1.0

    def upper_tail(self) -> float:
        """Of the shifted gamma distribution with these cumulants."""
        if self.variance <= _NO_VARIANCE:
            return 1.0
        scale = self.third / (2 * self.variance)
        shape = self.variance / scale**2
        return float(gammaincc(shape, max(shape + (self.statistic - self.mean) / scale, 0)))

    def lower_tail(self) -> float:
        """Of the unshifted one. Whole counts can agree exactly by chance, hence `rounding`."""
        if self.variance <= _NO_VARIANCE:
            return 1.0
        scale = self.variance / self.mean
        return float(gammainc(self.mean / scale, (self.statistic + self.rounding) / scale))


# Many tests are held as an array, with the fields of `ChiSquare` along one axis.
NUM_FIELDS = len(ChiSquare._fields)


class Scatter(NamedTuple):
    """Several tests of the same counts: their joint p-value, summed tables, and each alone."""

    pvalue: float
    total: ChiSquare
    tests: Sequence[np.ndarray]


def simes(tests: Iterable[np.ndarray]) -> float:
    """One p-value from the upper tails of tests that may be positively correlated."""
    pvalues = np.sort([ChiSquare(*test).upper_tail() for test in tests])
    return float(np.min(pvalues * len(pvalues) / np.arange(1, len(pvalues) + 1)))


class TwirledRows(NamedTuple):
    """The randomisations behind the rows of a table of counts.

    Attributes:
        circuits: Each randomisation's circuit.
        rows: The table's row that each randomisation is part of.
        table: Each randomisation's counts, with the table's columns.
    """

    circuits: np.ndarray
    rows: np.ndarray
    table: np.ndarray

    @classmethod
    def of(
        cls, randomisations: Randomisations | None, rows: np.ndarray, bits: Sequence[int]
    ) -> "TwirledRows | None":
        """For the marginal on `bits`, where `rows` has each circuit's row."""
        if randomisations is None:
            return None
        table = randomisations.tally.marginal(bits).table().astype(float)
        return cls(randomisations.circuits, rows[randomisations.circuits], table)


def conditional_tables(
    table: np.ndarray, groups: np.ndarray, twirled: TwirledRows | None = None
) -> np.ndarray:
    """For each bit, the `ChiSquare` of its value against the row of `table`, given the lower bits.

    Rows are compared if they agree in `groups`, which has a column for each bit. Conditioning on
    one more bit at a time keeps the tables uncorrelated.
    """
    sums = np.zeros((groups.shape[1], NUM_FIELDS))
    for level in reversed(range(len(sums))):
        cells = groups[:, level, None] * 2**level + np.arange(2**level)
        tables, table = _highest_bit_tables(cells, table)
        if twirled is not None:
            circuit_cells = twirled.circuits[:, None] * 2**level + np.arange(2**level)
            within, rest = _highest_bit_tables(circuit_cells, twirled.table)
            owners = np.zeros(within.shape[1], dtype=np.intp)
            owners[circuit_cells] = cells[twirled.rows]
            scatter, freedom = (np.bincount(owners, part, tables.shape[1]) for part in within[:2])
            tables[0] = _as_if_independent(tables[0], tables[1], scatter, freedom)
            twirled = twirled._replace(table=rest)
        sums[level] = tables.sum(axis=1)
    return sums


def chi_squares(groups: np.ndarray, ones: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Pearson's statistic summed over the groups' tables, as the five fields of `ChiSquare`.

    Each entry is a column of its group's 2 x K table, with `ones` of `sizes` shots in one row.
    """
    return np.asarray(_tables(groups, ones, sizes).sum(axis=1))


def _highest_bit_tables(cells: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`_tables` for the highest bit of the outcomes, and the counts of the bits below it."""
    zeros, ones = np.split(table, 2, axis=1)
    return _tables(cells.ravel(), ones.ravel(), (zeros + ones).ravel()), zeros + ones


def _as_if_independent(
    statistic: np.ndarray, mean: np.ndarray, scatter: np.ndarray, freedom: np.ndarray
) -> np.ndarray:
    """The chi-square that is as unlikely as F = (statistic / mean) / (scatter / freedom).

    Twirling never lowers a variance, so no statistic is raised.
    """
    known = (mean > 0) & (scatter > 0)
    corrected, design_effect = statistic.copy(), scatter[known] / freedom[known]
    deflated = statistic[known] / design_effect
    tail = fdtrc(mean[known], freedom[known], deflated / mean[known])
    corrected[known] = np.minimum(chdtri(mean[known], tail), deflated)
    return np.minimum(corrected, statistic)


def _tables(groups: np.ndarray, ones: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The five fields of `ChiSquare`, with a column for each group.

    The mean and the variance are exact (Haldane's); the third cumulant is a Poisson limit.
    """
    tables = np.zeros((NUM_FIELDS, groups.max(initial=0) + 1))
    groups, ones, sizes = groups[sizes > 0], ones[sizes > 0], sizes[sizes > 0]
    width, total, seen = (np.bincount(groups, weights) for weights in (None, sizes, ones))
    usable = np.flatnonzero((width > 1) & (total > 3) & (seen >= 1) & (seen <= total - 1))
    residuals = (ones - sizes * seen[groups] / total[groups]) ** 2 / sizes
    squares, inverse, inverse_square = (
        np.bincount(groups, weights)[usable] for weights in (residuals, 1 / sizes, sizes**-2)
    )
    width, total, seen = width[usable], total[usable], seen[usable]
    spread = seen * (total - seen) / total**2
    uneven_rows = (1 / spread - 4) / (total - 2)
    uneven_columns = (total * inverse - width**2) / (total - 2)
    rows = (total - 2) / (total - 1) - uneven_rows
    columns = (width - 1) * (total - width) / (total - 1) - uneven_columns
    variance = 2 * total / (total - 3) * rows * columns
    variance += total**2 / (total - 1) * uneven_rows * uneven_columns
    third = variance * (4 + 2 * (1 - 4 * spread) * inverse_square / inverse / spread)
    mean = (width - 1) * total / (total - 1)
    tables[:, usable] = squares / spread, mean, variance, third, inverse / spread / 12
    return tables
