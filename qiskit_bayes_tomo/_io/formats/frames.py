"""Tables in memory: a pandas `DataFrame`, a list of rows, or a mapping of columns."""

import itertools
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, Reader
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.shapes import COUNT_KEYS
from qiskit_bayes_tomo._io.sheets.hint import ColumnHint
from qiskit_bayes_tomo._io.sheets.layouts import EXPECTED, sheet_circuits
from qiskit_bayes_tomo._io.sheets.sheet import cell_text

# Where a record, unlike a row, holds all of a circuit's counts.
_CONTENTS = (*names.COUNT, *COUNT_KEYS, "bits", "data", "results")


def read(source: Any, place: str, inner: Reader, *, hint: ColumnHint) -> list[Circuit] | None:
    # Whoever has a DataFrame has imported pandas.
    if (pandas := sys.modules.get("pandas")) is not None:
        if isinstance(source, pandas.Series):
            if source.index.nlevels == 1 and source.index.is_unique:
                return inner(source.to_dict(), place)
            if list(source.index.names) == [None, None]:
                source = source.rename_axis(["basis", "outcome"])
            source = source.to_frame("count")
        if isinstance(source, pandas.DataFrame):
            return _frame_circuits(source, place, inner, hint)
    if isinstance(source, list | tuple) and source:
        if all(_is_row(row, hint) for row in source):
            header = list(dict.fromkeys(key for row in source for key in row))
            return _circuits(
                header, ([row.get(key) for key in header] for row in source), hint, "entry"
            )
        if all(map(_is_cells, source)) and len(source[0]) > 2 and isinstance(source[0][0], str):
            return _circuits(source[0], source[1:], hint, "entry", first_number=0)
    if isinstance(source, Mapping) and (columns := _columns(source, hint)):
        return _circuits(list(source), zip(*columns, strict=True), hint, "entry")
    return None


def _frame_circuits(frame: Any, place: str, inner: Reader, hint: ColumnHint) -> list[Circuit]:
    index = frame.index.to_frame(index=False)
    columns = [part.iloc[:, k] for part in (index, frame) for k in range(part.shape[1])]
    cells = [column.astype(object).where(column.notna(), None).tolist() for column in columns]
    header, rows = [*frame.index.names, *frame.columns], zip(*cells, strict=True)
    if any(
        name in COUNT_KEYS and isinstance(next(iter(own), 0), Mapping | list)
        for name, own in zip(header, cells, strict=True)
    ):
        return inner(
            [dict(zip((name or "index" for name in header), row, strict=True)) for row in rows],
            place,
        )
    if (circuits := _circuits(header, rows, hint, "row")) is None:
        raise DataError(f"found no counts in the columns {list(frame.columns)!r:.80}: {EXPECTED}")
    return circuits


def _circuits(
    header: Sequence[Any],
    rows: Iterable[Sequence[Any]],
    hint: ColumnHint,
    noun: str,
    *,
    first_number: int = -1,
) -> list[Circuit] | None:
    texts = ([cell_text(cell) for cell in row] for row in itertools.chain([header], rows))
    return sheet_circuits(
        texts, hint, noun=noun, typed=True, first_number=first_number, header_within=1
    )


def _is_row(entry: Any, hint: ColumnHint) -> bool:
    """A mapping of single values, as against a record that holds a circuit's counts."""
    if not isinstance(entry, Mapping):
        return False
    keys = {}
    for key, value in entry.items():
        if isinstance(key, str) and not key[:1].isdigit():
            keys[names.plain(key)] = value
    nested = (isinstance(keys.get(name), Mapping | list | np.ndarray) for name in _CONTENTS)
    known = (*names.BASIS, *names.OUTCOME, "count", *map(names.plain, hint.names))
    stems = names.by_qubit(keys)  # As of basis_q0 and basis_q1.
    return any(name in keys or name in stems for name in known) and not any(nested)


def _is_cells(entry: Any) -> bool:
    return isinstance(entry, list | tuple) and all(map(np.isscalar, entry))


def _columns(source: Mapping[Any, Any], hint: ColumnHint) -> list[Sequence[Any]] | None:
    """Those of a long table, as lists or, as `DataFrame.to_dict` gives them, by index."""
    columns = list(source.values())
    listed = all(isinstance(column, list | np.ndarray) for column in columns)
    if not listed and not all(
        isinstance(c, Mapping) and c.keys() == columns[0].keys() for c in columns
    ):
        return None
    keys = set(map(names.plain, source))
    named = keys.intersection(names.OUTCOME) and keys.intersection(names.COUNT)
    if not named and not any(name in source for name in hint.names):
        return None
    return columns if listed else [[column[row] for row in columns[0]] for column in columns]
