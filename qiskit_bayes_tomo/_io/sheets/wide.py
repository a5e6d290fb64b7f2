"""A row for each circuit, and a column for each outcome."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import parse_setting
from qiskit_bayes_tomo._io.sheets.cells import NumberReader
from qiskit_bayes_tomo._io.sheets.columns import column_of
from qiskit_bayes_tomo._io.sheets.exposure import at_equal_exposure
from qiskit_bayes_tomo._io.sheets.leftovers import check_beside_outcomes
from qiskit_bayes_tomo._io.sheets.roles import Roles
from qiskit_bayes_tomo._io.sheets.rows import bases_of, label_columns, tagged, with_shots
from qiskit_bayes_tomo._io.sheets.sheet import check_total, is_total, stated_shots


def read(roles: Roles) -> list[Circuit]:
    outcomes = roles.headings
    needed = max(roles["count"] + roles["basis"] + roles["exposure"]) + 1
    sheet = roles.sheet = roles.sheet.narrowed(needed=needed)
    rows = list(sheet.data_rows(needed))
    distinct = {cells[k]: place for place, cells, _ in reversed(rows) for k in outcomes if cells[k]}
    cells_once = [(place, text) for text, place in reversed(distinct.items())]
    reader = NumberReader(cells_once, typed=sheet.typed)
    # An empty cell is a zero, and its heading still tells how outcomes are written.
    numbers = {"": 0, **{text: reader.read(place, text) for place, text in cells_once}}

    def is_a_total(cells: list[str]) -> bool:
        return any(is_total(cells[k]) for k in (0, *roles["basis"]))

    counted = [cells for _, cells, _ in rows if not is_a_total(cells)]
    if not counted:
        raise DataError("the file has a header but no counts")
    columns = {k: column_of(row[k] for row in counted) for k in roles["basis"] + roles.others()}
    bases = bases_of(roles, columns) if roles["basis"] else column_of([""] * len(counted))
    labels, totals = label_columns(roles, columns, bases.codes), roles.totals()
    circuits: list[Circuit] = []
    summed = 0
    for place, cells, block in rows:
        counts = {outcome: numbers[cells[k]] for k, outcome in outcomes.items()}
        if is_a_total(cells):
            stated = {outcome: counts[outcome] for k, outcome in outcomes.items() if cells[k]}
            _check_column_totals(place, stated, [cells[k] for k in totals], circuits, summed)
            summed = len(circuits)
            continue
        row = len(circuits)
        if (label := bases.at(row) if roles["basis"] else None) is not None:
            parse_setting(label, place)
            place = f"{place} ({label:.60})"
        circuit = Circuit(place, counts, label)
        circuits.append(tagged(roles, circuit, {k: c.at(row) for k, c in labels.items()}, block))
    sums = np.array([sum(circuit.counts.values()) for circuit in circuits], dtype=float)
    check_beside_outcomes(roles, labels, bases, sums)
    for k in set(roles.suggested.get("count", ())) - set(outcomes):
        sums += np.nan_to_num(labels[k].numbers)  # So that the hint gets the totals right too.
    circuits = [
        with_shots(roles, circuit, {k: [cells[k]] for k in totals}, found)
        for circuit, cells, found in zip(circuits, counted, sums.tolist(), strict=True)
    ]
    if len(roles["exposure"]) < 2 or roles.doubts:
        return circuits
    times = _exposure_columns(roles)
    exposures = [[cells[k] for k in times] for cells in counted]
    return at_equal_exposure(circuits, exposures, typed=sheet.typed)


def _exposure_columns(roles: Roles) -> list[int]:
    """In the order of the columns of counts: by the outcomes in their headings, else as listed."""
    header, listed = roles.sheet.header, roles["exposure"]
    named = {names.outcome_in(header[k]): k for k in listed}
    outcomes = [names.outcome_in(header[k]) or own for k, own in roles.headings.items()]
    if len(named) == len(listed) == len(outcomes) and set(named) == set(outcomes):
        return [named[outcome] for outcome in outcomes]
    return listed


def _check_column_totals(
    place: str, stated: Mapping[str, float], grand: list[str], circuits: list[Circuit], summed: int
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
