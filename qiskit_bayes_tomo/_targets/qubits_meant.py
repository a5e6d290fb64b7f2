"""Which qubits of a target circuit the data are about, and in which order."""

from qiskit import QuantumCircuit

from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._targets.final_measurements import final_measurements
from qiskit_bayes_tomo._targets.layouts import logical_wires


def qubits_of_target(
    circuit: QuantumCircuit, num_qubits: int | None
) -> tuple[list[int], tuple[Caution, ...]]:
    """The likeliest of `qubits_meant`, with a warning if its measurements reorder them."""
    readings, cautions = qubits_meant(circuit, num_qubits), []
    if len(readings) > 1 and readings[0] == measured_qubits(circuit) != readings[1]:
        text = (
            f"The target circuit measures qubits {readings[0]} into its bits, so its state is "
            "taken in that order. Remove its final measurements to take it in the order "
            f"{readings[1]}."
        )
        cautions.append(Caution(text, "target"))
    return readings[0], tuple(cautions)


def qubits_meant(circuit: QuantumCircuit, num_qubits: int | None) -> list[list[int]]:
    """The lists of `num_qubits` qubits that a target circuit can be about, the likeliest first.

    The candidates are its measured qubits in the order of their bits, its qubits from before it
    was transpiled, and its qubits as they stand.
    """
    logical = logical_wires(circuit)
    size = num_qubits or len(logical)
    candidates = measured_qubits(circuit), logical, list(range(circuit.num_qubits))
    if not (readings := [qubits for qubits in candidates if len(qubits) == size]):
        raise DataError(
            f"it has {len(logical)} qubits, but the data have {size}; to pick some, end it "
            "with their measurements, in the order of the data"
        )
    return readings


def measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubits that its final measurements read, in the order of their classical bits."""
    qubit_behind = {clbit: qubit for qubit, clbit in final_measurements(circuit)}
    return list(dict.fromkeys(qubit_behind[clbit] for clbit in sorted(qubit_behind)))
