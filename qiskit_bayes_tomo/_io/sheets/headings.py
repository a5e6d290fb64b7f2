"""Steps 1 and 2 of `roles.py`: the layout, and the columns of basis, outcome and count."""

import re
from collections.abc import Callable, Sequence

from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import find_setting, is_setting
from qiskit_bayes_tomo._io.parsing.notation import is_outcome, outcome_values
from qiskit_bayes_tomo._io.parsing.polarisation import projector
from qiskit_bayes_tomo._io.sheets import suggestions
from qiskit_bayes_tomo._io.sheets.roles import Roles
from qiskit_bayes_tomo._io.sheets.sheet import Sheet, is_total

_PREFIXED_OUTCOME = re.compile(r"(?:counts?|n|p|prob)[ _(]*([01]+|[ge]+)\)?", re.IGNORECASE)
_ONE_BIT = re.compile(r"[+-]?[01]([.,]0+)?([eE]\+?0+)?|[+\-geHVDARL]")
_ONE_AXIS = re.compile(r"[+-]?[XYZxyz][+-]?")


def assign(sheet: Sheet) -> Roles | None:
    """None if the headings fit no layout, so that this row is no header."""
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
    firm = [role for role in ("outcome", "count") if roles.is_firm(role)]
    outcomes = [sheet.header[k] for k in _outcome_headings(roles)]
    if len(firm) == 2:
        # Beside these two, p0 and p1 are something else.
        outcomes = [heading for heading in outcomes if heading[0].isdigit()]
        has_basis = has_basis or any(sheet.holds(k, is_setting) for k in roles.free())
    is_wide = len(outcomes) > (1 if firm else 0) and "outcome" not in roles.hinted
    return is_wide or bool(not has_basis and "count" not in roles.hinted and _basis_headings(roles))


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
