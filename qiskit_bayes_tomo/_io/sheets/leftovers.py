"""Step 4 of `roles.py`: a column without a role must not change what the counts mean."""

from collections.abc import Mapping

import numpy as np

from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import find_setting
from qiskit_bayes_tomo._io.sheets import suggestions
from qiskit_bayes_tomo._io.sheets.columns import Column, distinct
from qiskit_bayes_tomo._io.sheets.grouping import Cells
from qiskit_bayes_tomo._io.sheets.roles import Roles

# A share of the counts, written to two digits, is this close to the exact one.
_ROUNDED_SHARE = 0.011


def check_rest(
    roles: Roles, rest: Mapping[int, Column], cells: Cells, circuits: np.ndarray, counts: np.ndarray
) -> None:
    """Row k of the table belongs to the circuit `circuits[k]`, and counts `counts[k]`."""
    header, number = roles.sheet.header, distinct(circuits)
    numbers = {
        k: column
        for k, column in rest.items()
        if column.is_numeric and distinct(circuits, column.codes) > number
    }
    numbers = {
        k: column
        for k, column in numbers.items()
        if _may_weigh(header[k]) or not _numbers_the_rows(column.numbers)
    }
    vague_counts = bool(roles["count"]) and not roles.is_firm("count")
    if not roles["count"]:
        # Single shots would repeat their outcomes.
        lacks_counts = distinct(circuits, cells.codes) == len(circuits)
    else:
        # A column that never varies within a circuit is likelier its shots than its counts.
        lacks_counts = distinct(circuits, np.unique(counts, return_inverse=True)[1]) == number
        lacks_counts |= vague_counts and _numbers_the_rows(counts)
        lacks_counts &= roles.layout == "long"
    doubtful = [
        k
        for k, column in numbers.items()
        if (lacks_counts and header[k] and (column.could_count or names.is_derived(header[k])))
        or k in roles.totals()
        or (vague_counts and column.could_count and names.names_a_data_set(header[k]))
        or not _is_harmless(header[k], column, cells, circuits, counts)
    ]
    if doubtful and not roles["count"]:
        # An exposure is harmless only as long as the rows are single shots.
        doubtful += [k for k in numbers if k not in doubtful and _may_weigh(header[k])]
    roles.note([k for k in rest if k not in doubtful and k not in roles.totals()], "harmless")
    if doubtful:
        varying = {k: column.numbers for k, column in numbers.items()}
        suggestions.for_varying_numbers(roles, doubtful, varying, circuits, counts)


def check_beside_outcomes(
    roles: Roles, others: Mapping[int, Column], bases: Column, totals: np.ndarray
) -> None:
    """`check_rest` for a wide table, whose rows add up to `totals`.

    Its other columns all label circuits, unless they belong to single outcomes.
    """
    header, counts = roles.sheet.header, roles["count"]
    numbers = {k: others[k].numbers for k in roles.free() if k in others and others[k].is_numeric}
    times = [k for k in numbers if names.may_be_exposure(header[k])]
    if len(times) == len(counts) and any(names.outcome_in(header[k]) for k in times):
        if np.ptp([numbers[k] for k in times], axis=0).any():
            problem = f"the outcomes of a setting differ in their exposure, {roles.names(times)}"
            roles.doubt(problem, exposure=times)
        return
    setting = find_setting(bases.at(0))
    unheaded = [
        k for k in roles.free() if not header[k] and k > min(counts) and any(others[k].values)
    ]
    if setting is None or len(counts) >= 2 ** len(setting.label):
        numbers = {}
    # Beside too few outcomes, a column of numbers may be the counts of one that is missing.
    completing = [
        k
        for k, own in numbers.items()
        if np.ptp(totals) and not np.ptp(totals + np.nan_to_num(own))
    ]
    unknown = [
        k
        for k in numbers
        if not _is_known(header[k]) and (k > min(counts) or header[k][:1].isdigit())
    ]
    if doubtful := sorted({*completing, *unknown, *unheaded}):
        spare = completing or [k for k in doubtful if k in numbers]
        ordered = suggestions.in_order_of_outcomes(roles.headings, spare) if spare else []
        roles.doubt(
            f"the column {roles.names(doubtful)} holds {'numbers' if spare else 'values'} among "
            "the counts, but its heading is not an outcome",
            count=ordered,
            ignore=[k for k in doubtful if k not in (*ordered, *completing)],
        )


def _may_weigh(heading: str) -> bool:
    return names.may_be_exposure(heading) or names.is_correction(heading)


def _is_known(heading: str) -> bool:
    known = (names.is_derived, names.is_bookkeeping, names.is_apparatus, names.names_a_data_set)
    return any(test(heading) for test in known)


def _is_harmless(
    heading: str, column: Column, cells: Cells, circuits: np.ndarray, counts: np.ndarray
) -> bool:
    """Whether numbers that vary within a circuit leave the meaning of its counts as it is."""
    numbers = column.numbers
    if names.may_be_exposure(heading):
        return cells.single_shots or (names.may_be_a_clock(heading) and _is_a_clock(numbers))
    if names.is_correction(heading):
        return False
    if _is_share_of(counts, numbers, circuits):
        # Of two columns of whole numbers in proportion, either could be the one that was counted.
        whole = column.could_count and not (counts % 1).any() and not names.is_derived(heading)
        return not whole or np.array_equal(numbers, counts)
    if names.count_rank(heading) is not None and column.could_count:
        return False
    # Such as an outcome's parity or one of its bits, which unlike a weight can be 0 or less.
    restates_outcome = cells.follow_the_outcome(column) and not (numbers % 1).any()
    return _is_known(heading) or bool(restates_outcome and numbers.min() <= 0)


def _numbers_the_rows(numbers: np.ndarray) -> bool:
    """Whether they count up by one in most rows, and start anew from one value in the others."""
    up = np.diff(numbers) == 1
    restarts = numbers[1:][~up]
    return len(numbers) > 2 and up.mean() >= 0.5 and bool((restarts == numbers[0]).all())


def _is_a_clock(numbers: np.ndarray) -> bool:
    """Whether it never runs backwards and mostly moves on, as an exposure would not."""
    steps = np.diff(numbers)
    return len(steps) > 2 and bool((steps >= 0).all() and (steps > 0).mean() > 0.5)


def _is_share_of(counts: np.ndarray, numbers: np.ndarray, circuits: np.ndarray) -> bool:
    """Whether the numbers are in proportion to the counts within each circuit, as a rate is."""

    def shares(values: np.ndarray) -> np.ndarray:
        totals = np.bincount(circuits, values)[circuits]
        return np.asarray(values / np.where(totals, totals, 1))

    return bool(np.allclose(shares(numbers), shares(counts), rtol=0, atol=_ROUNDED_SHARE))
