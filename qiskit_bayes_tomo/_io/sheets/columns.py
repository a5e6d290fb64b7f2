"""Long tables column by column, so that each distinct cell is kept and parsed only once."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._io.sheets.sheet import Sheet, is_comment

# Stands for the cells that a short row lacks. No text file holds it.
MISSING = "\0"
_CHUNK_ROWS = 512


class Column(NamedTuple):
    """Row k holds `values[codes[k]]`, and every value is in some row."""

    values: list[str]
    codes: np.ndarray

    def where(self, test: Callable[[str], Any]) -> np.ndarray:
        return np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes]

    def mapped(self, function: Callable[[str], str]) -> "Column":
        values, codes = column_of(map(function, self.values))
        return Column(values, codes[self.codes])

    def take(self, rows: np.ndarray) -> "Column":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        renumbered = (np.cumsum(used) - 1).astype(np.int32)
        return Column(list(itertools.compress(self.values, used)), renumbered[codes])

    def first_rows(self) -> np.ndarray:
        """Where each value first occurs."""
        first = np.full(len(self.values), len(self.codes))
        np.minimum.at(first, self.codes, np.arange(len(self.codes)))
        return first


def column_of(cells: Iterable[str]) -> Column:
    coder = _coder()
    codes = np.fromiter(map(coder.__getitem__, cells), np.int32)
    return Column(list(coder), codes)


def read_columns(sheet: Sheet) -> list[Column]:
    width = len(sheet.header)
    coders = [_coder() for _ in range(width)]
    chunks: list[list[np.ndarray]] = [[np.zeros(0, np.int32)] for _ in range(width)]
    done = 0
    while rows := list(itertools.islice(sheet.rows, _CHUNK_ROWS)):
        if set(map(len, rows)) != {width}:
            rows = [_fitted(sheet, k, cells, width) for k, cells in enumerate(rows, done)]
        for coder, own, cells in zip(coders, chunks, zip(*rows, strict=True), strict=True):
            own.append(np.fromiter(map(coder.__getitem__, cells), np.int32, len(rows)))
        done += len(rows)
    columns = (Column(list(c), np.concatenate(own)) for c, own in zip(coders, chunks, strict=True))
    return [column.mapped(str.strip) for column in columns]


def combined(*codes: np.ndarray) -> np.ndarray:
    """A code for each row, equal for rows that agree in all of `codes`."""
    joint = codes[0].astype(np.int64)
    for k, more in enumerate(codes[1:]):
        if k:  # Keeps the product within 64 bits.
            joint = np.unique(joint, return_inverse=True)[1]
        joint = joint * (int(more.max()) + 1) + more
    return joint


def distinct(*codes: np.ndarray) -> int:
    """How many combinations of `codes` occur."""
    return 1 + int(np.count_nonzero(np.diff(np.sort(combined(*codes)))))


def _coder() -> dict[str, int]:
    return defaultdict(itertools.count().__next__)


def _fitted(sheet: Sheet, row: int, cells: Sequence[str], width: int) -> Sequence[str]:
    if any(map(str.strip, cells[width:])) and not is_comment(cells[0]):
        sheet.padded(sheet.place(row), cells, len(cells) + 1)
    return [*cells[:width], *[MISSING] * (width - len(cells))]
