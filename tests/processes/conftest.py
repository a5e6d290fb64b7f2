import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from tests import channels


@pytest.fixture(scope="session")
def gate():
    """A complex, non-unital two-qubit channel that differs on each qubit, and its target."""
    return channels.random_gate("coherent", 2, np.random.default_rng(1))


@pytest.fixture(scope="session")
def counts(gate):
    return channels.sample(gate[0], 1000, 2)


@pytest.fixture(scope="session")
def fitted(counts):
    return qbt.fit_process(counts, seed=3)
