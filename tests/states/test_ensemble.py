import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import PTM, DensityMatrix

from qiskit_bayes_tomo._data.labels import AXES, encode_labels
from qiskit_bayes_tomo._measurement.factored import mean_probabilities
from qiskit_bayes_tomo._measurement.pauli_map import PauliMap
from qiskit_bayes_tomo._sampling.hmc.monitor import monitored
from qiskit_bayes_tomo._states import ensemble as module
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import to_coefficients, to_matrix
from tests import reference


@pytest.fixture
def draws():
    """Three draws on three qubits, and their states by Qiskit's own channels."""
    rng = np.random.default_rng(3)
    factors = np.array([reference.random_factor(rng, 2, 8, 0.9) for _ in range(3)])
    factors[0, 1] /= 10
    responses, states = np.zeros((3, 3, 3, 2)), []
    for factor, response in zip(factors, responses, strict=True):
        state = DensityMatrix(reference.factor_state(factor))
        for qubit in range(3):
            z, x, y = 0.93 + 0.01 * rng.random(3)
            response[qubit] = [[z, 0.02], [x, 0], [y, 0]]
            channel = np.diag([1, x, y, z])
            channel[3, 0] = 0.02
            state = state.evolve(PTM(channel), [qubit])
        states.append(state.data)
    return Ensemble(factors, responses), np.array(states)


def test_dense_quantities(draws):
    ensemble, states = draws
    np.testing.assert_allclose(list(ensemble.matrices()), states, atol=1e-13)
    np.testing.assert_allclose(
        to_matrix(ensemble.mean_coefficients), states.mean(axis=0), atol=1e-13
    )
    expected = [(np.linalg.eigvalsh(s)[-1], np.vdot(s, s).real) for s in states]
    np.testing.assert_allclose(
        monitored(ensemble.factors, ensemble.responses), expected, atol=1e-10
    )


def test_quantities_from_factors_alone(draws, monkeypatch):
    ensemble, states = draws
    monkeypatch.setattr(module, "DENSE_QUBITS", 0)
    ket = ensemble.principal_kets(1)[0]
    np.testing.assert_allclose(ensemble.overlaps(ket), (states @ ket @ ket.conj()).real, atol=2e-3)
    np.testing.assert_allclose(ensemble.purities(), [np.vdot(s, s).real for s in states], atol=5e-3)
    mutual = ensemble.mutual_overlap(0, 2, np.random.default_rng(0))
    assert mutual == pytest.approx(np.vdot(states[0], states[2]).real, abs=5e-3)
    means = np.einsum("kij,ji->k", states, reference.pauli("YIZ")).real
    np.testing.assert_allclose(ensemble.pauli_means(np.array([1, 0, 3])), means, atol=1e-13)
    axes = np.eye(3)[encode_labels(["XYZ", "ZZY"], letters=AXES, noun="setting")]
    expected = reference.probabilities(states[2], ["XYZ", "ZZY"])
    np.testing.assert_allclose(
        mean_probabilities(Ensemble(ensemble.factors[2:3], ensemble.responses[2:3]), axes),
        expected,
        atol=1e-13,
    )
    np.testing.assert_allclose(
        to_matrix(ensemble.mean_coefficients), states.mean(axis=0), atol=2e-3
    )


@given(st.integers(1, 3), st.integers(0, 999))
def test_linear_map_and_its_adjoint(num_qubits, seed):
    rng = np.random.default_rng(seed)
    labels = rng.choice(reference.all_labels(num_qubits), 4).tolist()
    state = reference.factor_state(reference.random_factor(rng, 2, 2**num_qubits))
    linear, coefficients = (
        PauliMap(encode_labels(labels, letters=AXES, noun="")),
        to_coefficients(state),
    )
    forward = linear.forward(coefficients)
    np.testing.assert_allclose(forward, reference.probabilities(state, labels), atol=1e-13)
    table = rng.normal(size=forward.shape)
    assert np.vdot(table, forward) == pytest.approx(linear.adjoint(table) @ coefficients)
