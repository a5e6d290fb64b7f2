"""Each move leaves the posterior as it is.

Parameters drawn from the prior are an exact posterior draw for the counts drawn from them. So no
function of the two may change in the mean when a move is applied.
"""

import numpy as np
import pytest

from qiskit_bayes_tomo._sampling.adaptation import first_metric
from qiskit_bayes_tomo._sampling.chain import Chain, advance, next_seed
from qiskit_bayes_tomo._sampling.layout import zero_point
from qiskit_bayes_tomo._sampling.metropolis import LogDensity
from qiskit_bayes_tomo._sampling.rotation_move import rotation_move
from qiskit_bayes_tomo._sampling.target import log_data
from qiskit_bayes_tomo._sampling.tuning import Tuning
from tests import posterior
from tests.invariance import assert_invariant, joint_draws


@pytest.fixture(scope="module")
def draws(small):
    return joint_draws(small[0], shots=30, count=700, seed=1)


def sweeps(duration, step_size, count):
    def move(model, position, rng):
        tuning = Tuning(first_metric(model), duration)
        return advance(model, tuning, Chain(position, step_size, next_seed(rng)), count)[0].position

    return move


def test_the_hamiltonian_move(draws):
    # Too short a duration for any jump, and a step so long that the Metropolis test matters.
    assert_invariant(draws, sweeps(duration=0.9, step_size=0.6, count=40))


def test_the_scaling_move(draws):
    # Every trajectory diverges, which leaves the jumps.
    assert_invariant(draws, sweeps(duration=200.0, step_size=np.nan, count=1))


def test_the_rotation_move(small):
    def strong_noise(position):
        posterior.split(small[0], position)[2][2] = 1.5

    def move(model, position, rng):
        target, position = model.make_target(), position.copy()
        density = LogDensity(log_data(target, position), 0.0)
        for _ in range(6):
            density = rotation_move(target, position, density, zero_point(model.layout), rng)
        return position

    # The move leaves the weights alone, so any may be given.
    assert_invariant(joint_draws(small[0], shots=30, count=150, seed=2, edit=strong_noise), move)
