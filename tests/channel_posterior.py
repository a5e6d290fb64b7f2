"""The model of a channel in docs/explanation/processes.md: the twin of `posterior.py`."""

import math
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import Choi
from scipy.linalg import fractional_matrix_power

from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._sampling.model.specification import Model, channel_structure
from tests import channels, posterior

SPREAD = 0.2
# Sets of kets for each draw of the weights, and a bound on the mean of their pin's density.
_TRIES, _MOST_ACCEPTED = 256, 0.08


def make_model(counts, rank, readout=None):
    likelihood = measurement_of(counts).maps.likelihood(per_setting=False)
    return Model(likelihood, channel_structure(counts.num_qubits), readout, rank)


def with_counts(model, counts):
    return replace(model, likelihood=measurement_of(counts).maps.likelihood(per_setting=False))


def marginal(columns, kets):
    """S, for a stack of sets of kets."""
    dim = math.isqrt(kets.shape[-1])
    kraus = kets.reshape(*kets.shape[:-1], dim, dim)
    return dim * np.einsum("j,...jio,...jko->...ik", columns / columns.sum(), kraus, kraus.conj())


def log_pin(columns, kets):
    dim = math.isqrt(kets.shape[-1])
    squares = np.sum(np.abs(marginal(columns, kets) - np.eye(dim)) ** 2, axis=(-2, -1))
    return -dim * squares / (2 * SPREAD**2)


def state_at(model, position):
    columns, floor, _, _, kets, _ = posterior.split(model, position)
    root = fractional_matrix_power(marginal(columns, kets), -0.5)
    kets = kets @ np.kron(root, np.eye(len(root))).T
    state = (columns * kets.T) @ kets.conj() + floor * np.eye(model.dim) / model.dim
    return posterior.noisy(model, position, state / np.trace(state).real)


def channel_at(model, position):
    return Choi(math.isqrt(model.dim) * state_at(model, position))


def draw_counts(model, position, shots, rng):
    errors = posterior.errors_at(model, position)
    return channels.sample(channel_at(model, position), shots, rng, errors=errors)


def log_prior(model, position):
    columns, _, _, _, kets, _ = posterior.split(model, position)
    return posterior.log_prior(model, position) + log_pin(columns, kets)


def log_likelihood(channel, counts, errors):
    circuits = list(zip(counts.preparations, counts.bases, strict=True))
    chances = channels.probabilities(channel, circuits, errors)
    return np.sum(counts.counts * np.log(np.maximum(chances, 1e-300)))


def log_posterior(model, position, counts):
    channel, errors = channel_at(model, position), posterior.errors_at(model, position)
    return log_prior(model, position) + model.power * log_likelihood(channel, counts, errors)


def draw_prior(model, rng):
    """An exact draw for one qubit, by rejection from the prior of its Choi state."""
    while True:
        position = posterior.draw_prior(model, rng)
        columns, _, _, _, kets, _ = posterior.split(model, position)
        tries = rng.normal(size=(_TRIES, model.rank, 2 * model.dim)).view(complex)
        tries /= np.linalg.norm(tries, axis=2, keepdims=True)
        densities = np.exp(log_pin(columns, tries))
        assert densities.mean() < _MOST_ACCEPTED
        if rng.random() * _MOST_ACCEPTED < densities.mean():
            kets[:] = rng.choice(tries, p=densities / densities.sum())
            return position
