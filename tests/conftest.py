import json
import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import qiskit_bayes_tomo as qbt
from tests import channels

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def hardware():
    folder = os.environ.get("QBT_HARDWARE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("QBT_HARDWARE_DATA does not name a folder of hardware counts")
    return Path(folder)


@pytest.fixture(scope="session")
def hardware_set(hardware):
    def load(name):
        ket = json.loads((hardware / f"{name}.target.json").read_text())
        counts = qbt.load_counts(hardware / f"{name}.counts.json")
        return counts, np.array(ket["re"]) + 1j * np.array(ket["im"])

    return load


@pytest.fixture(scope="session")
def noisy():
    """A complex two-qubit state, its target, its counts and their default fit."""
    state, target = qbt.simulate.random_state("brickwork", 2, seed=5)
    counts = qbt.simulate.sample_counts(state, 1000, seed=6)
    return state, target, counts, qbt.fit(counts, seed=7)


@pytest.fixture(scope="session")
def gate():
    """A complex, non-unital two-qubit channel that differs on each qubit, and its target."""
    return channels.random_gate("coherent", 2, np.random.default_rng(1))


@pytest.fixture(scope="session")
def counts(gate):
    """Those of that channel."""
    return channels.sample(gate[0], 1000, 2)


@pytest.fixture(scope="session")
def fitted(counts):
    """That channel's default fit."""
    return qbt.fit_process(counts, seed=3)
