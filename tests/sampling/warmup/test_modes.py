"""Chains that disagree on a column: which of them the others follow, and what is dropped."""

from dataclasses import replace

import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._sampling.hmc.adaptation import first_metric
from qiskit_bayes_tomo._sampling.hmc.chain import Chain, advance
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import kets_of
from qiskit_bayes_tomo._sampling.warmup.modes import _log_volume, follow_heavier_mode
from qiskit_bayes_tomo._sampling.warmup.rank import RankSearch
from tests import posterior

GHZ = np.eye(8)[[0, 7]].sum(axis=0) / np.sqrt(2)
FLIPPED, UNRELATED = GHZ * (-1) ** np.arange(8), np.eye(8)[3]
NEGLIGIBLE = 1e-9


def explanation(model, *, column=NEGLIGIBLE, ket=UNRELATED, flip=0.0):
    """GHZ, mixed with `ket` and then flipped in phase on qubit 0 with the probability `flip`."""
    layout, position = model.layout, posterior.draw_prior(model, np.random.default_rng(0))
    position.weights[:] = NEGLIGIBLE
    position.weights[:2], kets_of(layout, position)[:] = (1 - column, column), (GHZ, ket)
    block = layout.noise + [kind.name for kind in model.structure.noise].index("Z flip")
    position.weights[block] -= np.log(1 - 2 * flip)
    position.directions[layout.bounds[block] : layout.bounds[block + 1]] = 1, 0, 0
    return position


def disputing(truth, other):
    """Two chains in each explanation, on counts of the first; and one sweep of their history."""
    model = posterior.make_model(qbt.simulate.sample_counts(GHZ, 10, seed=0), 2)
    state = posterior.state_at(model, explanation(model, **truth))
    model = posterior.with_counts(model, qbt.simulate.sample_counts(state, 10**6, seed=1))
    positions = [explanation(model, **own) for own in (truth, other, other, truth)]
    chains = [Chain(at, 0.5, np.random.PCG64(k).state) for k, at in enumerate(positions)]
    group = ChainGroup(model, Tuning(first_metric(model), 1.0), chains, None, None)
    histories = [advance(model, group.tuning, chain, 1)[1] for chain in chains]
    return group, Sweeps(*map(np.array, zip(*histories, strict=True)))


@pytest.mark.parametrize(
    ("truth", "other", "same_state"),
    [
        ({"flip": 0.1}, {"column": 0.1, "ket": FLIPPED}, True),
        ({"column": 0.1}, {"flip": 0.1}, False),
    ],
    ids=["the simpler of two that fit", "the only one that fits"],
)
def test_the_chains_follow(truth, other, same_state):
    group, drawn = disputing(truth, other)
    states = [posterior.state_at(group.model, chain.position) for chain in group.chains]
    assert np.allclose(states[0], states[1], atol=1e-7) == same_state
    assert not rank_search(group).drop_unresolved(group, drawn.weights)
    assert follow_heavier_mode(group, drawn) == 1
    assert all(
        np.array_equal(chain.position.weights, drawn.weights[0, 0]) for chain in group.chains
    )
    assert len({str(chain.random_state) for chain in group.chains}) == 4


@pytest.mark.parametrize(("lead", "followed"), [(3.0, False), (30.0, True)])
def test_a_mode_is_chosen_only_by_a_clear_margin(lead, followed):
    group, drawn = disputing({"flip": 0.1}, {"column": 0.1, "ket": FLIPPED})
    layout, metric = group.model.layout, group.tuning.metric
    volumes = np.array([[_log_volume(layout, metric, weights[0])] for weights in drawn.weights])
    drawn = drawn._replace(log_density=lead * np.array([[1], [0], [0], [1]]) - volumes)
    assert bool(follow_heavier_mode(group, drawn)) == followed
    assert (group.chains[1].position.weights[1] == NEGLIGIBLE) == followed


def rank_search(group):
    return RankSearch(lambda rank: replace(group.model, rank=rank))


@pytest.mark.parametrize(("snr", "dropped"), [(2.0, 1), (0.1, 0)])
def test_a_marginal_column_is_dropped_only_if_the_chains_disagree_on_it(snr, dropped):
    group, drawn = disputing({"column": snr * np.sqrt(8 / 27e6)}, {})
    ranks = rank_search(group)
    assert not follow_heavier_mode(group, drawn)
    assert ranks.drop_unresolved(group, drawn.weights) == bool(dropped)
    assert (group.model.rank, ranks.dropped, ranks.disputed) == (2 - dropped, dropped, dropped)
