"""A row for each count, or for each shot: columns of basis, outcome and count."""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import BLOCK, TITLE, Circuit
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import Setting, find_setting, parse_setting
from qiskit_bayes_tomo._io.parsing.notation import is_outcome
from qiskit_bayes_tomo._io.parsing.polarisation import axes_of, projector
from qiskit_bayes_tomo._io.sheets.cells import NumberReader
from qiskit_bayes_tomo._io.sheets.columns import MISSING, Column, column_of, distinct, read_columns
from qiskit_bayes_tomo._io.sheets.exposure import at_equal_exposure
from qiskit_bayes_tomo._io.sheets.grouping import Cells
from qiskit_bayes_tomo._io.sheets.labels import circuit_labels
from qiskit_bayes_tomo._io.sheets.leftovers import check_rest
from qiskit_bayes_tomo._io.sheets.roles import Roles
from qiskit_bayes_tomo._io.sheets.rows import (
    bases_of,
    label_columns,
    outcomes_of,
    tagged,
    with_shots,
)
from qiskit_bayes_tomo._io.sheets.sheet import (
    Blocks,
    Sheet,
    check_total,
    is_comment,
    is_total,
    not_an_outcome,
)


class _Total(NamedTuple):
    """A row that totals the rows of counts `above` it, or the last ones of its `basis`."""

    place: str
    text: str
    above: int
    basis: str | None


def read(roles: Roles) -> list[Circuit]:
    sheet = roles.sheet = roles.sheet.narrowed(needed=len(roles["basis"] + roles["outcome"]))
    columns = dict(enumerate(read_columns(sheet)))
    rows, blocks, totals = _rows_of_counts(roles, columns)
    columns = {k: c.take(rows).mapped(lambda text: text.strip(MISSING)) for k, c in columns.items()}
    outcomes = outcomes_of(roles, columns)
    photons = not roles["basis"] and all(map(projector, outcomes.values))
    if roles["basis"]:
        bases = _spelled_alike(bases_of(roles, columns))
        _refuse_stray_words(sheet, bases, rows)
    else:
        bases = outcomes.mapped(lambda text: axes_of(projector(text) or "") if photons else "")
    amounts = _amounts(sheet, columns[roles["count"][0]] if roles["count"] else None, rows)
    _check_totals(sheet, totals, bases, amounts)
    cells = Cells(bases, outcomes, single_shots=bool((amounts == 1).all()), photons=photons)
    others = label_columns(roles, columns, cells.codes)
    labels = {k: others[k] for k in circuit_labels(roles, others, cells)}
    blocks = {name: column for name, column in blocks.items() if cells.are_divided_by(column)}
    stated = {k: columns[k] for k in roles.totals()}
    runs = _runs(roles, cells, [*labels.values(), *blocks.values()], [*stated.values()], amounts)

    if 2 * len(runs) <= len(rows) + 1:
        _refuse_stray_labels(sheet, labels, rows)
    run_of_row = np.empty(len(rows), dtype=np.int64)
    run_of_row[np.concatenate(runs)] = np.repeat(np.arange(len(runs)), list(map(len, runs)))
    rest = {k: column for k, column in others.items() if k not in labels}
    check_rest(roles, rest | stated, cells, run_of_row, amounts)
    full = len(rows) == len(runs) * len(outcomes.values) == distinct(run_of_row, outcomes.codes)
    if roles.suggested.get("count"):
        amounts = np.nan_to_num(columns[roles.suggested["count"][0]].numbers)
        stated = {k: column for k, column in stated.items() if k not in roles.suggested["count"]}
    elif not roles["count"] and full:
        # Every outcome once in every circuit is a table that has lost its counts.
        raise roles.refusal("no column is named count, and no row comes twice as shots would")

    circuits, keys = [], np.array(outcomes.values, dtype=object)
    for run in runs:
        basis = bases.at(run[0])
        place = f"setting {basis!r:.60}" if basis else "the table"
        place += f" from {sheet.place(rows[run[0]])}" * (cells.repeated or bool(labels))
        counts = _counts(keys[outcomes.codes[run]].tolist(), amounts[run].tolist())
        own = basis if roles["basis"] else None
        circuit = Circuit(place, counts, own, ordered=len(roles["outcome"]) > 1)
        said = {k: column.take(run).values for k, column in stated.items()}
        circuit = with_shots(roles, circuit, said, sum(counts.values()))
        block = {name: column.at(run[0]) for name, column in blocks.items()}
        circuits.append(tagged(roles, circuit, {k: c.at(run[0]) for k, c in labels.items()}, block))
    if not roles["exposure"] or roles.doubts:
        return circuits
    exposures = [[columns[roles["exposure"][0]].at(row) for row in run] for run in runs]
    return at_equal_exposure(circuits, exposures, typed=sheet.typed)


def _runs(
    roles: Roles, cells: Cells, labels: list[Column], stated: list[Column], amounts: np.ndarray
) -> list[np.ndarray]:
    """The rows of each circuit."""
    groups = cells.groups(labels)
    if not cells.has_repeats(labels):
        return groups
    heading = roles.sheet.header[roles["count"][0]]
    constant = all(np.ptp(amounts[group]) == 0 for group in groups)
    if names.is_vague(heading) and "count" not in roles.hinted and constant:
        problem = f"{heading!r} never varies within a setting, so each row may be one shot"
        roles.doubt(problem, ignore=roles["count"])
    runs = []
    for group in groups:
        # Rows that together make up their stated shots are one run, however they are split.
        said = {text for column in stated for text in column.take(group).values}
        runs += [group] if said == {f"{amounts[group].sum():.0f}"} else cells.runs(group)
    return runs


def _rows_of_counts(
    roles: Roles, columns: dict[int, Column]
) -> tuple[np.ndarray, dict[str, Column], list[_Total]]:
    """The rows that hold counts, their blocks as two more columns, and the rows of totals."""
    sheet, needed = roles.sheet, max(roles["basis"] + roles["outcome"] + roles["count"]) + 1
    outcomes = outcomes_of(roles, columns)
    regular = outcomes.where(is_outcome) & ~columns[0].where(is_comment)
    regular &= columns[needed - 1].where(lambda text: text != MISSING)
    if roles["basis"] and regular.any():
        bases = bases_of(roles, {k: columns[k].take(regular) for k in roles["basis"]})
        regular[regular] = bases.where(lambda t: (s := find_setting(t)) and not s.unclear_sign)
    rows, blocks, totals = np.flatnonzero(regular), Blocks(sheet), []
    spans: list[tuple[int, dict[str, str]]] = []
    covered = 0
    for skipped, row in enumerate(np.flatnonzero(~regular).tolist()):
        if (above := row - skipped) > covered:
            spans.append((above - covered, blocks.tags()))
            covered = above
        place = sheet.place(row)
        cells = [text for column in columns.values() if (text := column.at(row)) != MISSING]
        if not blocks.takes(place, cells):
            totals.append(_total(place, sheet.padded(place, cells, needed), roles, above))
    if len(rows) > covered:
        spans.append((len(rows) - covered, blocks.tags()))
    blocks.finish(empty=not len(rows))
    extras = {}
    for name in (TITLE, BLOCK):
        merged = column_of(tags[name] for _, tags in spans)
        extras[name] = Column(merged.values, np.repeat(merged.codes, [size for size, _ in spans]))
    return rows, extras, totals


def _total(place: str, cells: list[str], roles: Roles, above: int) -> _Total:
    """A row without a basis and an outcome is a total, or a mistake."""
    row = {k: column_of([cells[k]]) for k in roles["basis"] + roles["outcome"]}
    basis = bases_of(roles, row).at(0) if roles["basis"] else None
    if roles["count"] and any(is_total(cells[k]) for k in (0, *row)):
        return _Total(
            place, cells[roles["count"][0]], above, basis if find_setting(basis) else None
        )
    if basis is not None:
        parse_setting(basis, place)
    raise not_an_outcome(place, outcomes_of(roles, row).at(0))


def _spelled_alike(bases: Column) -> Column:
    """With the first spelling of each setting for all, so that "xz" and "XZ" are one circuit."""
    first: dict[tuple[Setting | None, ...], str] = {}

    def spelling(text: str) -> str:
        return first.setdefault((find_setting(text), find_setting(text, qubit0_first=True)), text)

    return bases.mapped(spelling)


def _refuse_stray_words(sheet: Sheet, bases: Column, rows: np.ndarray) -> None:
    """Words around the basis of one row alone would make that count a data set of its own."""
    settings = [parse_setting(text, "") for text in bases.values]
    worded = [code for code, setting in enumerate(settings) if setting.remark]
    if len(worded) == 1 and len(own := np.flatnonzero(bases.codes == worded[0])) == 1:
        label = settings[worded[0]].label
        if sum(setting.label == label for setting in settings) > 1:
            raise DataError(
                f"{sheet.place(rows[own[0]])}: the basis {bases.at(own[0])!r:.60} has more than "
                f"its letters, unlike the other rows of {label:.60}"
            )


def _refuse_stray_labels(sheet: Sheet, labels: dict[int, Column], rows: np.ndarray) -> None:
    """So would a gap or a word in one row of a label that is otherwise a number."""
    for k, column in labels.items():
        if column.is_numeric and len(stray := np.flatnonzero(np.isnan(column.numbers))) == 1:
            raise DataError(
                f"{sheet.place(rows[stray[0]])}: {sheet.header[k]!r:.60} is "
                f"{column.at(stray[0])!r:.60}, where every other row has a number"
            )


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


def _counts(outcomes: list[str], amounts: list[float]) -> dict[str, float]:
    counts = dict(zip(outcomes, amounts, strict=True))
    if len(counts) < len(outcomes):
        counts = dict.fromkeys(outcomes, 0)
        for outcome, amount in zip(outcomes, amounts, strict=True):
            counts[outcome] += amount
    return counts
