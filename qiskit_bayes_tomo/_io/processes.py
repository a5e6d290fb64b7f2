"""`load_process_counts`."""

from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.labels import AXES, MAX_WIDTH, encode_labels
from qiskit_bayes_tomo._data.preparations import check_equal_sizes, check_process_qubits
from qiskit_bayes_tomo._data.process_counts import ProcessCounts, process_counts_of_runs
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.formats.paths import as_paths
from qiskit_bayes_tomo._io.hints import Hints
from qiskit_bayes_tomo._io.load import naming_source, several_data_sets, warn_of_calibrations
from qiskit_bayes_tomo._io.preparations import BASES, prepared_states, with_tagged_preparations
from qiskit_bayes_tomo._io.reading import DataSet, data_sets_of
from qiskit_bayes_tomo._io.sources import circuits_of
from qiskit_bayes_tomo._options import check_choice
from qiskit_bayes_tomo._results.diagnostics import repeat_warnings


def load_process_counts(
    source: Any, *, preparation_basis: str | None = None, key: str | None = None, **hints: Any
) -> ProcessCounts:
    """Read the counts of one process tomography from a file, a Qiskit object or plain values.

    Args:
        source: Anything that `load_counts` takes, in which each circuit has a `p_idx`, or a key
            such as "ZpXm|XZ": the preparation, and then the setting.
        preparation_basis: What a `p_idx` counts through: "pauli4" for Qiskit's default Zp, Zm, Xp,
            Yp, or "pauli6" for Zp, Zm, Xp, Xm, Yp, Ym. By default the experiment's own, if the
            source has it, and otherwise "pauli6" only if an index is above 3.
        key: Which one to read of a source with several, such as "experiment=0".
        **hints: As for `load_counts`. `label_order` holds for the preparations too.

    Returns:
        The counts.

    >>> record = {"counts": {"01": 7}, "metadata": {"p_idx": [2, 1], "m_idx": [0, 1]}}
    >>> load_process_counts([record]).to_dict()
    {'ZmXp|XZ': {'01': 7}}
    """
    given = Hints(**hints)
    check_choice("preparation_basis", preparation_basis, (None, *BASES))
    with naming_source(source):
        circuits = with_tagged_preparations(circuits_of(as_paths(source)))
        data_sets = data_sets_of(circuits, given, by_delivery=False)
        processes = {each.key: each for each in data_sets if is_process(each)}
        if not processes:
            raise DataError(
                f"{data_sets[0].circuits[0].place} has no preparation (a p_idx, or a key such as "
                "'ZpXm|XZ'), so this is state tomography; load_counts reads it"
            )
        if key is None and len(data_sets) > 1:
            raise several_data_sets(data_sets, f"choose one, as with key={next(iter(processes))!r}")
        chosen = data_sets[0] if key is None else processes[check_choice("key", key, (*processes,))]
        counts = process_counts(chosen, preparation_basis, given)
    warn_of_calibrations([chosen])
    for caution in repeat_warnings(counts):
        warn_caller(caution)
    return counts


def is_process(data_set: DataSet) -> bool:
    return any(circuit.preparation is not None for circuit in data_set.circuits)


def process_counts(data_set: DataSet, basis: str | None, hints: Hints) -> ProcessCounts:
    circuits = data_set.circuits
    if unprepared := [circuit for circuit in circuits if circuit.preparation is None]:
        raise DataError(f"{unprepared[0].place} has no preparation, though other circuits have")
    if any(circuit.conditions for circuit in circuits):
        text = (
            "The circuits condition on classical bits, and the counts of all their outcomes were "
            "pooled. Qiskit's fitters give a conditional channel for each."
        )
        warn_caller(Caution(text, "input"))
    states = prepared_states(circuits, basis=basis, qubit0_first=hints.label_order != "qiskit")
    return with_states(data_set, states)


def with_states(data_set: DataSet, states: list[list[int]]) -> ProcessCounts:
    """The counts, given each circuit's six-state `p_idx`."""
    labels = [circuit.basis.label for circuit in data_set.circuits]
    axes = encode_labels(labels, letters=AXES, noun="setting", limit=MAX_WIDTH)
    for circuit, row in zip(data_set.circuits, states, strict=True):
        check_equal_sizes(len(row), axes.shape[1], place=circuit.place)
    check_process_qubits(axes.shape[1])
    table = data_set.tally().table()
    return process_counts_of_runs(np.array(states, np.uint8), axes, table, data_set.twirling)
