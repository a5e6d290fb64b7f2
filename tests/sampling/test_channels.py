"""The checks of `tests/sampling`, on the model of a channel."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._sampling.model.layout import Point, zero_point
from qiskit_bayes_tomo._sampling.model.target import set_state
from qiskit_bayes_tomo._states.ensemble import Ensemble
from tests import channel_posterior as twin
from tests import channels, posterior
from tests.invariance import assert_invariant, joint_draws
from tests.sampling.hmc.test_invariance import sweeps
from tests.sampling.model.test_target import density

READOUT = qbt.ReadoutModel([[0.02, 0.11], [0.07, 0.01]], shots=[[100, 200], [300, 100]])
ONE_READOUT = qbt.ReadoutModel([[0.02, 0.11]], shots=[[100, 200]])


@pytest.fixture(scope="module")
def pair(gate):
    """A calibrated two-qubit model, its counts, and positions at which every block matters."""
    counts, rng = channels.sample(gate[0], 3, 1), np.random.default_rng(2)
    model = replace(twin.make_model(counts, 3, READOUT), power=0.7)
    positions = [posterior.draw_prior(model, rng) for _ in range(3)]
    for position in positions:
        position.weights[:] = rng.uniform(0.02, 0.3, len(position.weights))
    return model, counts, positions


def test_the_state_and_the_density_are_the_dense_ones(pair):
    model, counts, positions = pair
    target = model.make_target()
    set_state(target, positions[0])
    (state,) = Ensemble(target.factor[None], target.noise[None]).matrices()
    np.testing.assert_allclose(state, twin.state_at(model, positions[0]), atol=1e-13)
    assert twin.channel_at(model, positions[0]).is_cptp()
    dense = [twin.log_posterior(model, position, counts) for position in positions]
    ours = [density(target, position) for position in positions]
    np.testing.assert_allclose(np.diff(ours), np.diff(dense), rtol=1e-9)


def test_the_gradient_matches_finite_differences(pair):
    target, position, rng = pair[0].make_target(), pair[2][0], np.random.default_rng(3)
    gradient = zero_point(target.layout)
    density(target, position, gradient)
    for _ in range(5):
        logs, turn = (rng.normal(size=len(part)) for part in position)
        ends = [
            Point(position.weights * np.exp(t * logs), position.directions + t * turn)
            for t in (1e-6, -1e-6)
        ]
        slope = (density(target, ends[0]) - density(target, ends[1])) / 2e-6
        assert gradient.weights @ logs + gradient.directions @ turn == pytest.approx(
            slope, abs=5e-3
        )


def blank_model(shots):
    return twin.make_model(channels.sample(channels.depolarising(0, 2), shots, 0), 3, ONE_READOUT)


@pytest.fixture(scope="module")
def draws():
    return joint_draws(blank_model(30), shots=30, count=300, seed=1, twin=twin)


def test_the_hamiltonian_move(draws):
    assert_invariant(draws, sweeps(2.2, 12, duration=5.0))


def truth_quantiles(shots, seed):
    """Among the draws, of the purity, the extreme eigenvalues and the log-likelihood."""
    rng, model = np.random.default_rng(seed), blank_model(shots)
    position = twin.draw_prior(model, rng)
    counts = twin.draw_counts(model, position, shots, rng)
    with warnings.catch_warnings(action="ignore"):
        result = qbt.fit_process(counts, seed=rng, rank=3, readout=ONE_READOUT, target_ess=100)
    everything = [twin.channel_at(model, position), *result.draws(49)]
    spectra = np.linalg.eigvalsh([channel.data for channel in everything])
    likelihoods = [twin.log_likelihood(c, counts, ONE_READOUT.errors) for c in everything]
    values = np.array([np.sum(spectra**2, axis=1), spectra[:, -1], spectra[:, 0], likelihoods])
    return (np.sum(values[:, 1:] < values[:, :1], axis=1) + rng.random()) / len(everything)


def test_truths_from_the_prior_rank_uniformly_under_a_calibrated_readout():
    quantiles = [truth_quantiles(1000, seed) for seed in range(40)]
    assert min(kstest(column, "uniform").pvalue for column in np.transpose(quantiles)) > 1e-3
