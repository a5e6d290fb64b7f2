import math

import numpy as np
import pytest
from qiskit.quantum_info import (
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    concurrence,
    entropy,
    state_fidelity,
)

import qiskit_bayes_tomo as qbt
from tests import reference

pytestmark = pytest.mark.filterwarnings("ignore:No single state")
READOUT = qbt.ReadoutModel([[0.02, 0.08], [0.06, 0.03]])


def scores(estimates, truth):
    return np.array([(estimate.value - truth) / estimate.stderr for estimate in estimates])


@pytest.mark.parametrize("sample", [qbt.simulate.sample_counts, qbt.simulate.sample_expectations])
@pytest.mark.parametrize("fitter", ["projected", "linear_inversion"])
def test_fidelity_errors_are_standard_normal(noisy, sample, fitter):
    state, target = noisy[:2]
    estimates = [qbt.fit(sample(state, 400, seed=s), fitter).fidelity(target) for s in range(300)]
    z = scores(estimates, state_fidelity(state, target))
    assert abs(z.mean()) < 0.25 and 0.85 < z.std() < 1.15


def test_the_calibrations_own_error_is_carried_through(noisy):
    (state, target), rng, estimates = noisy[:2], np.random.default_rng(0), []
    for _ in range(300):
        measured = qbt.ReadoutModel(rng.binomial(500, READOUT.errors) / 500, shots=500)
        counts = qbt.simulate.sample_counts(state, 5000, readout=READOUT, seed=rng)
        estimates.append(qbt.fit(counts, "linear_inversion", readout=measured).fidelity(target))
    z = scores(estimates, state_fidelity(state, target))
    assert abs(z.mean()) < 0.25 and 0.85 < z.std() < 1.15


def test_the_posterior_widens_with_an_uncertain_calibration(noisy):
    counts = qbt.simulate.sample_counts(noisy[0], 20_000, readout=READOUT, seed=1)
    exact = qbt.fit(counts, readout=READOUT, seed=1).purity()
    unsure = qbt.fit(counts, readout=qbt.ReadoutModel(READOUT.errors, 1000), seed=1).purity()
    assert unsure.stderr > 1.5 * exact.stderr


def test_one_pauli_has_the_binomial_error():
    counts = {"X": {"0": 800, "1": 200}, "Y": {"0": 500, "1": 500}, "Z": {"0": 500, "1": 500}}
    estimate = qbt.fit(counts, "projected").expectation("X")
    assert estimate.value == pytest.approx(0.6) and estimate.kind == "debiased"
    assert estimate.stderr == pytest.approx(math.sqrt(0.64 / 1000), rel=0.01)
    assert np.diff(estimate.interval(0.5)) < np.diff(estimate.interval(0.99))


def test_a_perfect_run_stays_physical_and_admits_doubt():
    fidelity = qbt.fit(qbt.simulate.sample_counts([1, 0], 100, seed=1), seed=1).fidelity([1, 0])
    low, high = fidelity.interval()
    assert 0.9 < low < 0.99 and fidelity.value <= high == 1


def test_every_form_of_an_observable_agrees(noisy):
    result, operator = noisy[3], SparsePauliOp(["XY", "ZI", "II"], [0.5, -2, 1])
    expected = result.expectation(operator)
    assert abs(expected.value - noisy[0].expectation_value(operator)) < 4 * expected.stderr
    for form in (Operator(operator), operator.to_matrix(), SparseObservable(operator)):
        assert result.expectation(form).value == pytest.approx(expected.value)
    assert result.expectation(Pauli("-XY")).value == pytest.approx(-result.expectation("XY").value)


def test_nonlinear_quantities_match_qiskits_functions(noisy):
    state, _, _, result = noisy
    assert result.entropy().value == pytest.approx(result.summarize(entropy).value)
    assert result.purity().stderr == pytest.approx(result.summarize(lambda s: s.purity()).stderr)
    estimate = result.summarize(concurrence)
    assert (
        estimate.kind == "posterior"
        and abs(estimate.value - concurrence(state)) < 4 * estimate.stderr
    )
    assert result.fidelity(state).value == pytest.approx(state_fidelity(result.state, state))
    assert result.fidelity(state).interval()[1] == 1
    parts = [result.summarize(lambda s, f=f: f(s.data[0, 1])).stderr for f in (np.real, np.imag)]
    assert result.state_stderr[0, 1] == pytest.approx(math.hypot(*parts))


def test_no_error_bar_is_given_where_none_is_honest(noisy):
    result = qbt.fit(noisy[2], "mle")
    assert result.purity().kind == "none" and math.isnan(result.purity().interval()[0])
    assert result.state_stderr is None and result.fidelity(noisy[1]).kind == "debiased"


def test_a_full_rank_target_for_a_pure_state_warns():
    result = qbt.fit(qbt.simulate.sample_counts([1, 0, 0, 0], 1000, seed=1), seed=1)
    with pytest.warns(qbt.TomographyWarning, match=r"could be pure.*0\.8[45]"):
        result.fidelity(np.diag([0.85, 0.05, 0.05, 0.05]))


def test_a_reversed_target_is_noticed(noisy):
    counts = qbt.simulate.sample_counts([0, 1, 0, 0], 100, seed=1)
    with pytest.warns(qbt.TomographyWarning, match="qubit order reversed"):
        qbt.fit(counts, "projected").fidelity([0, 0, 1, 0])


@pytest.mark.parametrize("target", [[1, 0], [1, 1, 0, 0], np.diag([1.5, -0.5, 0, 0]), "abc"])
def test_bad_targets(noisy, target):
    with pytest.raises(qbt.DataError, match="target"):
        noisy[3].fidelity(target)


def test_a_non_hermitian_observable_is_refused(noisy):
    with pytest.raises(qbt.DataError, match="Hermitian"):
        noisy[3].expectation(1j * reference.pauli("XY"))
