"""How the columns of a table are decided. The known headings are in `parsing/names.py`.

1. A column that the `columns=` hint names has the role given there.
2. `assign` finds the basis, the outcome and the count by their headings, which also settle whether
   the table is long, wide or transposed. A basis or a projector is known by its cells too.
3. `circuit_labels` finds the other columns that describe whole circuits, as `theta` does.
4. `check_rest` goes through what is left. Numbers that vary within a circuit must be harmless.

Whatever these steps cannot settle becomes a doubt, and a table with a doubt is refused. What the
refusal suggests comes from `suggestions.py`, and is never used without the user's word.
"""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from qiskit_bayes_tomo._io.assembly.preparations import are_preparations
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import find_setting, is_setting
from qiskit_bayes_tomo._io.parsing.notation import is_outcome, outcome_values
from qiskit_bayes_tomo._io.parsing.polarisation import projector
from qiskit_bayes_tomo._io.sheets import suggestions
from qiskit_bayes_tomo._io.sheets.columns import Column, distinct
from qiskit_bayes_tomo._io.sheets.decision import Roles
from qiskit_bayes_tomo._io.sheets.grouping import Cells
from qiskit_bayes_tomo._io.sheets.sheet import Sheet, is_total

_PREFIXED_OUTCOME = re.compile(r"(?:counts?|n|p|prob)[ _(]*([01]+|[ge]+)\)?", re.IGNORECASE)
_ONE_BIT = re.compile(r"[+-]?[01]([.,]0+)?([eE]\+?0+)?|[+\-geHVDARL]")
_ONE_AXIS = re.compile(r"[+-]?[XYZxyz][+-]?")
# A share of the counts, written to two digits, is this close to the exact one.
_ROUNDED_SHARE = 0.011


def assign(sheet: Sheet) -> Roles | None:
    """Steps 1 and 2. None if the headings fit no layout, so that this row is no header."""
    return _long(Roles(sheet, "long")) or _wide(Roles(sheet, "wide")) or _transposed(sheet)


def _long(roles: Roles) -> Roles | None:
    """A row for each count, or for each shot."""
    sheet = roles.sheet
    if len(roles["count"]) > 1:
        return None
    if not roles["count"]:
        roles["count"] = roles.headed_by(names.count_rank)[:1]
    _find(roles, "outcome", names.OUTCOME, is_outcome, projector if roles["count"] else None)
    has_basis = bool(roles["basis"] or roles.headed_by(names.rank_in(names.BASIS)))
    if not roles["outcome"] or _has_another_layout(roles, has_basis=has_basis):
        return None
    _find(roles, "basis", names.BASIS, find_setting, is_setting)
    if not (has_basis and roles["count"]) and not sheet.holds(roles["outcome"][0], is_outcome):
        return None
    return roles if roles["basis"] or roles["count"] else None


def _has_another_layout(roles: Roles, *, has_basis: bool) -> bool:
    """Whether outcomes or bases head the columns, beside a `state` or `shots` that misleads."""
    sheet = roles.sheet
    firm = [role for role in ("outcome", "count") if _is_firm(roles, role)]
    outcomes = [sheet.header[k] for k in _outcome_headings(roles)]
    if len(firm) == 2:
        # Beside these two, p0 and p1 are something else.
        outcomes = [heading for heading in outcomes if heading[0].isdigit()]
        has_basis = has_basis or any(sheet.holds(k, is_setting) for k in roles.free())
    is_wide = len(outcomes) > (1 if firm else 0) and "outcome" not in roles.hinted
    return is_wide or bool(not has_basis and "count" not in roles.hinted and _basis_headings(roles))


def _is_firm(roles: Roles, role: str) -> bool:
    """Whether a column has the role by the hint, or by a heading with no other meaning."""
    headings = [roles.sheet.header[k] for k in roles[role]]
    return role in roles.hinted or not all(map(names.is_vague, headings))


def _wide(roles: Roles) -> Roles | None:
    """A row for each circuit, and a column for each outcome."""
    if hinted := roles["count"]:
        width = (len(hinted) - 1).bit_length()
        if len(hinted) != 2**width:
            raise roles.refusal(f"{len(hinted)} columns of counts are not one for each outcome")
        outcomes = {k: f"{value:0{width}b}" for value, k in enumerate(hinted)}
    else:
        outcomes = _outcome_headings(roles)
    if len(outcomes) < 2:
        return None
    # A table in memory may number its columns, of which the first holds the bases.
    roles["count"] = [k for k in outcomes if k or not roles.sheet.holds(k, find_setting)]
    roles.headings = {k: outcomes[k] for k in roles["count"]}
    _find(roles, "basis", names.BASIS, find_setting, is_setting)
    if not roles["basis"]:
        roles["basis"] = [k for k in roles.free() if roles.sheet.holds(k, find_setting)][:1]
    if len(set(roles.headings.values())) < len(roles.headings) and roles["basis"]:
        roles.doubt("the header has an outcome twice", **suggestions.one_of_each_outcome(roles))
    return roles if roles["basis"] or _are_all_outcomes(list(outcomes.values())) else None


def _transposed(sheet: Sheet) -> Roles | None:
    """A column for each basis, and a row for each outcome."""
    roles = Roles(sheet, "transposed")
    _find(roles, "outcome", names.OUTCOME, is_outcome, None)
    bases = [k for k in _basis_headings(roles) if k or roles["outcome"]]
    has_basis = any(
        sheet.holds(k, is_setting)
        for k in roles.headed_by(names.rank_in(names.BASIS))
        if not names.is_vague(sheet.header[k])
    )
    if not bases or roles["count"] or roles["basis"] or has_basis:
        return None
    roles["count"], roles.headings = bases, {k: sheet.header[k] for k in bases}
    if not roles["outcome"]:
        # The nearest column on the left of the counts that holds outcomes.
        left = [k for k in roles.free() if k < bases[0]][::-1] or [bases[0] - 1]
        roles["outcome"] = [next((k for k in left if sheet.holds(k, is_outcome)), left[0])]
    headings = [cell for cell in sheet.header[bases[0] :] if cell and not is_total(cell)]
    known = sheet.holds(roles["outcome"][0], is_outcome) or all(map(is_setting, headings))
    return roles if known else None


def _find(
    roles: Roles,
    role: str,
    headings: Sequence[str],
    fits: Callable[[str], object],
    shows: Callable[[str], object] | None,
) -> None:
    """Give `role` to the columns with one of `headings`, unless the hint has given it.

    A column for each qubit comes next, then a heading with several meanings such as `label`, and
    last a column under any heading whose cells `shows` recognises. `fits` tests one cell.
    """
    if roles[role]:
        return
    sheet = roles.sheet
    headed = roles.headed_by(names.rank_in(headings))
    firm = [k for k in headed if not names.is_vague(sheet.header[k])]
    fitting = [k for k in headed if sheet.holds(k, fits)]
    if firm and firm[0] in fitting:
        roles[role] = firm[:1]
        rivals = [k for k in firm[1:] if k in fitting and _disagree(sheet, role, firm[0], k)]
        if rivals:
            problem = f"both {roles.names(firm[:1])} and {roles.names(rivals)} could be the {role}"
            roles.doubt(problem, **{role: firm[:1], "ignore": rivals})
        return
    found = _per_qubit(roles, role) or fitting[:1] or _by_cells(roles, role, shows)
    roles[role] = found or headed[:1]
    if found and firm:
        roles.doubt(f"{roles.names(firm[:1])} does not hold the {role}", **{role: found})


def _per_qubit(roles: Roles, role: str) -> list[int]:
    """Columns such as `basis_q1` and `basis_q0`, in the order of a label."""
    sheet = roles.sheet
    free = {sheet.header[k]: k for k in roles.free() if not is_outcome(sheet.header[k])}
    cell: Callable[[str], object] | None
    for stem, own in names.by_qubit(free).items():
        columns = [free[own[qubit]] for qubit in sorted(own, reverse=True)]
        if role == "outcome":
            cell = _ONE_BIT.fullmatch if names.names_a_bit(stem) else None
        elif stem in names.BASIS:
            cell = find_setting if len(own) == 1 else _is_one_axis
        else:
            cell = None if names.names_a_preparation(stem) else _ONE_AXIS.fullmatch
        if cell and all(sheet.holds(k, cell) for k in columns):
            if len(own) > 1 and sorted(own) != list(range(len(own))):
                _doubt_the_order(roles, role, sorted(columns))
            return columns
    return []


def _by_cells(roles: Roles, role: str, shows: Callable[[str], object] | None) -> list[int]:
    """The one column whose cells show that it has the role, whatever its heading."""
    sheet = roles.sheet
    found = [k for k in roles.free() if shows and sheet.holds(k, shows)]
    found = [k for k in found if not names.names_a_preparation(sheet.header[k])]
    # Where there is a choice, a column that names a state, or never changes, is a label;
    # unless the outcomes have a bit for each of the columns.
    likely = [k for k in found if not names.names_a_data_set(sheet.header[k])] or found
    bits = [len(cell) for k in roles["outcome"] for cell in sheet.cells(k)[:1]]
    if sum(bits) != len(likely):
        likely = [k for k in likely if len(set(sheet.cells(k))) > 1] or likely[:1]
    if len(likely) > 1 and all(len(sheet.cells(k)[0].strip("+-")) == 1 for k in likely):
        _doubt_the_order(roles, role, likely)
    elif rivals := [k for k in likely[1:] if _disagree(sheet, role, likely[0], k)]:
        problem = f"both {roles.names(likely[:1])} and {roles.names(rivals)} could be the {role}"
        roles.doubt(problem, **{role: likely[:1]})
    return roles.suggested.get(role, likely[:1])


def _doubt_the_order(roles: Roles, role: str, columns: list[int]) -> None:
    problem = (
        f"{roles.names(columns)} may hold each qubit's {role}, but do not say which is qubit 0"
    )
    roles.doubt(f"{problem}; it comes last in a list", **{role: columns})


def _disagree(sheet: Sheet, role: str, first: int, second: int) -> bool:
    """Whether two columns say different things, and not one thing in two notations."""
    pairs = [(row[first], row[second]) for row in sheet.sample if row[first] and row[second]]
    if role == "outcome":
        values = [(outcome_values(a), outcome_values(b)) for a, b in pairs]
        return any(a and b and not a & b for a, b in values)
    settings = [(find_setting(a), find_setting(b)) for a, b in pairs]
    # A list of indices says which qubit is which, whatever order a label beside it has.
    return any(a and b and not a.zero_first and a.label != b.label for a, b in settings)


def _is_one_axis(cell: str) -> bool:
    return bool(_ONE_AXIS.fullmatch(cell)) or cell.removesuffix(".0") in ("0", "1", "2")


def _basis_headings(roles: Roles) -> list[int]:
    """The columns that a basis heads, unless it is a name such as `x` above a column of bases."""
    sheet = roles.sheet
    headed = [k for k in roles.free() if find_setting(sheet.header[k])]
    return [k for k in headed if not sheet.holds(k, is_setting)]


def _outcome_headings(roles: Roles) -> dict[int, str]:
    header = {k: roles.sheet.header[k] for k in roles.free()}
    # Letters such as A or L head other columns too, so projectors come only among themselves.
    plain = {k: cell for k, cell in header.items() if is_outcome(cell)}
    digits = {k: cell for k, cell in plain.items() if not cell.isalpha()}
    prefixed = {k: m[1] for k, cell in header.items() if (m := _PREFIXED_OUTCOME.fullmatch(cell))}
    return digits or prefixed or plain


def _are_all_outcomes(headings: list[str]) -> bool:
    """As those of a table without bases must be, to be told from a row of numbers."""
    width = (len(headings) - 1).bit_length()
    every = range(2**width)
    return sorted(headings) in (sorted(map(str, every)), [f"{k:0{width}b}" for k in every])


def circuit_labels(roles: Roles, others: Mapping[int, Column], cells: Cells) -> list[int]:
    """Step 3, for a table with a row for each outcome: the columns that describe whole circuits."""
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
        named = _names_circuits(header[k]) and _is_firm(roles, "count")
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
            and pairs >= min(settings, 1.5) * values
        )
        return shared and cells.come_in_runs(column)
    # No outcome occurs under two of its values, as happens between states of many qubits.
    if settings > 1:
        return pairs == settings * values and not follows_outcome
    return not column.is_numeric and all(column.values) and not names.is_bookkeeping(heading)


def check_rest(
    roles: Roles, rest: Mapping[int, Column], cells: Cells, circuits: np.ndarray, counts: np.ndarray
) -> None:
    """Step 4. Row k of the table belongs to the circuit `circuits[k]`, and counts `counts[k]`."""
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
    vague_counts = bool(roles["count"]) and not _is_firm(roles, "count")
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
    """Step 4 for a wide table, whose rows add up to `totals`.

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
