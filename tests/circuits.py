"""Circuits and backends for tests on Aer."""

from qiskit import QuantumCircuit
from qiskit.circuit.library import PermutationGate
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError


def lopsided(num_qubits):
    """An entangled, complex state that differs on every qubit."""
    circuit = QuantumCircuit(num_qubits)
    for qubit in range(num_qubits):
        circuit.u(0.5 + 0.9 * qubit, 0.8 + 0.7 * qubit, 0.3, qubit)
    for qubit in range(num_qubits - 1):
        circuit.crx(0.9, qubit, qubit + 1)
    return circuit


def aer(errors=None):
    """A seeded simulator, with (P(1|0), P(0|1)) for each physical qubit in `errors`.

    Run experiments on it with `backend_run=True`, since their default sampler ignores its seed.
    """
    noise = NoiseModel()
    for qubit, (up, down) in (errors or {}).items():
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return AerSimulator(noise_model=noise, seed_simulator=11)


def finished(data):
    data.block_for_results()
    assert not data.errors(), data.errors()
    return data


def rows(data, name):
    table = finished(data).analysis_results(name, dataframe=True, columns="all")
    return [row for _, row in table.iterrows()]


def value(data, name):
    (row,) = rows(data, name)
    return row.value


def reduced(state, qubits):
    """The partial trace onto `qubits`, whose first becomes qubit 0."""
    order = [*qubits, *(q for q in range(state.num_qubits) if q not in qubits)]
    moved = state.evolve(Operator(PermutationGate(order)))
    return DensityMatrix(partial_trace(moved, range(len(qubits), state.num_qubits)))
