"""Other counts of the same settings: parts of the shots for cross-validation, or resamples."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.expectations import Data, PauliExpectations
from qiskit_bayes_tomo._errors import DataError

# NumPy's limit for hypergeometric draws.
_MOST_SHOTS = 10**9


def split_shots(
    data: Data, folds: int, rng: np.random.Generator, *, instead: str = "the rank or constant"
) -> Iterator[tuple[Data, Data]]:
    """For each of `folds` equal parts, drawn without replacement: the other shots, and the part.

    `instead` is what the user can give if the shots cannot be split.
    """
    if data.shots.min() < folds or data.shots.max() >= _MOST_SHOTS:
        raise DataError(
            f"{folds}-fold cross-validation needs from {folds} to 10^9 shots in every setting, but "
            f"they have {data.shots.min()} to {data.shots.max()}; give {instead} instead"
        )
    if not isinstance(data, PauliExpectations):
        table = data.counts
    else:
        ups = np.rint(data.shots * (1 + data.values) / 2).astype(np.int64)
        table = np.stack([ups, data.shots - ups], axis=1)
    left = table
    for remaining in range(folds, 0, -1):
        part = _draw(left, left.sum(axis=1) // remaining, rng)
        left = left - part
        yield with_counts(data, table - part), with_counts(data, part)


def _draw(table: np.ndarray, sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    drawn, later = np.empty_like(table), table.sum(axis=1)
    for outcome, counts in enumerate(table.T):
        later = later - counts
        drawn[:, outcome] = rng.hypergeometric(counts, later, sizes)
        sizes = sizes - drawn[:, outcome]
    return drawn


def with_counts(data: Any, table: np.ndarray) -> Any:
    """Data of the same kind and settings with other counts, and without the record of a run."""
    return data._with_counts(table)
