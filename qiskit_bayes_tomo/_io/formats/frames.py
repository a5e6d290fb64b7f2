"""Tables in memory: a pandas `DataFrame`, a list of rows as mappings, or a mapping of columns."""

import itertools
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io import names
from qiskit_bayes_tomo._io.circuits import Circuit, Reader
from qiskit_bayes_tomo._io.sheets.layouts import EXPECTED, sheet_circuits
from qiskit_bayes_tomo._io.sheets.sheet import cell_text


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    # Whoever has a DataFrame has imported pandas.
    if (pandas := sys.modules.get("pandas")) is not None:
        if isinstance(source, pandas.Series):
            if source.index.nlevels == 1 and source.index.is_unique:
                return inner(source.to_dict(), place)
            source = source.to_frame("count")
        if isinstance(source, pandas.DataFrame):
            return _frame_circuits(source)
    if isinstance(source, list | tuple) and source and all(map(_is_row, source)):
        header = list(dict.fromkeys(key for row in source for key in row))
        return _circuits(header, ([row.get(key) for key in header] for row in source), "entry")
    if isinstance(source, Mapping) and _has_columns(source):
        return _circuits(list(source), zip(*source.values(), strict=True), "entry")
    return None


def _frame_circuits(frame: Any) -> list[Circuit]:
    index = frame.index.to_frame(index=False)
    columns = [part.iloc[:, k] for part in (index, frame) for k in range(part.shape[1])]
    cells = [column.astype(object).where(column.notna(), None).tolist() for column in columns]
    header = [*frame.index.names, *frame.columns]
    if (circuits := _circuits(header, zip(*cells, strict=True), "row")) is None:
        raise DataError(f"found no counts in the columns {list(frame.columns)!r:.80}: {EXPECTED}")
    return circuits


def _circuits(header: list[Any], rows: Iterable[Sequence[Any]], noun: str) -> list[Circuit] | None:
    texts = ([cell_text(cell) for cell in row] for row in itertools.chain([header], rows))
    return sheet_circuits(texts, noun=noun, typed=True, first_number=-1, header_within=1)


def _is_row(entry: Any) -> bool:
    """A mapping of single values, as against a record that holds a circuit's counts."""
    if not isinstance(entry, Mapping):
        return False
    keys = {}
    for key, value in entry.items():
        if isinstance(key, str) and not key[:1].isdigit():
            keys[names.plain(key)] = value
    nested = (isinstance(keys.get(name), Mapping | list | np.ndarray) for name in _CONTENTS)
    return any(name in keys for name in (*names.BASIS, *names.OUTCOME)) and not any(nested)


def _has_columns(source: Mapping[Any, Any]) -> bool:
    if not all(isinstance(column, list | np.ndarray) for column in source.values()):
        return False
    keys = set(map(names.plain, source))
    return bool(keys.intersection(names.OUTCOME) and keys.intersection(names.COUNT))


_CONTENTS = (*names.COUNT, "probabilities", "probs", "memory", "bits", "data", "results")
