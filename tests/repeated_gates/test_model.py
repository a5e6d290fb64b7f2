"""The pieces of the gate's fit, against Qiskit's superoperators and finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import PTM, Choi, random_unitary
from scipy.linalg import logm

from qiskit_bayes_tomo._data.design.repetitions import gate_circuits, ladder
from qiskit_bayes_tomo._gates import generators
from qiskit_bayes_tomo._gates.gate import Gate
from qiskit_bayes_tomo._gates.likelihood import Likelihood, Point
from qiskit_bayes_tomo._gates.physical import nearest_rates, physical_steps
from qiskit_bayes_tomo._gates.spam import ideal_spam
from tests import gates


def random_point(num_qubits, rng):
    gate = Gate.noiseless(PTM(random_unitary(2**num_qubits, seed=rng)).data.real)
    point = Point(gate, ideal_spam(num_qubits))
    return point.moved(0.003 * rng.normal(size=point.spam_slice.stop))


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_probabilities_and_slopes(num_qubits):
    rng = np.random.default_rng(1)
    channel = gates.random_noise(random_unitary(2**num_qubits, seed=2), "generic", 0.02, rng)
    circuits, spam = gate_circuits(num_qubits, [0, 1, 6]), gates.random_spam(num_qubits, rng)
    likelihood = Likelihood(
        dict(sorted(gates.counts_of(channel, circuits, 10**10, rng, spam).items()))
    )
    sigma = generators.paulis(1)
    means = spam.effects[:, :, 0] - spam.effects[:, :, 1]
    vectors = np.einsum("qsij,pji->qsp", spam.states, sigma).reshape(num_qubits, -1)
    axes = np.einsum("qaij,pji->qap", means, [np.eye(2), *sigma]).reshape(num_qubits, -1) / 2
    found = likelihood.probabilities(
        PTM(channel).data.real, np.hstack([vectors, axes]).real.ravel()
    )
    np.testing.assert_allclose(found, likelihood.counts / 10**10, atol=3e-5)

    point = random_point(num_qubits, rng)
    step = 1e-6 * rng.normal(size=point.spam_slice.stop)
    ends = [point.moved(sign * step) for sign in (1, -1)]
    above, below = (likelihood.probabilities(end.gate.matrix, end.spam) for end in ends)
    np.testing.assert_allclose(
        np.tensordot(step, likelihood.slopes(point), 1), (above - below) / 2, atol=1e-10
    )


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(1e-4, 0.5))
def test_the_generator_is_the_logarithm_and_holds_the_angles_and_rates(seed, infidelity):
    rng = np.random.default_rng(seed)
    target = random_unitary(2, seed=rng)
    channel = gates.random_noise(target, "generic", infidelity, rng)
    gate, ideal = generators.transfer_matrix(Choi(channel).data / 2), PTM(target).data.real
    found, true = generators.error_generator(gate, ideal), gates.truth(channel, target)
    np.testing.assert_allclose(found, logm(PTM(channel).data @ ideal.T), atol=1e-10)
    angles, rates = (
        np.tensordot(weights(generators.paulis(1)), found)
        for weights in (generators.angle_weights, generators.rate_weights)
    )
    np.testing.assert_allclose(angles, true.angles, atol=1e-10)
    np.testing.assert_allclose(-np.expm1(-2 * rates) / 2, true.rates, atol=1e-10)


def test_the_projection_is_nearest_in_the_posteriors_metric():
    rng = np.random.default_rng(3)
    gate, root = Gate(np.eye(4), np.diag([2.0, 1.0, -1.0])), rng.normal(size=(12, 12))
    covariance = root @ root.T
    (step,), (distance,) = physical_steps(gate, covariance, np.zeros((1, 12)), 1e-6)
    assert distance == pytest.approx(step @ np.linalg.solve(covariance, step))
    rates = gate.rates + step[3:].reshape(3, 3)
    others = nearest_rates(rates + 0.01 * rng.normal(size=(300, 3, 3)), 2.0) - gate.rates
    others = others.reshape(-1, 9)
    assert np.sum(others @ np.linalg.inv(covariance[3:, 3:]) * others, axis=1).min() > distance
    assert PTM(gate.moved(step).matrix).is_cptp()


@given(st.floats(1e-7, 1.0), st.sampled_from([1, 2]))
def test_a_ladder_has_no_gap_and_as_many_rungs_for_any_error(error, num_qubits):
    depths = ladder(num_qubits, error)
    assert depths == sorted(depths) and len(depths) == len(ladder(num_qubits))
    assert np.max(np.divide(depths[2:], depths[1:-1])) <= 3


@pytest.mark.parametrize("depths", [[0, 1], [0, 1, 9], ladder(2)])
def test_two_qubits_meet_every_circuit_with_the_depths_mixed(depths):
    circuits = gate_circuits(2, depths)
    assert len({(c.states, c.axes) for c in circuits if c.depth}) == 36 * 9
    assert abs(np.corrcoef([c.depth for c in circuits], range(len(circuits)))[0, 1]) < 0.15
