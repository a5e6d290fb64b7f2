"""A sweep leaves the posterior as it is.

Parameters drawn from the prior are an exact posterior draw for the counts drawn from them. So no
function of the two may change in the mean when a move is applied.
"""

import numpy as np
import pytest

from qiskit_bayes_tomo._sampling.hmc.adaptation import first_metric
from qiskit_bayes_tomo._sampling.hmc.chain import Chain, advance
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from tests.invariance import assert_invariant, joint_draws
from tests.posterior import sheared_metric


@pytest.fixture(scope="module")
def draws(small):
    return joint_draws(small[0], shots=30, count=700, seed=1)


def sweeps(step_size, count, metric=first_metric, **tuning):
    def move(model, position, rng):
        chain = Chain(position, step_size, rng.bit_generator.state)
        return advance(model, Tuning(metric(model), **tuning), chain, count)[0].position

    return move


def test_trajectories_with_friction(draws):
    # So long a step that the Metropolis test refuses about one in three.
    assert_invariant(draws, sweeps(2.2, 12, duration=5.0))


def test_trajectories_along_a_shear(draws):
    assert_invariant(draws, sweeps(1.2, 12, sheared_metric, duration=4.0))


def test_trajectories_with_a_shifted_force(draws):
    assert_invariant(draws, sweeps(1.4, 12, sheared_metric, duration=4.0, fourth_order=True))


def test_second_tries_after_a_breakdown(draws):
    # So long a step that hardly any first try is accepted.
    assert_invariant(draws, sweeps(7.0, 30, duration=7.0))


@pytest.mark.parametrize("step_size", [1.0, 7.0])
def test_a_chain_does_not_depend_on_where_its_chunks_end(draws, step_size):
    model, _, position, _ = draws[0]
    tuning = Tuning(first_metric(model), duration=7.0)
    chain = Chain(position, step_size, np.random.PCG64(1).state)
    whole, history = advance(model, tuning, chain, 30)
    for count in (1, 12, 17):
        chain, _ = advance(model, tuning, chain, count)
    assert np.array_equal(chain.position.directions, whole.position.directions)
    assert history.retried.any() == (step_size > 1)
