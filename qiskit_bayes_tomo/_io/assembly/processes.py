"""A data set as the counts of a process."""

import numpy as np

from qiskit_bayes_tomo._data.preparations import check_equal_sizes, check_process_qubits
from qiskit_bayes_tomo._data.process_counts import ProcessCounts, process_counts_of_run
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.assembly.hints import Hints
from qiskit_bayes_tomo._io.assembly.preparations import prepared_states
from qiskit_bayes_tomo._io.assembly.reading import DataSet


def is_process(data_set: DataSet) -> bool:
    return any(circuit.preparation is not None for circuit in data_set.circuits)


def process_counts(data_set: DataSet, hints: Hints) -> ProcessCounts:
    circuits = data_set.circuits
    if unprepared := [circuit for circuit in circuits if circuit.preparation is None]:
        raise DataError(f"{unprepared[0].place} has no preparation, though other circuits have")
    if any(circuit.conditions for circuit in circuits):
        text = (
            "The circuits condition on classical bits, and the counts of all their outcomes were "
            "pooled. Qiskit's fitters give a conditional channel for each."
        )
        warn_caller(Caution(text, "input"))
    first = hints.label_order != "qiskit"
    states = prepared_states(circuits, basis=hints.preparation_basis, qubit0_first=first)
    return with_states(data_set, states)


def with_states(data_set: DataSet, states: list[list[int]]) -> ProcessCounts:
    """The counts, given each circuit's six-state `p_idx`."""
    axes = data_set.axes
    for circuit, row in zip(data_set.circuits, states, strict=True):
        check_equal_sizes(len(row), axes.shape[1], place=circuit.place)
    check_process_qubits(axes.shape[1])
    return process_counts_of_run(np.array(states, np.uint8), axes, data_set.run)
