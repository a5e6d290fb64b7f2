"""A data set as the counts of a process."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.local_process_counts import process_of_run
from qiskit_bayes_tomo._data.preparations import SIX_MEANS, check_equal_sizes, check_process_qubits
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.assembly.custom_bases import Prepared
from qiskit_bayes_tomo._io.assembly.hints import Hints
from qiskit_bayes_tomo._io.assembly.preparations import prepared_states
from qiskit_bayes_tomo._io.assembly.reading import DataSet
from qiskit_bayes_tomo._io.circuits import Circuit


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
    return with_states(data_set, prepared_means(circuits, hints))


def prepared_means(circuits: Sequence[Circuit], hints: Hints) -> list[Any]:
    """The means of I, Z, X and Y in each circuit's state of each qubit."""
    if all(isinstance(circuit.preparation, Prepared) for circuit in circuits):
        return [circuit.preparation.states for circuit in circuits]
    basis = hints.preparation_basis if isinstance(hints.preparation_basis, str) else None
    indices = prepared_states(circuits, basis=basis, qubit0_first=hints.qubit0_first)
    return [SIX_MEANS[row] for row in indices]


def with_states(
    data_set: DataSet, states: Sequence[Any], effects: np.ndarray | None = None
) -> ProcessCounts:
    """The counts, given the means of I, Z, X and Y in each circuit's state of each qubit.

    `effects` replace those that the data set has.
    """
    effects = data_set.effects if effects is None else effects
    for circuit, row in zip(data_set.circuits, states, strict=True):
        check_equal_sizes(len(row), effects.shape[1], place=circuit.place)
    check_process_qubits(effects.shape[1])
    return process_of_run(np.array(states), effects, data_set.run)
