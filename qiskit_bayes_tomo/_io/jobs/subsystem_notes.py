"""A note in the metadata of a map's first circuit, of the subsystems that the job is for.

With it a saved job can be mapped without its experiment. It is JSON in a string, which every
encoder leaves as it is, and which the readers keep among a circuit's tags.
"""

import json
from collections.abc import Mapping
from typing import Any

from qiskit_bayes_tomo._data.design.localised import Correction, Localisation
from qiskit_bayes_tomo._data.design.subsystems import Subsystem
from qiskit_bayes_tomo._data.labels import PAULIS, check_qubits
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.assembly.reading import DataSet
from qiskit_bayes_tomo._options import check_integer

SUBSYSTEMS = "bayes_tomo_subsystems"
# Each subsystem as the user numbers it, and as bits. One that is not localised has no corrections.
Noted = Mapping[Subsystem, Localisation]


def note_of(subsystems: Noted) -> str:
    return json.dumps(list(subsystems.items()), separators=(",", ":"))


def noted_subsystems(data_set: DataSet) -> Noted:
    """Empty if the job has no note."""
    for circuit in (circuit for circuit in data_set.circuits if SUBSYSTEMS in circuit.tags):
        try:
            width, entries = len(circuit.basis.label), json.loads(circuit.tags[SUBSYSTEMS])
            return {tuple(map(int, qubits)): _checked(width, *own) for qubits, own in entries}
        except (TypeError, ValueError, OverflowError, RecursionError) as error:
            raise DataError(
                f"{circuit.place}: the list of subsystems under {SUBSYSTEMS!r} is damaged: {error}"
            ) from error
    return {}


def _checked(width: int, bits: Any, corrections: Any) -> Localisation:
    qubits, checked = tuple(check_qubits(bits, width)), []
    for label, place, axis, neighbours in corrections:
        if len(label) != len(qubits) + 1 or label[0] not in "+-" or set(label[1:]) - set(PAULIS):
            raise ValueError(f"{label!r:.60} is no signed Pauli on {len(qubits)} qubits")
        check_integer("place", place, low=0, high=len(qubits) - 1)
        check_qubits([*qubits, *(bit for bit, _ in neighbours)], width)
        for each in (axis, *(along for _, along in neighbours)):
            check_integer("axis", each, low=0, high=2)
        checked.append(Correction("".join(label), place, axis, tuple(map(tuple, neighbours))))
    if checked and len(checked) != len(qubits):
        raise ValueError(f"{len(qubits)} qubits have {len(checked)} corrections")
    return Localisation(qubits, tuple(checked))
