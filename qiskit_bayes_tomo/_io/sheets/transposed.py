"""A column for each basis, and a row for each outcome."""

from collections import defaultdict

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io import names
from qiskit_bayes_tomo._io.bases import find_setting, is_setting, parse_setting
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.notation import is_outcome
from qiskit_bayes_tomo._io.sheets.cells import NumberReader
from qiskit_bayes_tomo._io.sheets.sheet import (
    Sheet,
    check_total,
    is_total,
    not_an_outcome,
    stated_shots,
    tagged,
)

_Row = tuple[str, list[str], dict[str, str]]


def read(sheet: Sheet) -> list[Circuit] | None:
    named = sheet.column(names.OUTCOME)
    bases = [k for k, cell in enumerate(sheet.header) if (k or named) and find_setting(cell)]
    if not bases:
        return None
    outcome = bases[0] - 1 if named is None else named
    if not any(map(is_outcome, sheet.first[outcome : outcome + 1])):
        headings = [cell for cell in sheet.header[bases[0] :] if cell and not is_total(cell)]
        if not all(map(is_setting, headings)):
            return None
    needed = max(*bases, outcome) + 1
    sheet = sheet.narrowed(needed=needed)
    totals = sheet.totals()
    others = [k for k in range(len(sheet.header)) if k not in (outcome, *bases, *totals)]
    rows = list(sheet.data_rows(needed))
    filled = [
        (place, cells[k])
        for place, cells, _ in rows
        for k in bases
        if cells[k] and not is_total(cells[outcome])
    ]
    numbers = NumberReader(filled, typed=sheet.typed)
    circuits = []
    for group in _groups(sheet, rows, outcome, others):
        counted = [row for row in group if not is_total(row[1][outcome])]
        stated = [cells for _, cells, _ in group if is_total(cells[outcome])]
        columns: dict[int, dict[str, float]] = {k: {} for k in bases}
        for place, cells, _ in counted:
            if not is_outcome(cells[outcome]):
                raise not_an_outcome(place, cells[outcome])
            values = [numbers.read(place, cells[k]) if cells[k] else 0 for k in bases]
            for k, value in zip(bases, values, strict=True):
                columns[k][cells[outcome]] = value
            for k in totals:
                if cells[k]:
                    check_total(place, numbers.read(place, cells[k]), sum(values))
        tags = {**_constant_cells(sheet, counted, others), **group[0][2]}
        for k, counts in columns.items():
            place = f"column {k + 1} ({sheet.header[k]:.60})"
            parse_setting(sheet.header[k], place)
            shots = stated_shots(place, [cells[k] for cells in stated], sum(counts.values()))
            circuits.append(tagged(Circuit(place, counts, sheet.header[k], shots=shots), tags))
    return circuits


def _groups(sheet: Sheet, rows: list[_Row], outcome: int, others: list[int]) -> list[list[_Row]]:
    """The rows of each run: those that the same cells label, until an outcome comes again."""
    repeated = len({cells[outcome] for _, cells, _ in rows}) < len(rows)
    labels = [
        k
        for k in others
        if names.names_a_data_set(sheet.header[k])
        or (
            repeated
            and 2 * len({cells[k] for _, cells, _ in rows}) <= len(rows)
            and not names.is_derived(sheet.header[k])
        )
    ]
    runs: dict[tuple[str, ...], list[dict[str, _Row]]] = defaultdict(lambda: [{}])
    for row in rows:
        _, cells, block = row
        own = runs[(*(cells[k] for k in labels), *(block.values() if repeated else ()))]
        if cells[outcome] in own[-1]:
            own.append({})
        own[-1][cells[outcome]] = row
    return [list(run.values()) for own in runs.values() for run in own]


def _constant_cells(sheet: Sheet, rows: list[_Row], others: list[int]) -> dict[str, str]:
    tags = {}
    for k in others:
        name, values = sheet.tag_name(k), {cells[k] for _, cells, _ in rows}
        if len(values) == 1:
            tags[name] = values.pop()
        elif any(map(str.isdigit, values)) and not (
            names.is_derived(name) or names.is_bookkeeping(name)
        ):
            raise DataError(
                f"the column {sheet.header[k]!r:.60} holds whole numbers like the counts, but its "
                "heading is not a basis of the letters X, Y and Z"
            )
    return tags
