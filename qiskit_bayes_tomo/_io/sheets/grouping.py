"""Which rows of a long table are one circuit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._io.sheets.columns import Column, combined, distinct

# A table is written circuit by circuit if its basis changes in at most this share of the rows.
_MOST_CHANGES = 0.8
# Settings share their outcomes if more than this share of all pairs of the two has a row.
_DENSE = 0.6
# A value of a label stands for a run, and on average has at least this many settings.
SETTINGS_PER_LABEL = 1.5
# Rows are a circuit's shots if it has this many on average; fewer will do if no outcome recurs.
_FEWEST_SHOTS, _FEWEST_DISTINCT_SHOTS = 3, 1.5


@dataclass(frozen=True)
class Cells:
    """Each row's basis and outcome.

    Attributes:
        single_shots: Every row counts one shot.
        photons: The outcomes are projectors, each of which has a row in every run.
    """

    bases: Column
    outcomes: Column
    single_shots: bool
    photons: bool

    @cached_property
    def codes(self) -> np.ndarray:
        """Equal for rows that agree in their basis and outcome."""
        return combined(self.bases.codes, self.outcomes.codes)

    @cached_property
    def repeated(self) -> bool:
        """Whether any basis has an outcome twice."""
        return distinct(self.codes) < len(self.codes)

    def follow_the_outcome(self, column: Column) -> bool:
        """Whether a column is the same whenever an outcome comes again, as most do."""
        outcomes = len(self.outcomes.values)
        return distinct(self.outcomes.codes, column.codes) == outcomes <= len(column.codes) / 2

    def come_in_runs(self, column: Column) -> bool:
        """Whether each setting has about as many values as runs, or has them in stretches."""
        _, first, times = np.unique(self.codes, return_index=True, return_counts=True)
        runs = np.zeros(len(self.bases.values), dtype=np.int64)
        np.maximum.at(runs, self.bases.codes[first], times)
        pairs = distinct(self.bases.codes, column.codes)
        return bool(pairs <= 2 * runs.sum() or np.count_nonzero(np.diff(column.codes)) < pairs)

    def are_split_by(self, column: Column, labels: list[Column]) -> bool:
        """Whether a column varies among rows that agree in their basis and labels."""
        if len(column.values) == 1:
            return False
        keys = self._keys(labels)
        return distinct(keys, column.codes) > distinct(keys)

    def are_divided_by(self, blocks: Column) -> bool:
        """Whether titles or comments divide the table into runs, and not one run into parts."""
        settings, values = len(self.bases.values), len(blocks.values)
        if values == 1 or (pairs := distinct(self.bases.codes, blocks.codes)) == settings:
            return True
        if distinct(self.codes, blocks.codes) > distinct(self.codes):
            return self.photons or pairs >= min(settings, SETTINGS_PER_LABEL) * values
        return not self.photons and pairs == settings * values and all(blocks.values)

    def are_nearly_alone(self, labels: list[Column]) -> bool:
        """Whether too few rows agree in their basis and labels to be a circuit's shots."""
        keys, rows = self._keys(labels), len(self.codes)
        # Two rows whose outcomes always differ are rather the two counts of one qubit.
        all_differ = distinct(keys, self.outcomes.codes) == rows
        fewest = _FEWEST_DISTINCT_SHOTS if all_differ else _FEWEST_SHOTS
        return rows < fewest * distinct(keys)

    def are_told_apart_by(self, labels: list[Column]) -> bool:
        """Whether labels leave no count twice, in a table whose circuits share their outcomes."""
        keys, rows = self._keys(labels), len(self.codes)
        settings = len(self.bases.values)
        dense = self.repeated or (
            settings > 1 and rows > _DENSE * settings * len(self.outcomes.values)
        )
        return dense and distinct(keys, self.outcomes.codes) == rows

    def _keys(self, labels: list[Column]) -> np.ndarray:
        return combined(self.bases.codes, *(c.codes for c in labels if len(c.values) > 1))

    def groups(self, labels: list[Column]) -> list[np.ndarray]:
        """The rows that agree in their basis and labels, in the order of the table."""
        keys = self._keys(labels)
        order = np.argsort(keys, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
        return sorted(groups, key=lambda rows: rows[0])

    def has_repeats(self, labels: list[Column]) -> bool:
        """Whether any count comes twice under the same labels."""
        varying = [column.codes for column in labels if len(column.values) > 1]
        return (
            self.repeated
            and not self.single_shots
            and distinct(self.codes, *varying) < len(self.codes)
        )

    def runs(self, group: np.ndarray) -> list[np.ndarray]:
        """The rows of each repeat within a group, where nothing labels the repeats."""
        outcomes = self.outcomes.codes[group].tolist()
        in_order = np.count_nonzero(np.diff(outcomes)) < len(set(outcomes)) < len(outcomes)
        runs: list[dict[int, int]] = [{}]
        if self.photons or in_order or not self._by_circuit:
            # An outcome's first row belongs to the first repeat, and so on.
            seen: dict[int, int] = {}
            for row, outcome in zip(group.tolist(), outcomes, strict=True):
                seen[outcome] = repeat = seen.get(outcome, -1) + 1
                runs += [{}] * (repeat == len(runs))
                runs[repeat][outcome] = row
        else:
            # A repeat ends where other rows intervene, or where an outcome comes again.
            previous = group[0] - 1
            for row, outcome in zip(group.tolist(), outcomes, strict=True):
                runs += [{}] * bool(row > previous + 1 or outcome in runs[-1])
                runs[-1][outcome] = previous = row
        return [np.array(list(run.values())) for run in runs]

    @cached_property
    def _by_circuit(self) -> bool:
        changes = np.count_nonzero(np.diff(self.bases.codes))
        return bool(changes <= _MOST_CHANGES * len(self.bases.codes))
