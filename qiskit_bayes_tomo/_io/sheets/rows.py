"""From the cells of a row to a circuit's basis, outcome, labels and shots, in any layout."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from qiskit_bayes_tomo._io.assembly.preparations import Spelled
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.sheets.cells import leading_number
from qiskit_bayes_tomo._io.sheets.columns import Column, distinct, joined
from qiskit_bayes_tomo._io.sheets.roles import Roles
from qiskit_bayes_tomo._io.sheets.sheet import LEAST_SHOTS, SHOTS, stated_shots

# Stands for the empty cell of one qubit, so that the others cannot pass for a shorter label.
_GAP = "?"


def bases_of(roles: Roles, columns: Mapping[int, Column]) -> Column:
    """Each row's basis. One that stands only in the first of its rows holds for the others."""
    own = [columns[k] for k in roles["basis"]]
    return joined([c.filled_down() if c.is_sparse else c for c in own], _basis_text)


def outcomes_of(roles: Roles, columns: Mapping[int, Column]) -> Column:
    own = [columns[k] for k in roles["outcome"]]
    return joined(own, lambda cells: " ".join(map(_bit_text, cells)))


def label_columns(
    roles: Roles, columns: Mapping[int, Column], keys: np.ndarray
) -> dict[int, Column]:
    """The columns that may label circuits. `keys` is equal for rows that only a label tells apart.

    A label may stand only in the first of its rows. It is filled down if that tells more rows
    apart, which it does not where an empty cell means "none".
    """
    found = {}
    for k in roles.others():
        found[k] = column = _written_alike(columns[k])
        heading = roles.sheet.header[k]
        named = names.names_a_data_set(heading) or k in roles["label"] + roles["preparation"]
        if "" in column.values and (named or (column.is_sparse and not names.is_derived(heading))):
            filled = column.filled_down()
            gain = distinct(keys, filled.codes) - distinct(keys, column.codes)
            if gain > 0 or (gain == 0 and (named or names.names_a_preparation(heading))):
                found[k] = filled
    return found


def tagged(
    roles: Roles, circuit: Circuit, labels: Mapping[int, str], block: Mapping[str, str]
) -> Circuit:
    """With the cells that label it, among which may be its preparation."""
    sheet, prepared = roles.sheet, roles["preparation"]
    indexed = [k for k in labels if names.plain(sheet.header[k]) == "pidx"]
    preparation: Spelled | str | None = None
    if prepared and prepared != indexed:
        text = " ".join(labels[k] or _GAP for k in reversed(prepared))
        preparation = Spelled(text, zero_first=len(prepared) > 1)
    elif prepared := indexed[:1]:
        preparation = labels[prepared[0]] or None
    tags = {sheet.tag_name(k): text for k, text in labels.items() if k not in prepared} | {**block}
    kept = {name: text for name, text in tags.items() if text}
    return replace(circuit, tags=kept, preparation=preparation)


def with_shots(
    roles: Roles, circuit: Circuit, stated: Mapping[int, Sequence[str]], found: float
) -> Circuit:
    """With the totals that the cells of its rows state, by column. Its own add up to `found`."""
    shots: list[float] = []
    for k, cells in stated.items():
        if any(k in columns for columns in roles.suggested.values()):
            continue
        totals = [SHOTS.read(circuit.place, cell) for cell in cells if cell]
        if found >= LEAST_SHOTS and (wrong := [total for total in totals if total != found]):
            roles.doubt(
                f"{circuit.place} adds up to {found:.15g}, but {roles.names([k])} states "
                f"{wrong[0]:.15g} shots. Rows may have been lost; ignore that column only if it "
                "means something else, or if shots were dropped on purpose",
                ignore=[k],
            )
        else:
            shots += stated_shots(circuit.place, cells, found)
    return replace(circuit, shots=tuple(shots))


def _written_alike(labels: Column) -> Column:
    """With one spelling for labels that look the same, as a digit and its full-width form do."""
    if "".join(labels.values).isascii():
        return labels
    first: dict[str, str] = {}
    return labels.mapped(lambda text: first.setdefault(unicodedata.normalize("NFKC", text), text))


def _bit_text(cell: str) -> str:
    """One qubit's bit, sign or projector, however a spreadsheet has formatted it."""
    if len(cell) in (1, 2):
        return cell
    return f"{number:.0f}" if (number := leading_number(cell)) in (-1, 0, 1) else _GAP


def _basis_text(cells: list[str]) -> str:
    """In a notation that numbers the qubits, so that `label_order` cannot reverse it."""
    cells = [cell or _GAP for cell in reversed(cells)]
    if all(cell[0].isdigit() for cell in cells):
        return f"[{', '.join(cell.removesuffix('.0') for cell in cells)}]"
    signs = ["-" * ("-" in cell) for cell in cells]
    letters = [f"{signs[q]}{cell.strip('+-')}{q}" for q, cell in enumerate(cells)]
    return ",".join(reversed(letters))
