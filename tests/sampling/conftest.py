import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from tests import posterior

# Unequal everywhere, so that no two entries can be confused.
READOUT = qbt.ReadoutModel([[0.02, 0.11], [0.07, 0.0]], shots=[[100, 200], [300, 150]])


@pytest.fixture(scope="session")
def small():
    """A calibrated two-qubit model at rank three, and its counts."""
    state = qbt.simulate.random_state("brickwork", 2, seed=1).state
    counts = qbt.simulate.sample_counts(state, 30, seed=2)
    return posterior.make_model(counts, 3, READOUT), counts


@pytest.fixture
def positions(small):
    """Three positions at which every block matters."""
    rng = np.random.default_rng(3)
    drawn = [posterior.draw_prior(small[0], rng) for _ in range(3)]
    for position in drawn:
        position.weights[:] = rng.uniform(0.02, 0.2, len(position.weights))
        position.weights[0] = 0.65
    return drawn
