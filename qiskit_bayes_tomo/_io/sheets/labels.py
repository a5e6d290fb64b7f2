"""Step 3 of `roles.py`: the columns that describe whole circuits, as `theta` does."""

from collections.abc import Mapping

import numpy as np

from qiskit_bayes_tomo._io.assembly.preparations import are_preparations
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.sheets.columns import Column, distinct
from qiskit_bayes_tomo._io.sheets.grouping import SETTINGS_PER_LABEL, Cells
from qiskit_bayes_tomo._io.sheets.roles import Roles


def circuit_labels(roles: Roles, others: Mapping[int, Column], cells: Cells) -> list[int]:
    """Which of the `others` they are, in a table with a row for each outcome."""
    header = roles.sheet.header
    given = [*roles["label"], *roles["preparation"]]
    labels = [k for k in others if k in given or _is_label(header[k], others[k], cells)]
    # A column of numbers must not break up circuits that the other labels already tell apart.
    for k in sorted(labels, key=lambda k: -np.count_nonzero(np.diff(others[k].codes))):
        rest = [others[other] for other in labels if other != k]
        if k in given or not others[k].is_numeric or not cells.are_split_by(others[k], rest):
            continue
        numbers_the_shots = cells.single_shots and cells.are_nearly_alone([*rest, others[k]])
        # Unless the counts are known, it may be they, under any name.
        named = _names_circuits(header[k]) and roles.is_firm("count")
        if numbers_the_shots or (not named and cells.are_told_apart_by(rest)):
            labels.remove(k)
    return labels


def _names_circuits(heading: str) -> bool:
    return names.names_a_data_set(heading) or names.names_a_preparation(heading)


def _is_label(heading: str, column: Column, cells: Cells) -> bool:
    rows, settings, values = len(column.codes), len(cells.bases.values), len(column.values)
    # How many settings were run under each value, added up.
    pairs = distinct(cells.bases.codes, column.codes)
    if pairs == settings or names.names_a_preparation(heading) or are_preparations(column.values):
        return True
    if names.plain(heading) in names.SHOT_NUMBER:
        return False
    if names.is_derived(heading):
        # A `frequency` is a sweep only if every setting was run at each of its values.
        swept = cells.repeated and settings > 1 and pairs == settings * values <= rows / 2
        return swept and "freq" in names.plain(heading) and not cells.single_shots
    # Such as a wave plate's angle, which is the same whenever its projector comes again.
    follows_cell = distinct(cells.codes, column.codes) == distinct(cells.codes)
    if cells.photons:
        return not follows_cell and values < rows
    follows_outcome = cells.follow_the_outcome(column)
    if names.names_a_data_set(heading):
        return settings == 1 or (values < rows and not (follows_outcome and values > 2))
    if cells.repeated and not follows_cell:
        # A label's values are each shared by many rows, of most settings.
        shared = (
            values <= (rows - 1 if cells.bases.at(0) else rows / 2)
            and pairs >= min(settings, SETTINGS_PER_LABEL) * values
        )
        return shared and cells.come_in_runs(column)
    # No outcome occurs under two of its values, as happens between states of many qubits.
    if settings > 1:
        return pairs == settings * values and not follows_outcome
    return not column.is_numeric and all(column.values) and not names.is_bookkeeping(heading)
