"""Finding a sheet's header, and with it the layout."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, UnknownHeadingsError
from qiskit_bayes_tomo._io.limits import MAX_VALUES, check_limit
from qiskit_bayes_tomo._io.parsing.bases import find_setting, is_setting
from qiskit_bayes_tomo._io.parsing.polarisation import projector
from qiskit_bayes_tomo._io.sheets import long, transposed, wide
from qiskit_bayes_tomo._io.sheets.headings import assign
from qiskit_bayes_tomo._io.sheets.hint import ColumnHint
from qiskit_bayes_tomo._io.sheets.roles import Roles
from qiskit_bayes_tomo._io.sheets.sheet import (
    LONGEST_TITLE,
    Sheet,
    is_comment,
    is_total,
    title_text,
)
from qiskit_bayes_tomo._io.sheets.suggestions import from_cells

EXPECTED = (
    "expected the columns basis, outcome and count, or a column of bases followed by one column "
    "for each outcome"
)
_READERS = {"long": long.read, "wide": wide.read, "transposed": transposed.read}
_HEADER_WITHIN_ROWS = 50
_SAMPLE_ROWS = 40
# Past this many rows, nearly all of them empty, the sample makes do with what it has.
_TOP_ROWS = 10_000


def sheet_circuits(
    rows: Iterator[Sequence[str]],
    hint: ColumnHint,
    *,
    noun: str,
    typed: bool = False,
    first_number: int = 1,
    header_within: int = _HEADER_WITHIN_ROWS,
    most_rows: int = 0,
) -> list[Circuit] | None:
    """The circuits of a table, or None if none of its first rows is a header.

    Raises `UnknownHeadingsError`, with a hint, for what only its cells show to be counts.
    `most_rows` bounds the rows of a file whose size in cells has not been checked yet.
    """
    check_limit(2 * most_rows, MAX_VALUES, "the table has", "cells")
    top: list[list[str]] = []
    filled: list[int] = []
    for raw in rows:
        top.append(cells := [cell.strip() for cell in raw])
        # A lone # heads a column of row numbers.
        if any(cells) and (cells[0] == "#" or not is_comment(cells[0])):
            filled.append(len(top) - 1)
        if len(filled) > header_within + _SAMPLE_ROWS or (len(top) > _TOP_ROWS and filled[1:]):
            break

    # The table as it would be with each row for the header, down to the first row of counts.
    sheets, headless = [], None
    for number, k in enumerate(filled[:header_within]):
        title = " ".join(filter(None, map(title_text, top[:k])))[:LONGEST_TITLE]
        below = [top[row] for row in filled[number + 1 :][:_SAMPLE_ROWS]]
        body, start = itertools.chain(top[k + 1 :], rows), first_number + k + 1
        sheet = Sheet(top[k], _sample(top[k], below), body, start, noun, title, typed, hint)
        if header := _implied_header(top[k]):
            body, sample = itertools.chain(top[k:], rows), _sample(header, [top[k], *below])
            sheet = replace(sheet, header=header, sample=sample, rows=body, start=start - 1)
        elif _holds_counts(sheet):
            headless = sheet
            break
        if roles := assign(sheet):
            return _read(roles, DataError, most_rows)
        sheets.append(sheet)
    if roles := next(filter(None, map(from_cells, reversed(sheets))), None):
        return _read(roles, UnknownHeadingsError, most_rows)
    if headless and is_setting(next(filter(None, headless.header))):
        raise DataError(f"{headless.place(-1)} holds counts, but no header row comes before it")
    return None


def _read(roles: Roles, kind: type[DataError], most_rows: int) -> list[Circuit]:
    """A table in doubt is still read to its end, so that one hint can settle every doubt."""
    # Short rows are padded to the width of the header.
    width = sum(map(bool, roles.sheet.header))
    check_limit(most_rows * width, MAX_VALUES, "the table has", "cells")
    try:
        circuits = _READERS[roles.layout](roles)
    except DataError:
        if not roles.doubts:
            raise
    if roles.doubts:
        raise roles.refusal(kind=kind)
    roles.sheet.hint.saw(roles.sheet.header)
    return circuits


def _sample(header: list[str], rows: list[list[str]]) -> list[list[str]]:
    """Without titles, totals and repeats of the header."""
    rows = [row for row in rows if row != header and not any(map(is_total, row[:3]))]
    rows = [row for row in rows if sum(map(bool, row)) > 1] or rows
    return [row[: len(header)] + [""] * (len(header) - len(row)) for row in rows]


def _holds_counts(sheet: Sheet) -> bool:
    """Whether the supposed header has numbers and a basis, as the rows below it do."""
    cells = [cell for cell in sheet.header if cell]
    numbers = sum(cell[:1].isdigit() for cell in cells)
    if numbers > 1 and is_setting(cells[0]) and not cells[0].islower():
        return True
    bases = (k for k, cell in enumerate(sheet.header) if cell.isupper() and is_setting(cell))
    return numbers > 0 and any(sheet.holds(k, is_setting) for k in bases)


def _implied_header(row: list[str]) -> list[str] | None:
    """For a table that starts with its counts, where only one layout fits."""
    cells = [cell for cell in row if cell]
    numbers = sum(cell[:1].isdigit() for cell in cells[1:])
    setting = find_setting(cells[0]) if is_setting(cells[0]) else None
    if len(cells) == 2 and numbers and cells[0].isupper() and projector(cells[0]):
        names = iter(["projector", "count"])
    elif len(cells) == 3 and numbers == 2 and setting and len(setting.label) > 1:
        names = iter(["basis", "outcome", "count"])
    else:
        return None
    return [next(names) if cell else "" for cell in row]
