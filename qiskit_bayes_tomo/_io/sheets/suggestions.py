"""The likeliest roles for columns that are in doubt. They are only ever printed, as a hint."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import find_setting, is_setting
from qiskit_bayes_tomo._io.parsing.notation import is_outcome, outcome_values
from qiskit_bayes_tomo._io.parsing.polarisation import projector
from qiskit_bayes_tomo._io.sheets.columns import Column, column_of
from qiskit_bayes_tomo._io.sheets.roles import Roles
from qiskit_bayes_tomo._io.sheets.sheet import Sheet, is_total


def unevenness(totals: np.ndarray) -> float:
    """How much the circuits' totals scatter. Those of the true counts are nearly always alike."""
    return float(np.round(totals.std() / totals.mean(), 9)) if totals.sum() > 0 else np.inf


def for_varying_numbers(
    roles: Roles,
    doubtful: list[int],
    numbers: Mapping[int, np.ndarray],
    circuits: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Record the doubts about columns of `numbers` that vary within a circuit."""
    header, taken = roles.sheet.header, roles["count"]

    def misfit(values: np.ndarray) -> tuple[bool, float]:
        """The lower, the more the values look like counts."""
        totals = np.bincount(circuits, values)
        flat = np.array_equal(values, (totals / np.bincount(circuits))[circuits])
        shares = np.allclose(totals, 1, atol=0.05)
        unlike = flat or (values < 0).any() or ((values % 1).any() and not shares)
        return bool(unlike), unevenness(totals)

    best = min(doubtful, key=lambda k: misfit(np.nan_to_num(numbers[k])))
    settled = roles.layout != "long" or "count" in roles.hinted
    if taken and not settled and not misfit(counts)[0]:
        settled = not names.is_vague(header[taken[0]])
    found = misfit(np.nan_to_num(numbers[best]))
    if not settled and not found[0] and (not taken or found < misfit(counts)):
        name = roles.names([best])
        problem = f"no column is named count; if {name} holds the counts, say so"
        if taken:
            problem = f"both {roles.names(taken)} and {name} could hold the counts"
        # A column of shots may stay, as the total of the new counts.
        is_their_sum = np.array_equal(counts, np.bincount(circuits, numbers[best])[circuits])
        displaced = [k for k in taken if not (is_total(header[k]) and is_their_sum)]
        roles.doubt(problem, count=[best], ignore=displaced)
        doubtful, counts = [k for k in doubtful if k != best], np.nan_to_num(numbers[best])
    for k in doubtful:
        name, role = roles.names([k]), "ignore"
        if names.may_be_exposure(header[k]):
            problem = f"the outcomes of a setting differ in {name}, which may be their exposure"
            # Counts whose totals agree as they are were taken for equal times.
            if (numbers[k] > 0).all() and not roles["exposure"]:
                totals, rates = (
                    np.bincount(circuits, own) for own in (counts, counts / numbers[k])
                )
                role = "exposure" if unevenness(rates) <= unevenness(totals) else role
        elif roles.layout == "transposed":
            kind = "" if (numbers[k] % 1).any() else "whole "
            problem = f"{name} holds {kind}numbers like the counts, but its heading is not a basis"
        else:
            problem = (
                f"{name} varies within a setting, so it may be a second column of counts or change "
                "what the counts mean"
            )
        roles.doubt(problem, **{role: [k]})


def one_of_each_outcome(roles: Roles) -> dict[str, list[int]]:
    """For a wide table with two columns for an outcome: those that hold whole numbers."""
    chosen: dict[str, int] = {}
    for k in sorted(roles.headings, key=lambda k: not _sample(roles.sheet, k).could_count):
        chosen.setdefault(roles.headings[k], k)
    ordered = in_order_of_outcomes({k: outcome for outcome, k in chosen.items()}, [])
    return {"count": ordered, "ignore": [k for k in roles.headings if k not in chosen.values()]}


def in_order_of_outcomes(headings: Mapping[int, str], spare: Sequence[int]) -> list[int]:
    """A column for each outcome, with the `spare` ones for those that lack a heading; or none."""
    size = len(headings) + len(spare)
    for pick in (min, max):  # As bits, and then as decimal numbers.
        known = {pick(outcome_values(text), default=-1): k for k, text in headings.items()}
        if size.bit_count() == 1 and len(known) == len(headings) and set(known) <= set(range(size)):
            left = iter(spare)
            return [known[value] if value in known else next(left) for value in range(size)]
    return []


def from_cells(sheet: Sheet) -> Roles | None:
    """For headings that fit no layout: the roles that cells of counts suggest."""
    roles, header = Roles(sheet, "long"), sheet.header
    if not sheet.sample or not any(is_setting(cell) or projector(cell) for cell in sheet.sample[0]):
        return None

    def holding(test: Callable[[str], object]) -> list[int]:
        free = [k for k in roles.free() if not names.names_a_preparation(header[k])]
        return [k for k in free if sheet.holds(k, test)]

    roles["basis"] = roles["basis"] or _each_qubits(sheet, holding(is_setting))
    if not roles["basis"]:
        roles["outcome"] = roles["outcome"] or _each_qubits(sheet, holding(projector))
    settings = [find_setting(sheet.cells(k)[0]) for k in roles["basis"] if sheet.cells(k)]
    width = sum(len(setting.label) for setting in settings if setting)
    unheaded = [k for k in holding(is_outcome) if not outcome_values(header[k])]
    roles["outcome"] = roles["outcome"] or _outcomes(sheet, unheaded, width)
    numeric = [k for k in roles.free() if _sample(sheet, k).is_numeric]
    if not roles["outcome"]:
        known = {k: header[k] for k in numeric if outcome_values(header[k])}
        counts = _evenest_columns(sheet, numeric, 2**width, list(known))
        if not width or not counts:
            return None
        counts = in_order_of_outcomes(known, [k for k in counts if k not in known]) or counts
        roles.layout, roles["count"] = "wide", counts
        roles.headings = {k: f"{value:0{width}b}" for value, k in enumerate(counts)}
    elif not roles["count"]:
        roles["count"] = roles.headed_by(names.count_rank)[:1]
    found = {role: roles[role] for role in ("basis", "outcome", "count") if roles[role]}
    roles.doubt("the headings do not say which column is which", **found)
    return roles


def _each_qubits(sheet: Sheet, columns: list[int]) -> list[int]:
    """All the columns if each has one letter, in the order of their numbers; else the first."""
    if not all(len(sheet.cells(k)[0].strip("+-")) == 1 for k in columns):
        return columns[:1]
    for own in names.by_qubit(sheet.header[k] for k in columns).values():
        if sorted(own) == list(range(len(columns))):
            return [sheet.header.index(own[qubit]) for qubit in sorted(own, reverse=True)]
    return columns


def _outcomes(sheet: Sheet, columns: list[int], width: int) -> list[int]:
    """The column that holds outcomes of `width` bits, or the `width` columns that hold one each."""

    def fits(k: int, bits: int) -> bool:
        values = [min(outcome_values(cell), default=0) for cell in sheet.cells(k)]
        return max(values) < 2**bits

    def changes(k: int) -> int:
        return int(np.count_nonzero(np.diff(_sample(sheet, k).codes)))

    columns = [k for k in columns if changes(k) and not names.names_a_data_set(sheet.header[k])]
    bits = [k for k in columns if all(len(cell.strip("+-")) == 1 for cell in sheet.cells(k))]
    bits = [k for k in bits if fits(k, 1)]
    if 1 < width == len(bits):
        return _each_qubits(sheet, bits)
    whole = [k for k in columns if fits(k, width)]
    # Bitstrings are likelier than small numbers, and outcomes change from row to row.
    whole.sort(key=lambda k: (not "".join(sheet.cells(k)).strip("01"), changes(k)), reverse=True)
    return whole[:1]


def _evenest_columns(sheet: Sheet, columns: list[int], size: int, known: list[int]) -> list[int]:
    """The `size` of the `columns` whose sums are most alike from row to row.

    They are the `known` ones and one more, or else neighbours.
    """
    numbers = {k: np.nan_to_num(column_of(row[k] for row in sheet.sample).numbers) for k in columns}
    choices = [columns[k : k + size] for k in range(len(columns) - size, -1, -1)]
    if len(known) == size - 1:
        choices = [[*known, k] for k in columns if k not in known]
    return min(
        choices, key=lambda own: unevenness(np.sum([numbers[k] for k in own], 0)), default=[]
    )


def _sample(sheet: Sheet, k: int) -> Column:
    return column_of(sheet.cells(k))
