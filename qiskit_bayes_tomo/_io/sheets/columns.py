"""Tables column by column, so that each distinct cell is kept and parsed only once."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qiskit_bayes_tomo._io.sheets.cells import leading_number
from qiskit_bayes_tomo._io.sheets.sheet import Sheet, is_comment

# Stands for the cells that a short row lacks. No text file holds it.
MISSING = "\0"
_CHUNK_ROWS = 512


@dataclass(frozen=True, eq=False)
class Column:
    """Row k holds `values[codes[k]]`, and every value is in some row."""

    values: list[str]
    codes: np.ndarray

    def where(self, test: Callable[[str], Any]) -> np.ndarray:
        return np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes]

    def mapped(self, function: Callable[[str], str]) -> "Column":
        merged = column_of(map(function, self.values))
        return Column(merged.values, merged.codes[self.codes])

    def take(self, rows: np.ndarray | list[int]) -> "Column":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        renumbered = (np.cumsum(used) - 1).astype(np.int32)
        return Column(list(itertools.compress(self.values, used)), renumbered[codes])

    def at(self, row: int) -> str:
        return self.values[self.codes[row]]

    @cached_property
    def numbers(self) -> np.ndarray:
        """Each row's number, or NaN."""
        return np.array([leading_number(value) for value in self.values])[self.codes]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most of the cells that hold anything are numbers."""
        return bool(2 * np.isfinite(self.numbers).sum() > self.where(bool).sum())

    @property
    def could_count(self) -> bool:
        """Whether it holds whole numbers from 0 up."""
        numbers = np.nan_to_num(self.numbers)
        return bool((numbers >= 0).all() and not (numbers % 1).any())

    def filled_down(self) -> "Column":
        """With each empty cell taken from the nearest above that holds anything."""
        rows = np.arange(len(self.codes))
        return self.take(np.maximum.accumulate(np.where(self.where(bool), rows, 0)))

    @property
    def is_sparse(self) -> bool:
        """Whether it is written as merged cells are saved in a CSV: each value once, then gaps."""
        if "" not in self.values or not self.at(0):
            return False
        filled = self.where(bool)
        return bool(filled.mean() <= 0.5 and not (filled[1:] & (np.diff(self.codes) == 0)).any())

    def first_rows(self) -> np.ndarray:
        """Where each value first occurs."""
        first = np.full(len(self.values), len(self.codes))
        np.minimum.at(first, self.codes, np.arange(len(self.codes)))
        return first


def column_of(cells: Iterable[str]) -> Column:
    coder = _coder()
    codes = np.fromiter(map(coder.__getitem__, cells), np.int32)
    return Column(list(coder), codes)


def joined(columns: Sequence[Column], join: Callable[[list[str]], str]) -> Column:
    """One column from a column for each qubit; `join` makes a cell of a row's."""
    if len(columns) == 1:
        return columns[0]
    codes = combined(*(column.codes for column in columns))
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    merged = column_of(join([column.at(row) for column in columns]) for row in first)
    return Column(merged.values, merged.codes[inverse])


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
        joint = joint * (int(more.max(initial=0)) + 1) + more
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
