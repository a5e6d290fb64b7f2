"""Checks that hold for a right sampler on any model, from exact draws of parameters and counts."""

import numpy as np

from tests import posterior

# Some forty statistics are compared, so a right move passes with a chance of 99.7%.
LARGEST_SCORE = 4.0


def joint_draws(model, *, shots, count, seed, twin=posterior):
    """Tuples of a model with counts of its own, its statistics, and a draw of its posterior."""
    rng, draws = np.random.default_rng(seed), []
    for _ in range(count):
        position = twin.draw_prior(model, rng)
        counts = twin.draw_counts(model, position, shots, rng)
        own = twin.with_counts(model, counts)

        def statistics(at, own=own, counts=counts):
            logs, density = np.log(at.weights), twin.log_posterior(own, at, counts)
            return np.array([density, twin.log_prior(own, at), *logs, *logs**2, *at.weights])

        draws.append((own, statistics, position, statistics(position)))
    return draws


def assert_invariant(draws, move):
    rng, changes = np.random.default_rng(0), []
    for model, statistics, position, before in draws:
        changes.append(statistics(move(model, position, *rng.spawn(1))) - before)
    changes = np.array(changes)
    moved = np.mean(np.abs(changes) > 1e-9, axis=0) > 0.3
    assert moved[0], "the move hardly ever moves"
    scores = changes[:, moved].mean(axis=0) / changes[:, moved].std(axis=0) * np.sqrt(len(changes))
    assert np.abs(scores).max() < LARGEST_SCORE, scores.round(1)
