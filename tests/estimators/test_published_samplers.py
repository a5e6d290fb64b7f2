import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._measurement.moments import pauli_moments
from qiskit_bayes_tomo._measurement.squared_loss import make_squared_loss
from qiskit_bayes_tomo._results.result import record_of
from qiskit_bayes_tomo._sampling.unadjusted import run_steps
from tests import reference

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
ONE_QUBIT = qbt.PauliCounts.from_arrays(["X", "Y", "Z"], [[9, 1], [3, 7], [6, 4]])


def probability_losses(states, counts):
    effects = np.array([reference.effects(label) for label in counts.bases])
    probabilities = np.einsum("soij,kji->kso", effects, states).real
    return np.sum((probabilities - counts.counts / counts.shots[:, None]) ** 2, axis=(1, 2))


def test_a_ula_step_follows_the_published_potential(noisy):
    counts, lam, theta = noisy[2], 3.0, 0.4
    factor = reference.random_factor(np.random.default_rng(1), 2, 4)

    def potential(flat):
        y = flat.view(complex).reshape(2, 4).T
        state = y @ y.conj().T
        prior = (2 * 4 + 2 + 2) / 2 * np.linalg.slogdet(theta**2 * np.eye(4) + state)[1]
        return lam * probability_losses(state[None], counts)[0] + prior

    flat = factor.view(float).ravel().copy()
    slope = np.array([potential(flat + h) - potential(flat - h) for h in 1e-6 * np.eye(16)]) / 2e-6
    noise = np.random.default_rng(2).standard_normal(16)
    moments = pauli_moments(counts)
    loss = make_squared_loss(lam * moments.shots / 1000 / 4, moments.means, 2, np.float32)
    run_steps(loss, factor, theta, 5.0, 1e-2, 1, np.random.default_rng(2))
    expected = flat - 1e-2 * slope + np.sqrt(2e-2 / 5) * noise
    np.testing.assert_allclose(factor.view(float).ravel(), expected, atol=1e-6)


def test_ula_agrees_with_importance_sampling():
    # At rank one the prior, (1 + |y|^2)^-3.5, is a Student distribution with three degrees.
    rng = np.random.default_rng(0)
    kets = rng.normal(size=(400_000, 4)).view(complex) / np.sqrt(rng.chisquare(3, (400_000, 1)))
    states = kets[:, :, None] * kets[:, None, :].conj()
    mean, _ = reference.weighted_mean(states, -5 * probability_losses(states, ONE_QUBIT))
    options = {"lam": 5, "theta": 1, "beta": 1, "step": 1e-3, "steps": 10**6}
    result = qbt.fit(ONE_QUBIT, "bm_ula", seed=1, rank=1, **options)
    np.testing.assert_allclose(result.state, mean / np.trace(mean), atol=0.025)


@pytest.mark.parametrize("shots", [20, 10**6])
@pytest.mark.parametrize("options", [{}, {"rank": 1}, {"max_rank": 3}])
def test_ula_defaults_suit_any_shots(shots, options):
    state = qbt.simulate.random_state("pure", 3, seed=1).state
    counts = qbt.simulate.sample_counts(state, shots, seed=2)
    error = reference.squared_error(qbt.fit(counts, "bm_ula", seed=3, **options).state, state)
    assert error < 0.7 * reference.squared_error(reference.inverted(counts), state)


def test_ula_divergence_says_what_to_change(noisy):
    with pytest.raises(qbt.DataError, match=r"diverged.*Lower step"):
        qbt.fit(noisy[2], "bm_ula", step=0.1, seed=1)


@pytest.mark.parametrize("proposal", ["pcn", "published"])
def test_the_dirichlet_prior_is_recovered(noisy, proposal):
    options = {"lam": 0, "alpha": 0.5, "proposal": proposal, "start": "prior", "steps": 100_000}
    result = qbt.fit(noisy[2], "prob", seed=1, **options)
    squares = (0.5 + 1) / (4 * 0.5 + 1)
    purities = record_of(result).fit.traces["purity"]
    assert purities.mean() == pytest.approx(squares + (1 - squares) / 4, abs=0.025)
    np.testing.assert_allclose(result.state, np.eye(4) / 4, atol=0.03)


@pytest.mark.parametrize("proposal", ["pcn", "published"])
@pytest.mark.parametrize("fitter", ["prob", "dens"])
def test_mixture_chains_agree_with_importance_sampling(fitter, proposal):
    rng = np.random.default_rng(0)
    kets = rng.normal(size=(200_000, 2, 4)).view(complex)
    kets /= np.linalg.norm(kets, axis=2, keepdims=True)
    states = np.einsum("kt,kti,ktj->kij", rng.dirichlet([0.5, 0.5], len(kets)), kets, kets.conj())
    distances = np.sum(np.abs(states - reference.inverted(ONE_QUBIT)) ** 2, axis=(1, 2))
    losses = probability_losses(states, ONE_QUBIT) if fitter == "prob" else distances
    mean, _ = reference.weighted_mean(states, -8 * losses)
    result = qbt.fit(ONE_QUBIT, fitter, seed=1, lam=8, proposal=proposal, steps=100_000)
    np.testing.assert_allclose(result.state, mean, atol=0.02)
