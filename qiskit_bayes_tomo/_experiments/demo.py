"""The demo's experiment: a noisy GHZ circuit on Aer, whose true state is known."""

from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from qiskit_experiments.library import StateTomography

from qiskit_bayes_tomo._fitting.state import fit
from qiskit_bayes_tomo._io.load import load_counts
from qiskit_bayes_tomo._results.result import TomographyResult


def compare_on_noisy_ghz(
    num_qubits: int, shots: int, seed: int
) -> tuple[Statevector, DensityMatrix, DensityMatrix, TomographyResult]:
    """The ideal state, the true one, Qiskit's estimate and ours, both from the same counts."""
    circuit = QuantumCircuit(num_qubits)
    circuit.h(0)
    for qubit in range(1, num_qubits):
        circuit.cx(qubit - 1, qubit)
    # Only the entangling gates are noisy, so the measurements see exactly the true state.
    noise, one_qubit = (
        NoiseModel(),
        amplitude_damping_error(0.01).compose(depolarizing_error(0.015, 1)),
    )
    noise.add_all_qubit_quantum_error(
        depolarizing_error(0.015, 2).compose(one_qubit.tensor(one_qubit)), "cx"
    )
    backend = AerSimulator(method="density_matrix", noise_model=noise, seed_simulator=seed)
    probe = circuit.copy()
    probe.save_density_matrix()
    truth = DensityMatrix(backend.run(probe).result().data()["density_matrix"])

    experiment = StateTomography(circuit)
    # The default sampler ignores the backend's seed, and given one it reuses it for every circuit.
    stock = experiment.run(backend, shots=shots, backend_run=True).block_for_results()
    ours = fit(load_counts(stock), seed=seed)
    stock_state = stock.analysis_results("state", dataframe=True).iloc[0].value
    return Statevector(circuit), truth, stock_state, ours
