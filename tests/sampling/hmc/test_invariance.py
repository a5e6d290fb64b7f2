"""A sweep leaves the posterior as it is.

Parameters drawn from the prior are an exact posterior draw for the counts drawn from them. So no
function of the two may change in the mean when a move is applied.
"""

import pytest

from qiskit_bayes_tomo._sampling.hmc.adaptation import first_metric
from qiskit_bayes_tomo._sampling.hmc.chain import Chain, advance, next_seed
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from tests.invariance import assert_invariant, joint_draws


@pytest.fixture(scope="module")
def draws(small):
    return joint_draws(small[0], shots=30, count=700, seed=1)


def sweeps(step_size, count, **tuning):
    def move(model, position, rng):
        chain = Chain(position, step_size, next_seed(rng))
        return advance(model, Tuning(first_metric(model), **tuning), chain, count)[0].position

    return move


def test_the_hamiltonian_move(draws):
    # So long a step that the Metropolis test refuses about one in three.
    assert_invariant(draws, sweeps(1.7, 20, duration=2.0))
