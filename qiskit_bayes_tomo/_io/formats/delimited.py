"""CSV, with any of the usual separators."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, NoCountsError, Reader
from qiskit_bayes_tomo._io.sheets.hint import ColumnHint
from qiskit_bayes_tomo._io.sheets.layouts import EXPECTED, sheet_circuits
from qiskit_bayes_tomo._io.sheets.sheet import is_comment
from qiskit_bayes_tomo._io.text import File

_DELIMITERS = "\t;,|"
_SAMPLE_CHARACTERS = 2**16


def read(source: Any, place: str, inner: Reader, *, hint: ColumnHint) -> list[Circuit] | None:
    if not isinstance(source, File):
        return None
    content = source.text.encode(errors="replace")
    unknown, lines = None, max(content.count(b"\n"), content.count(b"\r"))
    for delimiter in _likeliest_first(source.text):
        reader = _reader(content, delimiter)
        try:
            if (circuits := sheet_circuits(reader, hint, noun="line", most_rows=lines)) is not None:
                return circuits
        except csv.Error as error:
            raise DataError(f"line {reader.line_num}: {error}") from error
        except NoCountsError as error:
            unknown = unknown or error
    raise unknown or NoCountsError(f"found neither JSON nor a CSV header: {EXPECTED}")


def csv_rows(text: str, delimiter: str) -> Iterator[tuple[str, list[str]]]:
    """The rows that hold anything but a comment, without the empty columns on their left."""
    reader = _reader(text.encode(errors="replace"), delimiter)
    try:
        rows = [(f"line {reader.line_num}", [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise DataError(f"line {reader.line_num}: {error}") from error
    rows = [row for row in rows if any(row[1]) and not is_comment(row[1][0])]
    last = rows[-1][1] if rows else [" "]
    margin = next(k for k, cell in enumerate(last) if cell)
    return ((place, cells if any(cells[:margin]) else cells[margin:]) for place, cells in rows)


def _likeliest_first(text: str) -> list[str]:
    """A separator is in the header too, unlike a decimal comma. Spaces are the last resort."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].splitlines() if not is_comment(line)]
    marks = sorted(_DELIMITERS, key=lambda mark: -sum(mark in line for line in lines))
    return marks if any("{" in line for line in lines) else [*marks, " "]


def _reader(content: bytes, delimiter: str) -> Any:
    # From bytes, since a StringIO would hold four for each character.
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
