"""Flips of pairs join the model when the counts call for them, and only then."""

import itertools

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, random_statevector

import qiskit_bayes_tomo as qbt
from tests.reference import squared_error

QUBITS = 5


def flipped(ket, kind, rate):
    """Each pair in turn is flipped, with a chance of its own."""
    state, rng = DensityMatrix(ket).data, np.random.default_rng(0)
    for pair in itertools.combinations(range(QUBITS), 2):
        pauli = SparsePauliOp.from_sparse_list([(kind, pair, 1)], QUBITS).to_matrix()
        state = state + rate * rng.uniform(0.5, 1.5) * (pauli @ state @ pauli - state)
    return DensityMatrix(state)


@pytest.mark.parametrize("kind", ["ZZ", "XX", "YY"])
def test_faint_flips_of_pairs_are_found_and_reported(kind, tmp_path):
    target = random_statevector(2**QUBITS, seed=1)
    state = flipped(target, kind, 0.01)
    counts = qbt.simulate.sample_counts(state, 1000, seed=2)
    result = qbt.fit(counts, seed=3)
    assert result.details["pair_flips"] == kind and result.diagnostics.converged
    assert (
        squared_error(result.state, state) < squared_error(qbt.fit(counts, "mle").state, state) / 2
    )
    fidelity = result.fidelity(target)
    truth = state.expectation_value(DensityMatrix(target).to_operator()).real
    assert abs(fidelity.value - truth) < 3 * fidelity.stderr
    result.save(tmp_path / "fit.npz")
    assert f"added flips of pairs {kind}" in str(qbt.load_result(tmp_path / "fit.npz"))


# ZZ leaves the last two as they are, which must not look like an excess.
@pytest.mark.parametrize("family", ["white_noise", "pure", "noisy_ghz", "product"])
def test_states_without_such_flips_get_none(family):
    if family == "product":
        state = np.eye(2**QUBITS)[5]
    else:
        state = qbt.simulate.random_state(family, QUBITS, seed=4).state
    result = qbt.fit(qbt.simulate.sample_counts(state, 1000, seed=5), seed=6, target_ess=40)
    assert result.details["pair_flips"] == "" and "flips" not in str(result)


def test_a_given_rank_leaves_the_model_as_it_is():
    state = flipped(random_statevector(2**QUBITS, seed=1), "ZZ", 0.01)
    result = qbt.fit(qbt.simulate.sample_counts(state, 1000, seed=2), seed=3, rank=2, target_ess=40)
    assert result.details["pair_flips"] == ""
