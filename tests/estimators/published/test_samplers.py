import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._estimators.problem import Problem
from qiskit_bayes_tomo._estimators.published.chain_mean import DivergenceError, Lengths, checked_fit
from qiskit_bayes_tomo._estimators.published.ula_chain import run_steps
from qiskit_bayes_tomo._measurement.kernels.squared_loss import make_squared_loss
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._results.base import record_of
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
    moments = measurement_of(counts).moments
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


def simulated(family, shots, seed=1, **design):
    state = qbt.simulate.random_state(family, 3, seed=seed).state
    return state, qbt.simulate.sample_counts(state, shots, seed=seed, **design)


@pytest.mark.parametrize("shots", [1000, 10**7])
@pytest.mark.parametrize(
    ("fitter", "options"),
    [
        ("bm_ula", {"step": 1e-16, "steps": 500}),
        ("bm_ula", {"steps": 20}),
        ("prob", {"proposal": "published"}),
        ("prob", {"proposal": "published", "start": "prior"}),
        ("prob", {"steps": 20}),
        ("dens", {"proposal": "published"}),
        ("dens", {"proposal": "published", "start": "prior"}),
    ],
)
def test_a_stuck_chain_is_not_converged(fitter, options, shots):
    with pytest.warns(qbt.TomographyWarning, match="Raise steps") as caught:
        result = qbt.fit(simulated("brickwork", shots)[1], fitter, seed=1, **options)
    assert not result.diagnostics.converged
    assert "unconverged" in [warning.message.kind for warning in caught]


def test_a_local_minimum_is_not_converged():
    verdicts = []
    for seed in range(16):
        state, counts = simulated("pure", 1000, seed, bases=qbt.random_bases(3, 5, seed=seed))
        result = qbt.fit(counts, "bm_ula", rank=1, steps=3000, seed=seed)
        verdicts.append(
            (reference.squared_error(result.state, state), result.diagnostics.converged)
        )
    trapped = [converged for error, converged in verdicts if error > 0.3]
    free = [converged for error, converged in verdicts if error < 0.03]
    assert len(trapped) >= 3 and not any(trapped)
    assert np.mean(free) > 0.8


def test_an_oscillation_from_too_long_a_step_is_not_converged():
    counts = simulated("pure", 1000, seed=0)[1]
    sound = qbt.fit(counts, "bm_ula", rank=1, seed=0)
    result = qbt.fit(counts, "bm_ula", rank=1, seed=0, step=3 * sound.details["step"])
    assert reference.squared_error(result.state, sound.state) > 1e-3
    assert sound.diagnostics.converged and not result.diagnostics.converged
    assert sound.diagnostics.rhat < 1.1


@pytest.mark.parametrize("fitter", ["bm_ula", "prob", "dens"])
@pytest.mark.parametrize("family", ["pure", "noisy_ghz", "hilbert_schmidt"])
@pytest.mark.parametrize("shots", [10, 1000, 10**5])
def test_default_chains_converge(fitter, family, shots):
    assert qbt.fit(simulated(family, shots)[1], fitter, seed=1).diagnostics.converged


@pytest.mark.parametrize("diverging", ["chain", "check"])
def test_the_check_chain_neither_outlives_a_failure_nor_causes_one(diverging):
    def diverge(count, burning_in):
        raise DivergenceError("diverged")

    def stay(count, burning_in):
        return np.eye(2, dtype=complex)

    def run(chain, check, steps):
        problem = Problem(measurement_of(ONE_QUBIT), np.random.default_rng(0))
        return checked_fit(problem, "", chain, check, Lengths(steps, 0), details={}, advice="")

    if diverging == "check":
        assert not run(stay, diverge, 100).converged
    else:
        with pytest.raises(qbt.DataError, match="diverged"):
            run(diverge, stay, 10**15)


def test_cross_validation_cools_for_a_pure_state_and_not_for_a_mixed_one():
    chosen = {}
    for family in ("pure", "hilbert_schmidt"):
        state, counts = simulated(family, 20)
        fits = {
            beta: qbt.fit(counts, "bm_ula", beta=beta, steps=1500, seed=1)
            for beta in ("cv", 1, 10, 100, 1000)
        }
        errors = {beta: reference.squared_error(fit.state, state) for beta, fit in fits.items()}
        assert errors["cv"] < 1.2 * min(errors.values()) < max(errors.values())
        chosen[family] = fits["cv"].details["beta"]
    assert chosen["pure"] > chosen["hilbert_schmidt"]


@pytest.mark.parametrize("start", ["prior", "projected"])
def test_a_vector_alpha_gives_its_dirichlet_prior(noisy, start, tmp_path):
    alpha = np.array([0.2, 4.0, 0.5, 0.3])
    result = qbt.fit(noisy[2], "prob", seed=1, lam=0, alpha=alpha, start=start, steps=50_000)
    squares = alpha @ (alpha + 1) / (alpha.sum() * (alpha.sum() + 1))
    purities = record_of(result).fit.traces["purity"]
    assert purities.mean() == pytest.approx(squares + (1 - squares) / 4, abs=0.025)
    result.save(tmp_path / "fit.npz")
    assert qbt.load_result(tmp_path / "fit.npz").options["alpha"] == alpha.tolist()


@pytest.mark.parametrize(
    ("fitter", "options", "message"),
    [
        ("prob", {"alpha": [1, 1, 1]}, "each of the 2 terms, got 3"),
        ("dens", {"alpha": (1, 0)}, r"alpha\[1\] must be"),
        ("prob", {"alpha": np.ones((2, 2))}, r"alpha\[0\] must be"),
        ("bm_ula", {"beta": "best"}, "positive number or 'cv'"),
        ("bm_ula", {"beta": "cv", "folds": 11}, "give beta instead"),
        ("bm_ula", {"beta": "cv", "step": 10, "steps": 100}, "diverged"),
    ],
)
def test_bad_options_are_named(fitter, options, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.fit(ONE_QUBIT, fitter, seed=1, **options)
