"""CSV as spreadsheets save it: long (basis, outcome, count), or wide either way round."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.cells import NumberReader
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.notation import outcome_text, parse_label, try_label

Row = tuple[str, list[str]]
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
# The first name that a header has wins: "shots" is the count only if nothing else is.
_NAMES = {
    "basis": ("basis", "bases", "setting", "measurementbasis", "pauli", "label", "midx"),
    "outcome": ("outcome", "outcomes", "bitstring", "bits", "result", "state"),
    "count": ("count", "counts", "probability", "prob", "frequency", "n", "value", "shots"),
}
# A spreadsheet's errors, such as #REF!, also start with #.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")
_TOTALS = ("total", "totals", "grandtotal", "sum", "shots")
# Shots are whole numbers even beside probabilities, so the other cells have no say.
_SHOTS = NumberReader([])


def csv_circuits(text: str) -> list[Circuit]:
    for delimiter in _DELIMITERS:
        rows = csv_rows(text, delimiter)
        for (place, cells), _ in zip(rows, range(_HEADER_WITHIN_ROWS), strict=False):
            if is_long_header(cells):
                return long_circuits(cells, _body(rows, cells))
            if _is_data(cells):
                if sum(map(bool, cells)) != 3 or len(try_label(cells[0]) or "") < 2:
                    raise DataError(f"{place} holds counts, but no header row comes before it")
                header = list(_NAMES)
                return long_circuits(header, [(place, cells), *_body(rows, header)])
            named = [cell for cell in cells[1:] if cell and _name(cell) not in _TOTALS]
            if len(named) > 1 and all(map(outcome_text, named)):
                return _wide_circuits(cells, _body(rows, cells))
            if named and all(map(try_label, named)):
                return _transposed_circuits(cells, _body(rows, cells))
    raise DataError(
        "found neither JSON nor a CSV header: expected the columns basis, outcome and count, or "
        "a column of bases followed by one column for each outcome"
    )


def is_long_header(cells: Sequence[Any]) -> bool:
    names = {_name(cell) for cell in cells if isinstance(cell, str)}
    return all(names.intersection(known) for known in _NAMES.values())


def long_circuits(header: Sequence[str], rows: Sequence[Row]) -> list[Circuit]:
    names = [_name(cell) for cell in header]
    used = [names.index(next(n for n in known if n in names)) for known in _NAMES.values()]
    if repeated := [header[k] for k in used if names.count(names[k]) > 1]:
        raise DataError(f"the header has the column {repeated[0]!r} twice")
    rows = [(place, _padded(place, cells, len(header), max(used) + 1)) for place, cells in rows]
    numbers = NumberReader([(place, cells[used[2]]) for place, cells in rows])
    stated = names.index("shots") if "shots" in names and names[used[2]] != "shots" else None
    settings: dict[str, dict[str, Any]] = {}
    first_rows: dict[tuple[str, str], Row] = {}
    shots = {}
    for place, cells in rows:
        basis, outcome, count = (cells[k] for k in used)
        if _name(basis) in _TOTALS:
            found = sum(sum(counts.values()) for counts in settings.values())
            _check_total(place, numbers.read(place, count), found)
            continue
        # An m_idx stays as it is, since label_order does not apply to it.
        label = parse_label(basis, place)
        basis = basis if any(map(str.isdigit, basis)) else label
        if outcome_text(outcome) is None:
            raise DataError(f"{place}: {outcome!r:.60} is not an outcome{_lost_digits(outcome)}")
        first_place, first = first_rows.setdefault((basis, outcome), (place, cells))
        for k, name in enumerate(header):
            if k not in (*used, stated) and cells[k] != first[k]:
                raise DataError(
                    f"{place} repeats the basis and outcome of {first_place} with another "
                    f"{name!r}; keep one data set in a file, or remove that column to pool them"
                )
        counts = settings.setdefault(basis, {})
        counts[outcome] = counts.get(outcome, 0) + numbers.read(place, count)
        if stated is not None and numbers.fractions:
            shots[basis] = _SHOTS.read(place, cells[stated])
    return [Circuit(f"setting {b!r}", c, b, shots=shots.get(b)) for b, c in settings.items()]


def _wide_circuits(header: list[str], rows: list[Row]) -> list[Circuit]:
    columns = [k for k, cell in enumerate(header) if k and outcome_text(cell)]
    totals = [k for k, cell in enumerate(header) if k and _name(cell) in _TOTALS]
    if len({header[k] for k in columns}) < len(columns):
        raise DataError("the header has an outcome twice")
    needed = max(columns) + 1
    rows = [(place, _padded(place, cells, len(header), needed)) for place, cells in rows]
    numbers = NumberReader(
        [(place, cells[k]) for place, cells in rows for k in columns if cells[k]]
    )
    circuits: list[Circuit] = []
    for place, cells in rows:
        if any(cell and not header[k] for k, cell in enumerate(cells) if k):
            raise DataError(f"{place} has a value in a column without a heading")
        counts = {header[k]: numbers.read(place, cells[k]) for k in columns if cells[k]}
        if _name(cells[0]) in _TOTALS:
            for outcome, total in counts.items():
                _check_total(place, total, sum(circuit.counts[outcome] for circuit in circuits))
            continue
        parse_label(cells[0], place)
        shots = None
        for k in totals:
            stated = _SHOTS.read(place, cells[k])
            shots = stated if stated > 1.5 else shots
        # An empty cell is a zero, and its heading still tells how outcomes are written.
        counts = {header[k]: counts.get(header[k], 0) for k in columns}
        circuits.append(Circuit(f"{place} ({cells[0]})", counts, cells[0], shots=shots))
    return circuits


def _transposed_circuits(header: list[str], rows: list[Row]) -> list[Circuit]:
    needed = max(k for k, cell in enumerate(header) if cell) + 1
    body = [_padded(place, cells, needed, needed) for place, cells in rows]
    for place, cells in rows:
        if not outcome_text(cells[0]) and _name(cells[0]) not in _TOTALS:
            raise DataError(f"{place}: {cells[0]!r:.60} is not an outcome{_lost_digits(cells[0])}")
    outcomes, *columns = map(list, zip(header, *body, strict=False))
    return _wide_circuits(outcomes, [(f"column {k}", cells) for k, cells in enumerate(columns, 2)])


def csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything but a comment, without the empty columns on their left."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(f"line {reader.line_num}", [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise DataError(f"line {reader.line_num}: {error}") from error
    rows = [row for row in rows if any(row[1]) and not _COMMENT.match(row[1][0])]
    last = rows[-1][1] if rows else [" "]
    margin = next(k for k, cell in enumerate(last) if cell)
    return ((place, cells if any(cells[:margin]) else cells[margin:]) for place, cells in rows)


def _body(rows: Iterator[Row], header: list[str]) -> list[Row]:
    """The rows after the header, less its repeats where files were joined."""
    body = [row for row in rows if row[1] != header]
    if not body:
        raise DataError("the file has a header but no counts")
    return body


def _padded(place: str, cells: list[str], width: int, needed: int) -> list[str]:
    if len(cells) < needed or any(cells[width:]):
        raise DataError(
            f"{place} has {len(cells)} cells where the header has {width}: it is cut short, is a "
            "note without a leading #, or has an unquoted separator"
        )
    return (cells + [""] * width)[:width]


def _is_data(cells: list[str]) -> bool:
    return bool(try_label(cells[0])) and sum(cell[:1].isdigit() for cell in cells[1:]) > 1


def _check_total(place: str, stated: float, found: float) -> None:
    if abs(found - stated) > 1e-6 * stated:
        raise DataError(f"{place} gives a total of {stated:g}, but the counts add up to {found:g}")


def _lost_digits(cell: str) -> str:
    return "; a spreadsheet rounded it, so save that column as text" if "e+" in cell.lower() else ""


def _name(cell: str) -> str:
    return re.sub(r"\(.*\)|[^a-z0-9]", "", cell.lower()[:100])
