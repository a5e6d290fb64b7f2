"""Which rows of a long table are one circuit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._io import names
from qiskit_bayes_tomo._io.circuits import BLOCK, TITLE
from qiskit_bayes_tomo._io.preparations import are_preparations
from qiskit_bayes_tomo._io.sheets.columns import Column, combined, distinct

# A table is written circuit by circuit if its basis changes in at most this share of the rows.
_MOST_CHANGES = 0.8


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
    def _cells(self) -> np.ndarray:
        return combined(self.bases.codes, self.outcomes.codes)

    @cached_property
    def repeated(self) -> bool:
        """Whether any basis has an outcome twice."""
        return distinct(self._cells) < len(self._cells)

    def is_labelled_by(self, name: str, column: Column) -> bool:
        """Whether a column describes whole circuits, as `theta` does, and not single counts."""
        rows, settings, values = len(column.codes), len(self.bases.values), len(column.values)
        if values == 1 or (pairs := distinct(self.bases.codes, column.codes)) == settings:
            return True
        if names.plain(name) == "pidx" or are_preparations(column.values):
            return True
        if names.is_derived(name):
            return False
        # Such as a wave plate's angle, which is the same whenever its projector comes again.
        follows_cell = distinct(self._cells, column.codes) == distinct(self._cells)
        if self.photons:
            return not follows_cell and values < rows
        outcomes = len(self.outcomes.values)
        follows_outcome = distinct(self.outcomes.codes, column.codes) == outcomes <= rows / 2
        if names.names_a_data_set(name):
            return settings == 1 or (values < rows and not (follows_outcome and values > 2))
        if self.repeated and not follows_cell:
            # A label's values are each shared by many rows, of most settings.
            shared = values < rows and pairs >= min(settings, 1.5) * values
            return shared and self._in_runs(column, pairs)
        # No outcome occurs under two values, which for different states is rare.
        if name in (TITLE, BLOCK):
            return pairs == settings * values and all(column.values)
        if settings > 1:
            return pairs == settings * values and not follows_outcome
        is_text = not any(value[:1].isdigit() or not value for value in column.values)
        return is_text and not names.is_bookkeeping(name)

    def _in_runs(self, column: Column, pairs: int) -> bool:
        """Whether each setting has about as many values as runs, or has them in stretches."""
        _, first, times = np.unique(self._cells, return_index=True, return_counts=True)
        runs = np.zeros(len(self.bases.values), dtype=np.int64)
        np.maximum.at(runs, self.bases.codes[first], times)
        return bool(pairs <= 2 * runs.sum() or np.count_nonzero(np.diff(column.codes)) < pairs)

    def groups(self, labels: list[Column]) -> list[np.ndarray]:
        """The rows that agree in their basis and labels, in the order of the table."""
        keys = combined(self.bases.codes, *(c.codes for c in labels if len(c.values) > 1))
        order = np.argsort(keys, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
        return sorted(groups, key=lambda rows: rows[0])

    def has_repeats(self, labels: list[Column]) -> bool:
        """Whether any count comes twice under the same labels."""
        varying = [column.codes for column in labels if len(column.values) > 1]
        return (
            self.repeated
            and not self.single_shots
            and distinct(self._cells, *varying) < len(self._cells)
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
