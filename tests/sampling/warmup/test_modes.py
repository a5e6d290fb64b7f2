"""Chains that disagree on a column: which of them the others follow, and what is dropped."""

from dataclasses import replace

import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._sampling.hmc.adaptation import FIRST_DURATION, DurationSearch, first_metric
from qiskit_bayes_tomo._sampling.hmc.chain import Chain
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import kets_of
from qiskit_bayes_tomo._sampling.warmup.rank import RankSearch
from tests import posterior

GHZ = np.eye(8)[[0, 7]].sum(axis=0) / np.sqrt(2)
FLIPPED, UNRELATED = GHZ * (-1) ** np.arange(8), np.eye(8)[3]
NEGLIGIBLE, LONG_AFTER = 1e-9, 1e10


def explanation(model, *, column=NEGLIGIBLE, ket=UNRELATED, flip=0.0):
    """GHZ, mixed with `ket` and then flipped in phase on qubit 0 with the probability `flip`."""
    layout, position = model.layout, posterior.draw_prior(model, np.random.default_rng(0))
    position.weights[:] = NEGLIGIBLE
    position.weights[:2], kets_of(layout, position)[:] = (1 - column, column), (GHZ, ket)
    block = layout.noise + [kind.name for kind in model.structure.noise].index("Z flip")
    position.weights[block] -= np.log(1 - 2 * flip)
    position.directions[layout.bounds[block] : layout.bounds[block + 1]] = 1, 0, 0
    return position


def disputing(truth, other, *, work=LONG_AFTER):
    """Two chains in each explanation, on counts of the first; and their weights in one sweep."""
    model = posterior.make_model(qbt.simulate.sample_counts(GHZ, 10, seed=0), 2)
    state = posterior.state_at(model, explanation(model, **truth))
    model = posterior.with_counts(model, qbt.simulate.sample_counts(state, 10**6, seed=1))
    positions = [explanation(model, **own) for own in (truth, other, other, truth)]
    chains = [Chain(position, 0.5, seed) for seed, position in enumerate(positions)]
    group = ChainGroup(model, Tuning(first_metric(model), 1.0), chains, None, None, work)
    ranks = RankSearch(lambda rank: replace(model, rank=rank))
    return group, ranks, np.array([[position.weights] for position in positions])


@pytest.mark.parametrize(
    ("truth", "other", "same_state"),
    [
        ({"flip": 0.1}, {"column": 0.1, "ket": FLIPPED}, True),
        ({"column": 0.1}, {"flip": 0.1}, False),
    ],
    ids=["the simpler of two that fit", "the only one that fits"],
)
def test_the_chains_follow(truth, other, same_state):
    group, ranks, weights = disputing(truth, other)
    states = [posterior.state_at(group.model, chain.position) for chain in group.chains]
    assert np.allclose(states[0], states[1], atol=1e-7) == same_state
    assert not ranks.settle_dispute(group, weights)
    assert ranks.choose_mode(group, weights) and ranks.disputed == 1
    assert all(np.array_equal(chain.position.weights, weights[0, 0]) for chain in group.chains)
    assert len({chain.seed for chain in group.chains}) == 4


@pytest.mark.parametrize("work", [0.0, LONG_AFTER])
def test_a_marginal_column_is_dropped_once_the_chains_have_had_their_time(work):
    twice_the_resolution = 2 * np.sqrt(8 / 27e6)
    group, ranks, weights = disputing({"column": twice_the_resolution}, {}, work=work)
    assert not ranks.choose_mode(group, weights)
    assert ranks.settle_dispute(group, weights) == bool(work)
    assert (group.model.rank, ranks.disputed) == ((1, 1) if work else (2, 0))


@pytest.mark.parametrize("resolved", [False, True])
def test_stalled_chains_take_longer_trajectories_only_if_a_column_is_resolved(resolved):
    walks = np.random.default_rng(0).standard_normal((2, 4, 100)).cumsum(axis=2)
    assert (DurationSearch().update(walks, 0.01, resolved) > FIRST_DURATION) == resolved
