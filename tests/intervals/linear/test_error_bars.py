import math

import numpy as np
import pytest
from qiskit.quantum_info import (
    PTM,
    DensityMatrix,
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    concurrence,
    entropy,
    random_statevector,
    state_fidelity,
)

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._intervals.linear.debiaser import Debiaser
from qiskit_bayes_tomo._intervals.linear.weighting import Weighting
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._states.pauli import to_coefficients
from tests import reference
from tests.circuits import lopsided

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


def test_element_errors_are_the_draws_own(noisy):
    elements = np.array([draw.data for draw in noisy[3].draws()])
    np.testing.assert_allclose(noisy[3].state_stderr, elements.std(axis=0, ddof=1))
    np.testing.assert_allclose(noisy[3].state.data, elements.mean(axis=0), atol=1e-13)


def test_no_error_bar_is_given_where_none_is_honest(noisy):
    result = qbt.fit(noisy[2], "mle")
    for estimate, function in ((result.entropy(), entropy), (result.concurrence(), concurrence)):
        assert estimate.kind == "none" and math.isnan(estimate.interval()[0])
        assert estimate.value == pytest.approx(function(result.state), abs=1e-6)
    assert result.state_stderr is None and result.fidelity(noisy[1]).kind == "debiased"
    with pytest.raises(qbt.DataError, match="no posterior"):
        result.draws()


@pytest.mark.parametrize("sample", [qbt.simulate.sample_counts, qbt.simulate.sample_expectations])
@pytest.mark.parametrize("readout", [None, qbt.ReadoutModel([[0.02, 0.15], [0.12, 0.03]])])
def test_the_purity_of_any_fitter_is_unbiased(sample, readout):
    """At so few shots the fitted state's purity is off by more than a standard error."""
    state, estimates = 0.5 * np.eye(4) / 4 + 0.5 * DensityMatrix(lopsided(2)).data, []
    seen = DensityMatrix(state)
    for qubit, (up, down) in enumerate([] if readout is None else readout.errors):
        channel = np.diag([1.0, *[1 - up - down] * 3])
        channel[1:, 0] = down - up
        seen = seen.evolve(PTM(channel), [qubit])
    for seed in range(250):
        result = qbt.fit(sample(seen, 60, seed=seed), "linear_inversion", readout=readout)
        estimates.append(result.purity())
    errors = np.array([estimate.value for estimate in estimates]) - np.vdot(state, state).real
    assert abs(errors.mean()) < 3 * errors.std() / math.sqrt(len(errors))
    assert 0.85 < np.mean([estimate.stderr for estimate in estimates]) / errors.std() < 1.15


def test_renyis_entropy_is_the_logarithm_of_the_purity(noisy):
    for result in (noisy[3], qbt.fit(noisy[2], "projected")):
        purity, renyi = result.purity(), result.entropy(order=2)
        assert 2**-renyi.value == pytest.approx(purity.value)
        assert 2 ** -np.array(renyi.interval(0.8))[::-1] == pytest.approx(purity.interval(0.8))
        assert np.diff(renyi.interval()) == pytest.approx(3.92 * renyi.stderr, rel=0.05)


@pytest.mark.parametrize("sample", [qbt.simulate.sample_counts, qbt.simulate.sample_expectations])
def test_the_debiased_matrix_and_its_errors_agree_with_each_estimate(noisy, sample):
    readout = qbt.ReadoutModel(READOUT.errors, 2000)
    record = record_of(qbt.fit(sample(noisy[0], 500, seed=1), "projected", readout=readout))
    measurement, rng = measurement_of(record.data, readout), np.random.default_rng(0)
    debiaser = Debiaser(measurement, Weighting(record.fit.coefficients), 2.0)
    weights = to_coefficients(DensityMatrix(noisy[1]).data) / 4
    value, variance, *_ = debiaser.estimate(weights)
    assert weights @ debiaser.coefficients() == pytest.approx(value, abs=0.05 * variance**0.5)
    errors = [weights @ debiaser.simulated_error(rng) for _ in range(600)]
    assert np.std(errors) == pytest.approx(variance**0.5, rel=0.12)


def test_weights_that_follow_the_noise_leave_no_bias():
    """At a few counts an outcome, undamped weights lower the fidelity by 0.6 standard errors."""
    scores = []
    for seed in range(150):
        ket = random_statevector(16, seed=seed)
        counts = qbt.simulate.sample_counts(ket, 10, white_noise=0.2, seed=seed)
        estimate = qbt.fit(counts, "projected").fidelity(ket)
        scores.append((estimate.value - (0.8 + 0.2 / 16)) / estimate.stderr)
    assert abs(np.mean(scores)) < 0.25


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
