"""A device on which circuits must be routed, and whose readout differs on every qubit."""

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_bayes_tomo as qbt
from tests.circuits import aer

ERRORS = {0: (0.005, 0.01), 1: (0.06, 0.2), 2: (0.12, 0.03), 3: (0.02, 0.1), 4: (0.2, 0.05)}
FAKE = FakeManilaV2()


def line(errors=ERRORS):
    """Five qubits in a line, with perfect gates."""
    noise = aer(errors).options.noise_model
    noise.add_basis_gates(["x"])
    return AerSimulator.from_backend(FAKE, noise_model=noise, seed_simulator=1)


def triangle(seed=0):
    """A complex state whose gates join all three qubits, which a line cannot do without a swap."""
    circuit = QuantumCircuit(3)
    for k, pair in enumerate([(0, 1), (1, 2), (0, 2)]):
        circuit.unitary(random_unitary(2, seed=3 * seed + k), [pair[0]])
        circuit.cx(*pair)
    return circuit


def quick(**options):
    return qbt.BayesianTomographyAnalysis(fitter="projected", **options)


def final_qubits(experiment):
    (ends,) = {tuple(c.layout.final_index_layout()) for c in experiment._transpiled_circuits()}
    return ends


def twirling(backend, **options):
    options = {"twirling": {"enable_measure": True, **options}, "simulator": {"seed_simulator": 1}}
    return SamplerV2(backend, options=options)


def assert_is(result, circuit):
    """Within five standard errors in the fidelity, and in each qubit's Z."""
    truth = Statevector(circuit)
    labels = ["I" * (truth.num_qubits - 1 - q) + "Z" + "I" * q for q in range(truth.num_qubits)]
    for q, label in enumerate(labels):
        z, estimate = truth.probabilities([q]) @ [1, -1], result.expectation(label)
        assert estimate.value == pytest.approx(z, abs=5 * estimate.stderr)
    fidelity = result.fidelity(truth)
    assert 1 - fidelity.value < 5 * fidelity.stderr < 0.25
