"""A column for each basis, and a row for each outcome."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.parsing.bases import parse_setting
from qiskit_bayes_tomo._io.parsing.notation import is_outcome
from qiskit_bayes_tomo._io.sheets.cells import NumberReader
from qiskit_bayes_tomo._io.sheets.columns import Column, column_of
from qiskit_bayes_tomo._io.sheets.exposure import at_equal_exposure
from qiskit_bayes_tomo._io.sheets.grouping import Cells
from qiskit_bayes_tomo._io.sheets.labels import circuit_labels
from qiskit_bayes_tomo._io.sheets.leftovers import check_rest
from qiskit_bayes_tomo._io.sheets.roles import Roles
from qiskit_bayes_tomo._io.sheets.rows import label_columns, outcomes_of, tagged
from qiskit_bayes_tomo._io.sheets.sheet import check_total, is_total, not_an_outcome, stated_shots


def read(roles: Roles) -> list[Circuit]:
    bases = roles["count"]
    needed = max(bases + roles["outcome"]) + 1
    sheet = roles.sheet = roles.sheet.narrowed(needed=needed)
    places, table, blocks = zip(*sheet.data_rows(needed), strict=True)
    columns = {k: column_of(row[k] for row in table) for k in roles["outcome"] + roles.others()}
    outcomes = outcomes_of(roles, columns)
    counted = np.flatnonzero(~columns[roles["outcome"][0]].where(is_total))
    if not len(counted):
        raise DataError("the file has a header but no counts")
    filled = [(places[row], table[row][k]) for row in counted for k in bases if table[row][k]]
    reader, totals = NumberReader(filled, typed=sheet.typed), roles.totals()
    values = {}
    for row in counted.tolist():
        place, cells = places[row], table[row]
        if not is_outcome(outcomes.at(row)):
            raise not_an_outcome(place, outcomes.at(row))
        values[row] = [reader.read(place, cells[k]) if cells[k] else 0 for k in bases]

    # To decide on the other columns, each row is taken for one count of a long table.
    rows = Cells(column_of([""] * len(counted)), outcomes.take(counted), False, False)
    others = label_columns(roles, columns, outcomes.codes)
    beside = {k: column.take(counted) for k, column in others.items()}
    labels = circuit_labels(roles, beside, rows)
    keys = (
        (*(others[k].at(row) for k in labels), *(block.values() if rows.repeated else ()))
        for row, block in enumerate(blocks)
    )
    runs = _runs(keys, outcomes)
    run_of = {row: number for number, run in enumerate(runs) for row in run}
    numbered = np.unique([run_of[row] for row in values], return_inverse=True)[1]
    sums = np.array([sum(own) for own in values.values()], dtype=float)
    check_rest(roles, {k: c for k, c in beside.items() if k not in labels}, rows, numbered, sums)
    for k in totals:
        for row in (row for row in values if table[row][k]):
            check_total(places[row], reader.read(places[row], table[row][k]), sum(values[row]))

    circuits, exposures = [], []
    for run in runs:
        own = [row for row in run if row in values]
        constant = {k: c.at(run[0]) for k, c in others.items() if len(c.take(own).values) == 1}
        for position, k in enumerate(bases):
            place = f"column {k + 1} ({sheet.header[k]:.60})"
            parse_setting(sheet.header[k], place)
            counts = {outcomes.at(row): values[row][position] for row in own}
            stated = [table[row][k] for row in run if row not in values]
            shots = stated_shots(place, stated, sum(counts.values()))
            ordered = len(roles["outcome"]) > 1
            circuit = Circuit(place, counts, sheet.header[k], shots=shots, ordered=ordered)
            circuits.append(tagged(roles, circuit, constant, blocks[run[0]]))
            exposures.append([table[row][e] for e in roles["exposure"][:1] for row in own])
    if not roles["exposure"] or roles.doubts:
        return circuits
    return at_equal_exposure(circuits, exposures, typed=sheet.typed)


def _runs(keys: Iterable[tuple[str, ...]], outcomes: Column) -> list[list[int]]:
    """The rows of each run: those with the same key, until an outcome comes again."""
    runs: dict[tuple[str, ...], list[dict[str, int]]] = defaultdict(lambda: [{}])
    for row, key in enumerate(keys):
        own = runs[key]
        if outcomes.at(row) in own[-1]:
            own.append({})
        own[-1][outcomes.at(row)] = row
    return [list(run.values()) for own in runs.values() for run in own]
