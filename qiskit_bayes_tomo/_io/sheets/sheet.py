"""What the layouts share: a header with the rows below it, and the blocks that those form."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.assembly.amounts import SUM_TOLERANCE
from qiskit_bayes_tomo._io.circuits import BLOCK, NAME, TITLE
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.sheets.cells import NumberReader
from qiskit_bayes_tomo._io.sheets.hint import ColumnHint

# A spreadsheet's errors, such as #REF!, also start with #.
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]$|N/A$)|```)")
# Short rows are padded, so the memory would otherwise grow with rows times columns.
_MOST_OPTIONAL_COLUMNS = 256
# Shots are whole numbers even beside probabilities, so the other cells have no say.
SHOTS = NumberReader([])
# A total below this is a sum of probabilities, and no number of shots.
LEAST_SHOTS = 1.5
# The relative rounding error of a total that is no whole number.
_TOTAL_TOLERANCE = 1e-6
LONGEST_TITLE = 200


@dataclass(frozen=True)
class Sheet:
    """A table whose header has been found.

    Attributes:
        sample: The first rows of counts, each as wide as the header.
        rows: All rows below the header, not yet stripped.
        start: The number of the first of `rows`.
        noun: What a row is called in messages.
        title: The text above the header.
        typed: The cells were numbers before they were text.
    """

    header: list[str]
    sample: list[list[str]]
    rows: Iterator[Sequence[str]]
    start: int
    noun: str
    title: str
    typed: bool
    hint: ColumnHint

    def place(self, row: int) -> str:
        return f"{self.noun} {self.start + row}"

    def cells(self, column: int) -> list[str]:
        """Those of the sample that hold anything."""
        return [row[column] for row in self.sample if row[column]]

    def holds(self, column: int, test: Callable[[str], Any]) -> bool:
        """Whether most of a column's first cells pass a test."""
        cells = self.cells(column)
        return bool(cells) and 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    def tag_name(self, column: int) -> str:
        """A name of its own for each column."""
        name = self.header[column].strip(NAME)
        if f"#{column + 1}" in self.hint.names:
            return f"#{column + 1}"
        return (
            name if name and self.header.index(self.header[column]) == column else f"level{column}"
        )

    def narrowed(self, *, needed: int) -> "Sheet":
        """With few columns beyond those that every row needs."""
        if len(self.header) - needed <= _MOST_OPTIONAL_COLUMNS:
            return self
        if (width := len(_trimmed(self.header))) - needed > _MOST_OPTIONAL_COLUMNS:
            raise DataError(f"the header has more than {_MOST_OPTIONAL_COLUMNS} extra columns")
        return replace(self, header=self.header[: max(width, needed)])

    def padded(self, place: str, cells: Sequence[str], needed: int) -> list[str]:
        width = len(self.header)
        if len(cells) < needed or any(cells[width:]):
            raise DataError(
                f"{place} has {len(cells)} cells where the header has {width}: it is cut short, is "
                "a note without a leading #, or has an unquoted separator"
            )
        return [*cells[:width], *[""] * (width - len(cells))]

    def data_rows(self, needed: int) -> Iterator[tuple[str, list[str], dict[str, str]]]:
        """Each row's place, cells and block, without blanks, comments and repeats of the header."""
        blocks, empty = Blocks(self), True
        for row, raw in enumerate(self.rows):
            place, cells = self.place(row), [cell.strip() for cell in raw]
            if not blocks.takes(place, cells, may_be_title=needed > 1):
                empty = False
                yield place, self.padded(place, cells, needed), blocks.tags()
        blocks.finish(empty=empty)


class Blocks:
    """Follows the comments, titles and repeated headers that divide a sheet."""

    def __init__(self, sheet: Sheet) -> None:
        self._header = _trimmed(sheet.header)
        self._number, self._title, self._filled = 0, sheet.title, False
        self._stray: tuple[str, str] | None = None

    def takes(self, place: str, cells: list[str], *, may_be_title: bool = True) -> bool:
        """Whether a row is one of those, or blank."""
        filled = [cell for cell in cells if cell]
        if not filled:
            return True
        if _trimmed(cells) == self._header:
            self._stray, text = None, ""
        elif is_comment(cells[0]):
            text = title_text(cells)
        elif may_be_title and len(filled) == 1:
            self._stray, text = self._stray or (place, filled[0]), filled[0]
        else:
            return False
        if self._filled:
            self._number, self._title, self._filled = self._number + 1, "", False
        self._title = f"{self._title} {text}".strip()[:LONGEST_TITLE]
        return True

    def tags(self) -> dict[str, str]:
        """Those of the counts that come next."""
        self.finish(empty=False)
        self._filled = True
        return {TITLE: self._title, BLOCK: str(self._number)}

    def finish(self, *, empty: bool) -> None:
        # Without a # or a header below it, a lone cell may be what is left of a row of counts.
        if self._stray is not None:
            place, text = self._stray
            raise DataError(
                f"{place} holds only {text!r:.60}: it is cut short, or a note without a leading #"
            )
        if empty:
            raise DataError("the file has a header but no counts")


def is_comment(cell: str) -> bool:
    return _COMMENT.match(cell) is not None


def is_total(cell: str) -> bool:
    return names.plain(cell) in names.TOTAL


def title_text(cells: Sequence[str]) -> str:
    return " ".join(cell for cell in cells if cell).lstrip("# ")


def cell_text(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return "" if value is None else str(value)


def check_total(place: str, stated: float, *found: float) -> None:
    """A total may cover any one of several spans."""
    slack = _TOTAL_TOLERANCE * stated
    if all(abs(own - stated) > (0 if own % 1 == stated % 1 == 0 else slack) for own in found):
        raise DataError(
            f"{place} gives a total of {stated:.15g}, but the counts add up to {found[0]:.15g}"
        )


def stated_shots(place: str, cells: Sequence[str], found: float) -> tuple[int | float, ...]:
    """The totals beside a circuit. One of probabilities is checked here, and is no shots."""
    totals = [SHOTS.read(place, cell) for cell in cells if cell]
    for total in totals:
        if total < LEAST_SHOTS and abs(total - found) > SUM_TOLERANCE:
            check_total(place, total, found)
    return tuple(total for total in totals if total >= LEAST_SHOTS)


def not_an_outcome(place: str, cell: str) -> DataError:
    rounded = "; a spreadsheet rounded it, so save that column as text" * ("e+" in cell.lower())
    return DataError(f"{place}: {cell!r:.60} is not an outcome{rounded}")


def _trimmed(cells: list[str]) -> list[str]:
    end = max((k + 1 for k, cell in enumerate(cells) if cell), default=0)
    return [cell.lower() for cell in cells[:end]]
