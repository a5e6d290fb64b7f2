"""Finding a sheet's header, and with it the layout."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.bases import find_setting, is_setting
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.polarisation import projector
from qiskit_bayes_tomo._io.sheets import long, transposed, wide
from qiskit_bayes_tomo._io.sheets.sheet import Sheet, is_comment, title_text

EXPECTED = (
    "expected the columns basis, outcome and count, or a column of bases followed by one column "
    "for each outcome"
)
# Each returns None, before it reads a row, if the header is not its own.
_LAYOUTS = (long.read, wide.read, transposed.read)
_HEADER_WITHIN_ROWS = 50


def sheet_circuits(
    rows: Iterator[Sequence[str]],
    *,
    noun: str,
    typed: bool = False,
    first_number: int = 1,
    header_within: int = _HEADER_WITHIN_ROWS,
) -> list[Circuit] | None:
    """The circuits of a table, or None if none of its first rows is a header."""
    top: list[list[str]] = []
    candidates: list[int] = []
    for raw in rows:
        top.append(cells := [cell.strip() for cell in raw])
        # A lone # heads a column of row numbers.
        if any(cells) and (cells[0] == "#" or not is_comment(cells[0])):
            candidates.append(len(top) - 1)
        if len(candidates) > header_within:
            break
    for k, below in itertools.islice(itertools.pairwise([*candidates, None]), header_within):
        assert k is not None
        title = " ".join(filter(None, map(title_text, top[:k])))[:200]
        first = [] if below is None else top[below]
        body = itertools.chain(top[k + 1 :], rows)
        sheet = Sheet(top[k], first, body, first_number + k + 1, noun, title, typed)
        if top[k][0] != "#" and (header := _implied_header(sheet)):
            body = itertools.chain([top[k]], body)
            sheet = replace(sheet, header=header, first=top[k], rows=body, start=sheet.start - 1)
        for read in _LAYOUTS:
            if (circuits := read(sheet)) is not None:
                return circuits
    return None


def _implied_header(sheet: Sheet) -> list[str] | None:
    """For a table that starts with its counts, where only one layout fits."""
    cells = [cell for cell in sheet.header if cell]
    numbers = sum(cell[:1].isdigit() for cell in cells[1:])
    if len(cells) == 2 and numbers and cells[0].isupper() and projector(cells[0]):
        names = iter(["projector", "count"])
    elif numbers > 1 and is_setting(cells[0]):
        setting = find_setting(cells[0])
        if len(cells) != 3 or setting is None or len(setting.label) < 2:
            raise DataError(f"{sheet.place(-1)} holds counts, but no header row comes before it")
        names = iter(["basis", "outcome", "count"])
    else:
        return None
    return [next(names) if cell else "" for cell in sheet.header]
