import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import random_density_matrix
from scipy.linalg import logm

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo import metrics, simulate
from tests import channels, reference


@given(st.integers(0, 999))
def test_distances_match_their_definitions(seed):
    a, b = (random_density_matrix(4, seed=2 * seed + k).data for k in (0, 1))
    for p, norm in ((1, "nuc"), (2, "fro"), (math.inf, 2), (1e6, 2)):
        assert metrics.schatten_distance(a, b, p) == pytest.approx(np.linalg.norm(a - b, norm))
    root = np.sqrt(np.abs(np.linalg.eigvals(a @ b))).sum()
    assert metrics.bures_distance(a, b) == pytest.approx(math.sqrt(2 - 2 * root))
    nats = np.trace(a @ (logm(a) - logm(b))).real
    assert metrics.relative_entropy(a, b) == pytest.approx(nats / math.log(2))


def test_edges_of_the_distances():
    assert metrics.relative_entropy(np.eye(2) / 2, [1, 0]) == math.inf
    assert metrics.relative_entropy([1, 0], np.eye(2) / 2) == pytest.approx(1)
    with pytest.raises(qbt.DataError, match="p must"):
        metrics.schatten_distance([1, 0], [0, 1], 0.5)


@pytest.mark.parametrize("family", simulate.FAMILIES)
def test_simulated_counts_follow_the_born_rule(family):
    state, target = simulate.random_state(family, 3, seed=1)
    assert state.is_valid() and target.is_valid()
    readout = qbt.ReadoutModel([[0.1, 0.02], [0, 0], [0.03, 0.07]])
    counts = simulate.sample_counts(state, 10**9, readout=readout, white_noise=0.2, seed=2)
    response = np.array([[[1 - up - down, down - up]] * 3 for up, down in readout.errors])
    expected = reference.probabilities(0.8 * state.data + 0.025 * np.eye(8), counts.bases, response)
    np.testing.assert_allclose(counts.counts / 10**9, expected, atol=1e-4)
    means = simulate.sample_expectations(state, 10**9, labels=["XIY"], seed=3).values
    assert means[0] == pytest.approx(np.trace(reference.pauli("XIY") @ state.data).real, abs=2e-4)


@pytest.mark.parametrize("name", ["schatten_distance", "bures_distance", "relative_entropy"])
def test_a_result_stands_for_its_state(noisy, name):
    distance, truth, result = getattr(qbt.metrics, name), noisy[0], noisy[3]
    assert 0 < distance(truth, result) == distance(truth, result.state) < 0.2


def test_processes_are_compared_as_choi_states():
    first, second = (
        qbt.fit_process(channels.sample(channels.relaxation(0.1, 0.1), 100, seed), "projected")
        for seed in (1, 2)
    )
    expected = np.linalg.norm(first.channel.data - second.channel.data) / 2
    assert qbt.metrics.schatten_distance(first, second) == pytest.approx(expected)
    with pytest.raises(qbt.DataError, match="process_fidelity"):
        qbt.metrics.bures_distance(first, np.eye(4) / 4)
