"""A row for each count, or for each shot: columns of basis, outcome and count."""

import re
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io import names
from qiskit_bayes_tomo._io.bases import Setting, find_setting, is_setting, parse_setting
from qiskit_bayes_tomo._io.circuits import BLOCK, TITLE, Circuit
from qiskit_bayes_tomo._io.notation import is_outcome
from qiskit_bayes_tomo._io.polarisation import axes_of, projector
from qiskit_bayes_tomo._io.sheets.cells import NumberReader
from qiskit_bayes_tomo._io.sheets.columns import MISSING, Column, column_of, distinct, read_columns
from qiskit_bayes_tomo._io.sheets.grouping import Cells
from qiskit_bayes_tomo._io.sheets.sheet import (
    Blocks,
    Sheet,
    check_total,
    is_comment,
    is_total,
    not_an_outcome,
    stated_shots,
    tagged,
)

_SECOND_COUNT = re.compile(r"(counts?|coincidences?)([a-z]|(run)?\d+)")
_EXPOSURE = re.compile(r".*(integration|exposure|duration|acquisition|dwell).*")


class _Roles(NamedTuple):
    """Which column is which. A file may lack the basis, and a list of shots the count."""

    basis: int | None
    outcome: int
    amount: int | None


class _Total(NamedTuple):
    """A row that totals the rows of counts `above` it, or the last ones of its `basis`."""

    place: str
    text: str
    above: int
    basis: str | None


def read(sheet: Sheet) -> list[Circuit] | None:
    if (roles := _roles(sheet)) is None:
        return None
    sheet = sheet.narrowed(needed=0)
    columns = read_columns(sheet)
    rows, extras, totals = _rows_of_counts(sheet, columns, roles)
    columns = [column.take(rows).mapped(lambda text: text.strip(MISSING)) for column in columns]
    stated = [columns[k] for k in sheet.totals() if k not in roles]
    for k, column in enumerate(columns):
        if k not in roles and k not in sheet.totals():
            extras[sheet.tag_name(k)] = _filled_down(sheet.header[k], column)
    outcomes = columns[roles.outcome]
    photons = roles.basis is None and all(map(projector, outcomes.values))
    if roles.basis is not None:
        bases = _spelled_alike(columns[roles.basis])
    else:
        bases = outcomes.mapped(lambda text: axes_of(projector(text) or "") if photons else "")
    amounts = _amounts(sheet, None if roles.amount is None else columns[roles.amount], rows)
    _check_totals(sheet, totals, bases, amounts)
    cells = Cells(bases, outcomes, single_shots=bool((amounts == 1).all()), photons=photons)
    labels = {name: column for name, column in extras.items() if cells.is_labelled_by(name, column)}
    _check_other_columns(extras, labels, cells, counted=roles.amount is not None)

    circuits, keys = [], np.array(outcomes.values, dtype=object)
    repeats = cells.has_repeats(list(labels.values()))
    for group in cells.groups(list(labels.values())):
        basis = bases.values[bases.codes[group[0]]]
        tags = {name: column.values[column.codes[group[0]]] for name, column in labels.items()}
        said = {column.values[code] for column in stated for code in np.unique(column.codes[group])}
        # Rows that together make up their stated shots are one run, however they are split.
        whole = said == {f"{amounts[group].sum():.0f}"} if said else False
        for run in cells.runs(group) if repeats and not whole else [group]:
            place = f"setting {basis!r:.60}" if basis else "the table"
            place += f" from {sheet.place(rows[run[0]])}" * (cells.repeated or len(labels) > 2)
            counts = _counts(keys[outcomes.codes[run]].tolist(), amounts[run].tolist())
            own = [
                column.values[code] for column in stated for code in np.unique(column.codes[run])
            ]
            shots = stated_shots(place, own, sum(counts.values())) if own else ()
            circuit = Circuit(place, counts, None if roles.basis is None else basis, shots=shots)
            circuits.append(tagged(circuit, tags))
    return circuits


def _roles(sheet: Sheet) -> _Roles | None:
    basis, outcome, count = map(sheet.column, (names.BASIS, names.OUTCOME, names.COUNT))
    below = [*sheet.first, *[""] * len(sheet.header)]
    if outcome is None and count is not None:
        unnamed = [k for k in range(len(sheet.header)) if k != count and projector(below[k])]
        if len(unnamed) > 1:
            raise DataError("join the photons' columns into one column of projectors, such as HV")
        if unnamed:
            basis, outcome = None if basis == unnamed[0] else basis, unnamed[0]
    if outcome is None or (basis is None and count is None):
        return None
    if basis is not None and count is not None and not any(map(is_outcome, sheet.header)):
        return _Roles(basis, outcome, count)
    # With `state` and `shots` beside its bases, a wide table has these names too.
    wide = sum(map(is_outcome, sheet.header)) > 1 or (
        basis is None and any(map(find_setting, sheet.header))
    )
    if wide or (None in (basis, count) and not is_outcome(below[outcome])):
        return None
    if basis is None:
        basis = next((k for k in range(len(sheet.header)) if is_setting(below[k])), None)
    return _Roles(basis, outcome, count)


def _rows_of_counts(
    sheet: Sheet, columns: list[Column], roles: _Roles
) -> tuple[np.ndarray, dict[str, Column], list[_Total]]:
    """The rows that hold counts, their blocks as two more columns, and the rows of totals."""
    used = [k for k in roles if k is not None]
    regular = columns[roles.outcome].where(is_outcome) & ~columns[0].where(is_comment)
    regular &= columns[max(used)].where(lambda text: text != MISSING)
    if roles.basis is not None:
        regular &= columns[roles.basis].where(
            lambda t: (s := find_setting(t)) and not s.unclear_sign
        )
    rows, blocks, totals = np.flatnonzero(regular), Blocks(sheet), []
    spans: list[tuple[int, dict[str, str]]] = []
    covered = 0
    for skipped, row in enumerate(np.flatnonzero(~regular).tolist()):
        if (above := row - skipped) > covered:
            spans.append((above - covered, blocks.tags()))
            covered = above
        place = sheet.place(row)
        cells = [text for c in columns if (text := c.values[c.codes[row]]) != MISSING]
        if not blocks.takes(place, cells):
            totals.append(_total(place, sheet.padded(place, cells, max(used) + 1), roles, above))
    if len(rows) > covered:
        spans.append((len(rows) - covered, blocks.tags()))
    blocks.finish(empty=not len(rows))
    extras = {}
    for name in (TITLE, BLOCK):
        values, codes = column_of(tags[name] for _, tags in spans)
        extras[name] = Column(values, np.repeat(codes, [size for size, _ in spans]))
    return rows, extras, totals


def _total(place: str, cells: list[str], roles: _Roles, above: int) -> _Total:
    """A row without a basis and an outcome is a total, or a mistake."""
    outcome = cells[roles.outcome]
    basis = None if roles.basis is None else cells[roles.basis]
    if roles.amount is not None and any(map(is_total, (cells[0], basis or "", outcome))):
        return _Total(place, cells[roles.amount], above, basis if find_setting(basis) else None)
    if basis is not None:
        parse_setting(basis, place)
    raise not_an_outcome(place, outcome)


def _spelled_alike(bases: Column) -> Column:
    """With the first spelling of each setting for all, so that "xz" and "XZ" are one circuit."""
    first: dict[tuple[Setting | None, ...], str] = {}

    def spelling(text: str) -> str:
        return first.setdefault((find_setting(text), find_setting(text, qubit0_first=True)), text)

    return bases.mapped(spelling)


def _amounts(sheet: Sheet, column: Column | None, rows: np.ndarray) -> np.ndarray:
    if column is None:
        return np.ones(len(rows), dtype=np.int64)
    cells = list(zip(map(sheet.place, rows[column.first_rows()]), column.values, strict=True))
    reader = NumberReader(cells, typed=sheet.typed)
    return np.array([reader.read(*cell) for cell in cells])[column.codes]


def _check_totals(sheet: Sheet, totals: list[_Total], bases: Column, amounts: np.ndarray) -> None:
    if not totals:
        return
    reader = NumberReader([("", "0.5")] * (amounts.dtype.kind == "f"), typed=sheet.typed)
    sums = np.concatenate([[0], np.cumsum(amounts, dtype=float)])
    starts = np.flatnonzero(np.diff(bases.codes, prepend=-1))
    previous = 0
    for place, text, above, basis in totals:
        # Those of one setting, of the rows since the total before, or of all rows.
        start = starts[max(int(np.searchsorted(starts, above)) - 1, 0)]
        spans = [max(int(start), previous)] if basis else [0, previous]
        check_total(place, reader.read(place, text), *(sums[above] - sums[spans]))
        previous = above


def _filled_down(name: str, column: Column) -> Column:
    """A label such as `theta` may stand only in the first of its rows."""
    if "" not in column.values or not names.names_a_data_set(name):
        return column
    rows = np.arange(len(column.codes))
    return column.take(np.maximum.accumulate(np.where(column.where(bool), rows, 0)))


def _check_other_columns(
    extras: dict[str, Column], labels: dict[str, Column], cells: Cells, *, counted: bool
) -> None:
    """Refuse a column that cannot be left aside without changing the result."""
    for name, column in extras.items():
        known = names.is_bookkeeping(name) or names.names_a_data_set(name) or name in (TITLE, BLOCK)
        numbers = all(value[:1].isdigit() for value in column.values)
        if not counted and numbers and not known and (name not in labels or not cells.repeated):
            raise DataError(
                f"no column is named count; if {name!r:.60} holds the counts, rename it"
            )
        if numbers and _SECOND_COUNT.fullmatch(names.plain(name)):
            raise DataError(
                f"{name!r:.60} is a second column of counts; put them in rows of their own, with a "
                "column such as run"
            )
        if cells.photons and _EXPOSURE.fullmatch(names.plain(name)):
            groups = [cells.bases.codes, *(label.codes for label in labels.values())]
            if distinct(*groups, column.codes) > distinct(*groups):
                raise DataError(
                    f"the projectors of a setting differ in {name!r:.60}, so their counts are not "
                    "shots of one measurement"
                )
    # Every outcome once in every setting is a table that has lost its counts.
    full = len(cells.bases.codes) == len(cells.bases.values) * len(cells.outcomes.values)
    if not counted and not cells.repeated and full:
        raise DataError("no column is named count, and no row comes twice as single shots would")


def _counts(outcomes: list[str], amounts: list[float]) -> dict[str, float]:
    counts = dict(zip(outcomes, amounts, strict=True))
    if len(counts) < len(outcomes):
        counts = dict.fromkeys(outcomes, 0)
        for outcome, amount in zip(outcomes, amounts, strict=True):
            counts[outcome] += amount
    return counts
