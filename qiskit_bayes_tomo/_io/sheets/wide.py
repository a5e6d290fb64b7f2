"""A row for each circuit, and a column for each outcome."""

import re
from collections import Counter

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io import names
from qiskit_bayes_tomo._io.bases import find_setting, parse_setting
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.notation import is_outcome
from qiskit_bayes_tomo._io.sheets.cells import NumberReader
from qiskit_bayes_tomo._io.sheets.sheet import Sheet, check_total, is_total, stated_shots, tagged

_PREFIXED = re.compile(r"(?:counts?|n|p|prob)[ _(]*([01]+)\)?", re.IGNORECASE)


def read(sheet: Sheet) -> list[Circuit] | None:
    outcomes = _outcome_columns(sheet.header)
    if len(outcomes) < 2:
        return None
    basis = _basis_column(sheet, outcomes)
    if basis is None and not _lists_every_outcome(list(outcomes.values())):
        return None
    outcomes = {k: outcome for k, outcome in outcomes.items() if k != basis}
    if len(set(outcomes.values())) < len(outcomes):
        raise DataError("the header has an outcome twice")
    needed = max(*outcomes, basis or 0) + 1
    sheet = sheet.narrowed(needed=needed)
    totals = sheet.totals()
    others = [
        k for k in range(len(sheet.header)) if k not in outcomes and k not in (basis, *totals)
    ]
    rows = list(sheet.data_rows(needed))
    distinct = {cells[k]: place for place, cells, _ in reversed(rows) for k in outcomes if cells[k]}
    cells_once = [(place, text) for text, place in reversed(distinct.items())]
    reader = NumberReader(cells_once, typed=sheet.typed)
    # An empty cell is a zero, and its heading still tells how outcomes are written.
    numbers = {"": 0, **{text: reader.read(place, text) for place, text in cells_once}}
    circuits: list[Circuit] = []
    summed = 0
    for place, cells, block in rows:
        if any(cells[k] and not sheet.header[k] for k in others if k > min(outcomes)):
            raise DataError(f"{place} has a value in a column without a heading")
        counts = {outcome: numbers[cells[k]] for k, outcome in outcomes.items()}
        if is_total(cells[basis or 0]) or is_total(cells[0]):
            stated = {outcome: counts[outcome] for k, outcome in outcomes.items() if cells[k]}
            _check_column_totals(place, stated, [cells[k] for k in totals], circuits, summed)
            summed = len(circuits)
            continue
        label = None if basis is None else cells[basis]
        if label is not None:
            parse_setting(label, place)
            place = f"{place} ({label:.60})"
        shots = stated_shots(place, [cells[k] for k in totals], sum(counts.values()))
        tags = {**{sheet.tag_name(k): cells[k] for k in others}, **block}
        circuits.append(tagged(Circuit(place, counts, label, shots=shots), tags))
    _refuse_mistyped_outcomes(sheet, circuits, outcomes, others)
    return circuits


def _outcome_columns(header: list[str]) -> dict[int, str]:
    # Letters such as A or L head other columns too, so projectors come only among themselves.
    plain = {k: cell for k, cell in enumerate(header) if is_outcome(cell)}
    digits = {k: cell for k, cell in plain.items() if not cell.isalpha()}
    prefixed = {
        k: match[1] for k, cell in enumerate(header) if (match := _PREFIXED.fullmatch(cell))
    }
    return digits or prefixed or plain


def _basis_column(sheet: Sheet, outcomes: dict[int, str]) -> int | None:
    if (named := sheet.column(names.BASIS)) is not None:
        return named
    below = enumerate(sheet.first[: len(sheet.header)])
    return next(
        (k for k, cell in below if (not k or k not in outcomes) and find_setting(cell)), None
    )


def _lists_every_outcome(headings: list[str]) -> bool:
    """As a table without bases must, to be told from a row of numbers."""
    width = (len(headings) - 1).bit_length()
    every = range(2**width)
    return sorted(headings) in (sorted(map(str, every)), [f"{k:0{width}b}" for k in every])


def _check_column_totals(
    place: str, stated: dict[str, float], grand: list[str], circuits: list[Circuit], summed: int
) -> None:
    """They cover the rows since the totals before, or all rows."""
    recent: Counter[str] = Counter()
    every: Counter[str] = Counter()
    for row, circuit in enumerate(circuits):
        for sums in (every, recent) if row >= summed else (every,):
            sums.update(circuit.counts)
    for outcome, total in stated.items():
        check_total(place, total, recent[outcome], every[outcome])
    if not any(isinstance(count, float) for count in every.values()):
        for total in stated_shots(place, grand, recent.total()):
            check_total(place, total, recent.total(), every.total())


def _refuse_mistyped_outcomes(
    sheet: Sheet, circuits: list[Circuit], outcomes: dict[int, str], others: list[int]
) -> None:
    """Numbers beside too few outcomes may be the counts of one that is missing."""
    setting = find_setting(circuits[0].basis) if circuits else None
    if setting is None or len(outcomes) >= 2 ** len(setting.label):
        return
    for k in others:
        name, heading = sheet.tag_name(k), sheet.header[k]
        known = names.is_bookkeeping(name) or names.names_a_data_set(name) or names.is_derived(name)
        numbers = any(circuit.tags.get(name, "")[:1].isdigit() for circuit in circuits)
        if numbers and not known and (k > min(outcomes) or heading[:1].isdigit()):
            raise DataError(
                f"the column {heading!r:.60} holds numbers among the counts, but its heading is "
                "not an outcome; correct the heading, or move the column in front of the bases"
            )
