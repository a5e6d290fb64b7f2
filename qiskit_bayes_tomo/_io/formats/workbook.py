"""An .xlsx workbook. Its sheets are like the files of a folder."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io import limits
from qiskit_bayes_tomo._io.circuits import Circuit, NoCountsError, Reader
from qiskit_bayes_tomo._io.labelling import named
from qiskit_bayes_tomo._io.limits import check_limit
from qiskit_bayes_tomo._io.parsing.encoded import zip_members
from qiskit_bayes_tomo._io.sheets.hint import ColumnHint
from qiskit_bayes_tomo._io.sheets.layouts import EXPECTED, sheet_circuits
from qiskit_bayes_tomo._io.sheets.sheet import cell_text
from qiskit_bayes_tomo._io.text import File

_CHUNK_BYTES = 2**20
# The top left cell of a merged range, and its last row.
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,9}):[A-Z]{1,3}(\d{1,9})""")
_FORMULA = re.compile(rb"f(?<=[<:]f)[\s>/]")
# openpyxl lets go of a row, or of a shared string, once it has read it.
_RELEASING = (b"row>", b"<row ", b"si>")
# Parts that openpyxl does not open here.
_UNREAD = re.compile(r"xl/(calcChain|pivotCache|media|charts|embeddings|printerSettings)")

_Rows = list[tuple[Any, ...]]


@dataclass
class _Part:
    """What the XML of a sheet shows, and openpyxl's streaming reader does not."""

    has_formulas: bool = False
    merged: list[tuple[bytes, bytes, bytes]] = field(default_factory=list)


def read(source: Any, place: str, inner: Reader, *, hint: ColumnHint) -> list[Circuit] | None:
    if not isinstance(source, File) or "xl/workbook.xml" not in zip_members(source.content):
        return None
    circuits, skipped, unknown = [], [], None
    for title, rows in _sheets(source.content).items():
        where = f"sheet {title!r}"
        try:
            found = sheet_circuits(_as_text(rows), hint, noun="row", typed=True)
        except NoCountsError as error:
            found, unknown = None, unknown or type(error)(f"{where}: {error}")
        except DataError as error:
            raise DataError(f"{where}: {error}") from error
        if found is None:
            skipped.append(repr(title))
        else:
            circuits += named([replace(c, place=f"{where}, {c.place}") for c in found], title)
    if not circuits:
        raise unknown or NoCountsError(f"found no header in any sheet: {EXPECTED}")
    if skipped:
        text = f"No counts were found in sheet {', '.join(skipped):.200}: left out."
        warn_caller(Caution(text, "input"))
    return circuits


def _sheets(content: bytes) -> dict[str, _Rows]:
    """The rows of each sheet that holds anything."""
    try:
        from openpyxl import load_workbook
    except ImportError as error:
        raise DataError("reading .xlsx needs: pip install openpyxl") from error
    sheets, spanned = {}, _Span()
    try:
        parts = _scanned(content)
        with (
            warnings.catch_warnings(action="ignore"),  # Of styles and extensions.
            closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
            closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
        ):
            for sheet in values.worksheets:
                part, rows = parts[sheet._worksheet_path], _rows(sheet, spanned)
                if part.has_formulas:
                    rows = _with_formulas(rows, _rows(formulas[sheet.title], _Span()))
                sheets[sheet.title] = _unmerged(rows, part, spanned)
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on those of its zip and XML parsers.
        raise DataError(f"the workbook is damaged ({type(error).__name__}: {error})") from error
    return {title: rows for title, rows in sheets.items() if any(map(_is_filled, rows))}


def _scanned(content: bytes) -> dict[str, _Part]:
    """Each part of the archive, from a quick pass that also holds its size to the limits."""
    parts: dict[str, _Part] = {}
    elements = empty = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in (name for name in archive.namelist() if not _UNREAD.match(name)):
            part, held, left = parts.setdefault(name, _Part()), 0, b""
            with archive.open(name) as file:
                while chunk := file.read(_CHUNK_BYTES):
                    opened = chunk.count(b"<") - chunk.count(b"</")
                    held = 0 if any(mark in chunk for mark in _RELEASING) else held + opened
                    elements, empty = elements + opened, empty + chunk.count(b"/>")
                    check_limit(empty, limits.MAX_EMPTY_ELEMENTS, "the workbook has", "empty cells")
                    check_limit(elements, limits.MAX_ELEMENTS, "the workbook has", "XML elements")
                    check_limit(held, limits.MAX_ELEMENTS_AT_ONCE, "a row or part has", "cells")
                    # The last tag may go on in the next chunk.
                    whole, _, left = (left[-_CHUNK_BYTES:] + chunk).rpartition(b">")
                    part.has_formulas |= _FORMULA.search(whole + b">") is not None
                    part.merged += _MERGED.findall(whole)
    return parts


class _Span:
    """Counts the cells that a workbook's sheets span."""

    cells = 0

    def add(self, cells: int) -> None:
        self.cells += cells
        check_limit(self.cells, limits.MAX_SPANNED_CELLS, "the workbook spans", "cells")


def _rows(sheet: Any, spanned: _Span) -> _Rows:
    sheet.reset_dimensions()  # The size that a sheet states may be far from the truth.
    rows: _Rows = []
    for row in sheet.values:
        rows.append(row or ())
        check_limit(len(rows), limits.MAX_SHEET_ROWS, f"sheet {sheet.title!r} has", "rows")
        spanned.add(len(row))
    return rows


def _with_formulas(computed: _Rows, written: _Rows) -> _Rows:
    """A formula that was never computed stays as text, so that it cannot pass for a zero."""
    return [
        tuple(formula if value is None else value for value, formula in zip(*pair, strict=True))
        for pair in zip(computed, written, strict=True)
    ]


def _unmerged(rows: _Rows, part: _Part, spanned: _Span) -> _Rows:
    """With a merged cell's value in each of its rows. A title's empty rows stay empty."""
    from openpyxl.utils import column_index_from_string

    for letters, first, last in part.merged:
        k, top = column_index_from_string(letters.decode()) - 1, int(first) - 1
        if top < len(rows) and k < len(rows[top]):
            for number in range(top + 1, min(int(last), len(rows))):
                row = rows[number]
                spanned.add(max(k + 1 - len(row), 1))
                if _is_filled(row):
                    rows[number] = (*row[:k], *[None] * (k - len(row)), rows[top][k], *row[k + 1 :])
    return rows


def _is_filled(row: tuple[Any, ...]) -> bool:
    return row.count(None) + row.count("") < len(row)


def _as_text(rows: _Rows) -> Iterator[list[str]]:
    """Down to the last row that holds anything, and out to the last such column."""
    while not _is_filled(rows[-1]):
        rows.pop()
    width = 0
    for row in rows:
        if len(row) > width and _is_filled(row[width:]):
            width = max(k for k, value in enumerate(row, 1) if value not in (None, ""))
    _Span().add(width * sum(map(bool, rows)))
    for row in rows:
        yield [*map(cell_text, row[:width]), *[""] * (width - len(row))] if row else []
