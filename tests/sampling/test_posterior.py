"""The default sampler against importance sampling from its prior, in dense matrices."""

import numba
import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._measurement.likelihood import make_likelihood
from qiskit_bayes_tomo._sampling.chain import Target, make_model
from qiskit_bayes_tomo._sampling.model import as_point, log_density, log_density_gradient
from tests import reference

DRAWS = 150_000


def prior_draws(rng, num_qubits, rank, shots):
    """States, and the log-weight of the soft bound on theta."""
    dim, unseen = 2**num_qubits, 0.1 / (shots + 100)
    nu = np.exp(rng.normal(0, 2, DRAWS))
    bartlett = np.tril(rng.normal(size=(DRAWS, rank, 2 * rank)).view(complex), -1) / np.sqrt(2)
    for j in range(rank):
        bartlett[:, j, j] = np.sqrt(np.maximum(rng.gamma(rank - 1 + nu - j), 1e-30))
    gaussian = rng.normal(size=(DRAWS, dim, 2 * rank)).view(complex) / np.sqrt(2)
    factors = gaussian @ np.linalg.inv(bartlett)
    norms = np.sum(np.abs(factors) ** 2, axis=(1, 2))
    states = factors @ factors.conj().swapaxes(1, 2) / norms[:, None, None]

    log_variances = rng.normal(0, 3, (6, DRAWS))
    log_variances += rng.uniform(np.log(unseen), 0, DRAWS) - log_variances.mean(axis=0)

    def rate(kind):
        square = np.exp(log_variances[kind]) * rng.normal(size=DRAWS) ** 2
        return (square / (1 + square))[:, None, None]

    states += rate(0) * (np.eye(dim) / dim - states)
    for qubit in range(num_qubits):

        def on(matrix, states, qubit=qubit):
            full = np.kron(np.kron(np.eye(dim >> qubit + 1), matrix), np.eye(2**qubit))
            return (states.reshape(DRAWS, -1) @ np.kron(full, full.conj()).T).reshape(states.shape)

        damping, lower, upper = rate(2), on(np.diag([1, 0]), states), on(np.diag([0, 1]), states)
        states = lower + np.sqrt(1 - damping) * (states - lower - upper) + (1 - damping) * upper
        states += damping * on(np.array([[0, 1], [0, 0]]), upper)
        states += rate(1) * (sum(on(reference.PAULI[p], states) for p in "IXYZ") / 4 - states)
        for kind, letter in enumerate("ZXY", 3):
            states += rate(kind) / 2 * (on(reference.PAULI[letter], states) - states)
    return states, -unseen / dim * norms


@pytest.mark.parametrize(("num_qubits", "rank", "shots"), [(1, 2, 15), (2, 4, 2), (2, 2, 2)])
def test_agrees_with_importance_sampling(num_qubits, rank, shots):
    rng = np.random.default_rng(rank + shots)
    state = qbt.simulate.random_state("pure", num_qubits, seed=rng).state
    counts = qbt.simulate.sample_counts(state, shots, seed=rng)
    states, log_weights = prior_draws(rng, num_qubits, rank, counts.shots.sum())
    for label, row in zip(counts.bases, counts.counts, strict=True):
        probabilities = np.einsum("oij,kji->ko", reference.effects(label), states).real
        log_weights += np.log(np.maximum(probabilities, 1e-300)) @ row
    mean, effective = reference.weighted_mean(states, log_weights)
    purities = np.sum(np.abs(states) ** 2, axis=(1, 2))
    purity, second = reference.weighted_mean(np.stack([purities, purities**2], 1), log_weights)[0]

    result = qbt.fit(counts, seed=1, rank=rank, target_ess=2500, max_sweeps=50_000)
    assert result.diagnostics.converged and effective > 1500
    # The result keeps at least 500 of its draws, and its traces all of them.
    error = result.state_stderr * np.sqrt(1 / 500 + 1 / effective)
    assert (np.abs(result.state.data - mean) < 4 * error).all()
    trace, spread = result.to_arviz().posterior["purity"].values, np.sqrt(second - purity**2)
    assert abs(trace.mean() - purity) < 4 * spread * np.sqrt(1 / 2500 + 1 / effective)
    assert trace.std() == pytest.approx(spread, rel=0.06)


def test_gradient_matches_finite_differences(noisy):
    readout = qbt.ReadoutModel([[0.02, 0.05], [0.04, 0.03]], shots=500)
    target = Target(make_likelihood(noisy[2], per_setting=False), readout, 2)
    model, rng = make_model(target), np.random.default_rng(0)
    flat = np.concatenate([rng.normal(0, 0.25, 16), rng.uniform(0.1, 0.3, 15)])
    gradient = np.zeros_like(flat)

    @numba.njit
    def both(model, point, gradient):
        log_density_gradient(model, point, gradient)
        return log_density(model, point)

    def value(at):
        return both(model, as_point(at, 2, 4), as_point(gradient, 2, 4))

    expected = [(value(flat + h) - value(flat - h)) / 2e-6 for h in 1e-6 * np.eye(len(flat))]
    value(flat)
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=0.05)
