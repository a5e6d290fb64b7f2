import numpy as np
import pytest

from qiskit_bayes_tomo import PauliCounts, PauliExpectations
from qiskit_bayes_tomo._measurement.kernels.likelihood import evaluate
from qiskit_bayes_tomo._measurement.kernels.squared_loss import make_squared_loss, squared_loss
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from tests import reference


def run(work, factor, response):
    gradients = np.empty_like(factor), np.empty_like(response)
    return evaluate(work, factor, response, True, *gradients), *gradients


def random_counts(rng, num_qubits):
    labels = reference.all_labels(num_qubits)
    labels = rng.choice(labels, min(len(labels) - 1, 11), replace=False)
    counts = rng.poisson(2, (len(labels), 2**num_qubits))
    counts[:, 1] += 1
    return PauliCounts.from_arrays(labels, counts)


def slope(function, step=1e-6):
    return (function(step) - function(-step)) / (2 * step)


@pytest.mark.parametrize(
    ("num_qubits", "per_setting"), [*((n, False) for n in range(1, 7)), (6, True), (7, True)]
)
def test_multinomial_matches_dense_operators_and_finite_differences(num_qubits, per_setting):
    rng = np.random.default_rng(num_qubits)
    data, dim = random_counts(rng, num_qubits), 2**num_qubits
    factor = reference.random_factor(rng, 2, dim, trace=0.9)
    response = reference.random_response(rng, num_qubits)
    likelihood = measurement_of(data).maps.likelihood(per_setting=per_setting)
    work = likelihood.workspace(2)
    run(work, reference.random_factor(rng, 2, dim), response)  # Leaves the scratch dirty.

    value, by_factor, by_response = run(work, factor, response)

    expected = reference.probabilities(reference.factor_state(factor), data.bases, response)
    assert value == pytest.approx(np.sum(data.counts * np.log(dim * expected)), rel=1e-11)
    move, tilt = reference.random_factor(rng, 2, dim), rng.normal(size=response.shape)
    assert np.vdot(move, by_factor).real == pytest.approx(
        slope(lambda t: run(work, factor + t * move, response)[0]), rel=1e-5
    )
    assert np.vdot(tilt, by_response) == pytest.approx(
        slope(lambda t: run(work, factor, response + t * tilt)[0]), rel=1e-5
    )
    single = run(likelihood.workspace(2, single=True), factor, response)
    for rough, exact in zip(single[1:], (by_factor, by_response), strict=True):
        np.testing.assert_allclose(rough, exact, atol=1e-4 * np.abs(exact).max())


@pytest.mark.parametrize("num_qubits", [1, 2, 3])
def test_binomial_matches_dense_paulis_and_finite_differences(num_qubits):
    rng = np.random.default_rng(num_qubits)
    labels = rng.choice(reference.all_labels(num_qubits, "IZXY")[1:], 20)
    data = PauliExpectations(labels, rng.uniform(-1, 1, 20), rng.integers(1, 50, 20))
    factor = reference.random_factor(rng, 2, 2**num_qubits, trace=0.9)
    ideal = np.tile([1.0, 0.0], (num_qubits, 3, 1))
    work = measurement_of(data).maps.likelihood(per_setting=False).workspace(2)

    value, by_factor, _ = run(work, factor, ideal)

    state = reference.factor_state(factor)
    means = np.array([np.trace(reference.pauli(label) @ state).real for label in labels])
    terms = (1 + data.values) * np.log(1 + means) + (1 - data.values) * np.log(1 - means)
    assert value == pytest.approx(data.shots @ terms / 2, rel=1e-11)
    move = reference.random_factor(rng, 2, 2**num_qubits)
    assert np.vdot(move, by_factor).real == pytest.approx(
        slope(lambda t: run(work, factor + t * move, ideal)[0]), rel=1e-5
    )


@pytest.mark.parametrize("num_qubits", [1, 2, 3, 4])
def test_squared_loss_matches_dense_paulis(num_qubits):
    rng = np.random.default_rng(num_qubits)
    weights, means = rng.uniform(size=(2, 4**num_qubits))
    factor = reference.random_factor(rng, 3, 2**num_qubits, trace=1.3)
    paulis = np.array([reference.pauli(p) for p in reference.all_labels(num_qubits, "IZXY")])
    residuals = np.einsum("pij,ji->p", paulis, factor.T @ factor.conj()).real - means
    loss, gradient = make_squared_loss(weights, means, 3), np.empty_like(factor)

    for _ in range(2):
        value = squared_loss(loss, factor, gradient)

    assert value == pytest.approx(weights @ residuals**2)
    expected = 4 * np.tensordot(weights * residuals, paulis, 1) @ factor.T
    np.testing.assert_allclose(gradient, expected.T, atol=1e-10)
