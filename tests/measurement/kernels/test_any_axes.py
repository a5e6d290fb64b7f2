import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._measurement.kernels.likelihood import evaluate
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._states.ensemble import Ensemble
from tests import reference, tilted


def random_noise(rng, num_qubits, measured):
    """Noise that shifts only Z, readout errors, and the response of both together."""
    noise = reference.random_response(rng, num_qubits)
    noise[:, 1:, 1] = noise[measured:, 0, 1] = 0
    errors = rng.uniform(0, 0.05, (num_qubits, 2)) * (np.arange(num_qubits) < measured)[:, None]
    seen = noise * (1 - errors.sum(axis=1))[:, None, None]
    seen[..., 1] += (errors[:, 1] - errors[:, 0])[:, None]
    return noise, errors, seen


def assert_likelihood(data, per_setting, expected_from, rng):
    maps = measurement_of(data).maps
    likelihood, dim = maps.likelihood(per_setting=per_setting), 2**maps.num_qubits
    factor, work = reference.random_factor(rng, 2, dim, trace=0.9), likelihood.workspace(2)
    noise, errors, seen = random_noise(rng, maps.num_qubits, data.num_qubits)

    def run(factor, response, work=work):
        gradients = np.empty_like(factor), np.empty_like(response)
        return evaluate(work, factor, response, True, *gradients), *gradients

    run(reference.random_factor(rng, 2, dim), seen)  # Leaves the scratch dirty.
    value, by_factor, by_response = run(factor, seen)

    (state,) = Ensemble(factor[None], noise[None]).matrices()
    expected = expected_from(state, errors)
    assert value == pytest.approx(np.sum(data.counts * np.log(expected.shape[1] * expected)))
    move, turn = 1e-6 * reference.random_factor(rng, 2, dim), 1e-6 * rng.normal(size=seen.shape)
    change = run(factor + move, seen)[0] - run(factor - move, seen)[0]
    assert np.vdot(move, by_factor).real == pytest.approx(change / 2, rel=1e-5)
    change = run(factor, seen + turn)[0] - run(factor, seen - turn)[0]
    assert np.vdot(turn, by_response) == pytest.approx(change / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("num_qubits", "per_setting"), [(1, False), (2, False), (3, False), (6, True), (7, True)]
)
def test_a_state_matches_dense_operators_and_finite_differences(num_qubits, per_setting):
    rng = np.random.default_rng(num_qubits)
    axes = qbt.random_axes(num_qubits, 3 if per_setting else 13, seed=rng)
    axes[0, 0], axes[1, -1], axes[2, 0] = [0, 0, 1], [0, 0, -1], [0, -1, 0]
    if num_qubits == 3:
        axes = np.concatenate([axes, tilted.grid(tilted.THREE_AXES, 3)])
    data = qbt.LocalCounts.from_axes(axes, 1 + rng.poisson(2, (len(axes), 2**num_qubits)))

    def expected(state, errors):
        return tilted.probabilities(state, axes, errors)

    assert_likelihood(data, per_setting, expected, rng)


@pytest.mark.parametrize("axes", [tilted.THREE_AXES, np.eye(3)], ids=["tilted", "pauli"])
def test_a_process_matches_dense_operators_and_finite_differences(axes):
    rng = np.random.default_rng(0)
    prepared, measured = tilted.circuits(0.9 * tilted.TETRAHEDRON, axes, 2)
    data = tilted.process_counts(prepared, measured, 1 + rng.poisson(2, (len(prepared), 4)))

    def expected(state, errors):
        return tilted.process_probabilities(4 * state, prepared, measured, errors)

    assert_likelihood(data, False, expected, rng)
