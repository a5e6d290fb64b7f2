"""Lists of subsystems, as users give them."""

from collections.abc import Iterable, Mapping
from typing import Any

from qiskit.transpiler import CouplingMap

from qiskit_bayes_tomo._data.labels import check_qubits
from qiskit_bayes_tomo._errors import DataError

Subsystem = tuple[int, ...]
Subsystems = Iterable[Iterable[int]] | CouplingMap


def as_subsystems(given: Any, num_qubits: int) -> list[Subsystem]:
    """Each once, with its qubits in the order given. A map's edge has its lower qubit first."""
    if isinstance(given, CouplingMap):
        given = edges_of(given)
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise DataError(
            "subsystems must be a CouplingMap or a list such as [(0, 1), (1, 2)], got "
            f"{given!r:.60}"
        )
    subsystems = dict.fromkeys(
        tuple(check_qubits(qubits, num_qubits, name=f"subsystem {k}"))
        for k, qubits in enumerate(given)
    )
    if not subsystems:
        raise DataError("no subsystems were given")
    return list(subsystems)


def edges_of(coupling_map: Iterable[Iterable[int]]) -> list[Subsystem]:
    return sorted({tuple(sorted(edge)) for edge in coupling_map})
