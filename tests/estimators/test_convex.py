import cvxpy as cp
import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._states.response import readout_response
from tests import reference

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
STATE = qbt.simulate.random_state("rank_two", 2, seed=1).state
COUNTS = qbt.simulate.sample_counts(STATE, np.arange(30, 120, 10), seed=2)


def solve(objective, floor=0.0):
    state = cp.Variable((4, 4), hermitian=True)
    constraints = [state >> floor * np.eye(4), cp.real(cp.trace(state)) == 1]
    problem = cp.Problem(cp.Minimize(objective(state)), constraints)
    problem.solve(cp.SCS, eps=1e-9)
    return state.value, problem.value


def probabilities(state, counts, response=None):
    effects = [effect for label in counts.bases for effect in reference.effects(label, response)]
    return cp.hstack([cp.real(cp.trace(effect @ state)) for effect in effects])


def test_linear_inversion():
    state = qbt.fit(COUNTS, "linear_inversion").state
    np.testing.assert_allclose(state.data, reference.inverted(COUNTS), atol=1e-12)


@pytest.mark.parametrize("delta", [0.0, 0.2])
def test_projected(delta):
    expected, _ = solve(lambda s: cp.norm(s - reference.inverted(COUNTS), "fro"), delta / 4)
    np.testing.assert_allclose(qbt.fit(COUNTS, "projected", delta=delta).state, expected, atol=1e-6)


@pytest.mark.parametrize("delta", [0.0, 0.2])
def test_constrained_lstsq(delta):
    roots, frequencies = np.repeat(np.sqrt(COUNTS.shots), 4), COUNTS.counts / COUNTS.shots[:, None]
    expected, _ = solve(
        lambda s: cp.norm(cp.multiply(roots, probabilities(s, COUNTS) - frequencies.ravel())),
        delta / 4,
    )
    result = qbt.fit(COUNTS, "constrained_lstsq", delta=delta)
    assert result.diagnostics.converged
    np.testing.assert_allclose(result.state, expected, atol=1e-5)


def test_constrained_lstsq_on_a_sample_of_observables():
    labels = np.random.default_rng(0).choice(reference.all_labels(2, "IXYZ"), 20).tolist()
    data = qbt.simulate.sample_expectations(STATE, 5, labels=labels, seed=1)
    paulis = [reference.pauli(label) for label in labels]
    _, least = solve(
        lambda s: cp.norm(cp.hstack([cp.real(cp.trace(p @ s)) for p in paulis]) - data.values)
    )
    state = qbt.fit(data, "constrained_lstsq").state.data
    assert np.linalg.norm([np.trace(p @ state).real for p in paulis] - data.values) < least + 1e-6


@pytest.mark.parametrize("readout", [None, qbt.ReadoutModel([[0.02, 0.07], [0.05, 0.01]])])
@pytest.mark.parametrize("settings", [9, 5])
def test_mle(readout, settings):
    counts = qbt.PauliCounts.from_arrays(COUNTS.bases[:settings], COUNTS.counts[:settings])
    response, shares = readout_response(readout, 2), counts.counts.ravel() / counts.shots.sum()
    expected, least = solve(lambda s: -shares @ cp.log(probabilities(s, counts, response)))
    result = qbt.fit(counts, "mle", readout=readout)
    fitted = reference.probabilities(result.state.data, counts.bases, response).ravel()
    assert result.diagnostics.converged and -shares @ np.log(fitted) < least + 1e-6
    if counts.complete:
        np.testing.assert_allclose(result.state, expected, atol=1e-4)


def test_mle_of_rank_one_beats_every_ket_tried():
    result = qbt.fit(COUNTS, "mle", rank=1)
    rng = np.random.default_rng(0)
    best = np.linalg.eigh(result.state.data)[1][:, -1]
    kets = [
        best + scale * reference.random_factor(rng, 1, 4)[0] for scale in np.geomspace(1e-2, 9, 200)
    ]

    def likelihood(ket):
        state = np.outer(ket, ket.conj()) / np.vdot(ket, ket)
        return np.sum(COUNTS.counts * np.log(reference.probabilities(state, COUNTS.bases)))

    assert result.state.purity() == pytest.approx(1) and likelihood(best) > max(
        map(likelihood, kets)
    )


def test_a_spent_budget_is_reported():
    with pytest.warns(qbt.TomographyWarning, match="Raise max_iterations"):
        assert not qbt.fit(COUNTS, "mle", max_iterations=1).diagnostics.converged


def test_a_random_sample_of_observables_is_scaled_up():
    data = qbt.PauliExpectations(["XZ", "YI", "XZ"], [0.2, -0.4, 0.6], 10)
    with pytest.warns(qbt.TomographyWarning, match="filled with zero"):
        state = qbt.fit(data, "linear_inversion").state
    terms = sum(y * reference.pauli(p) for p, y in zip(data.labels, data.values, strict=True))
    np.testing.assert_allclose(state, np.eye(4) / 4 + 4 / 3 * terms, atol=1e-13)
