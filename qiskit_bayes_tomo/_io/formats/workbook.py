"""An .xlsx workbook. Its sheets are like the files of a folder."""

import io
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from qiskit_bayes_tomo._errors import Caution, DataError, naming_file, warn_caller
from qiskit_bayes_tomo._io.circuits import Circuit, NoCountsError, Reader, named
from qiskit_bayes_tomo._io.encoded import zip_members
from qiskit_bayes_tomo._io.sheets.layouts import EXPECTED, sheet_circuits
from qiskit_bayes_tomo._io.sheets.sheet import cell_text
from qiskit_bayes_tomo._io.text import File

# Empty cells take no room in the file, so its size does not limit theirs.
_MOST_CELLS = 2**25


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, File) or "xl/workbook.xml" not in zip_members(source.content):
        return None
    sheets, circuits, skipped = _sheets(source.content), [], []
    for title, rows in sheets.items():
        where = f"sheet {title!r}"
        with naming_file(where):
            found = sheet_circuits(iter(rows), noun="row", typed=True)
        if found is None:
            skipped.append(repr(title))
        else:
            circuits += named([replace(c, place=f"{where}, {c.place}") for c in found], title)
    if not circuits:
        raise NoCountsError(f"found no header in any sheet: {EXPECTED}")
    if skipped:
        text = f"No counts were found in sheet {', '.join(skipped):.200}: left out."
        warn_caller(Caution(text, "input"))
    return circuits


def _sheets(content: bytes) -> dict[str, list[list[str]]]:
    """The rows of each sheet that holds anything."""
    try:
        from openpyxl import load_workbook
    except ImportError as error:
        raise DataError("reading .xlsx needs: pip install openpyxl") from error
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # Of styles and extensions.
            closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
            closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
        ):
            sheets = {s.title: list(_rows(s, formulas[s.title])) for s in values.worksheets}
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on those of its zip and XML parsers.
        raise DataError(f"the workbook is damaged ({type(error).__name__}: {error})") from error
    return {title: rows for title, rows in sheets.items() if any(map(any, rows))}


def _rows(values: Any, formulas: Any) -> Iterator[list[str]]:
    # The size that a sheet states may be far from the truth.
    values.reset_dimensions()
    formulas.reset_dimensions()
    width = size = 0
    for computed, written in zip(values.values, formulas.values, strict=True):
        # A formula that was never computed stays as text, so that it cannot pass for a zero.
        cells = [cell_text(w if c is None else c) for c, w in zip(computed, written, strict=True)]
        if (size := size + max(len(cells), width, 1)) > _MOST_CELLS:
            raise DataError(f"sheet {values.title!r} spans more than {_MOST_CELLS:,} cells")
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        yield cells + [""] * (width - len(cells)) if cells else []
