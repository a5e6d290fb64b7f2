"""Error bars and the fit test of twirled jobs, against the scatter over simulated runs."""

import numpy as np
import pytest
from qiskit.quantum_info import PTM, DensityMatrix, Operator, Pauli, Statevector, SuperOp
from scipy.stats import t as student

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._io.jobs.run_notes import NOTE
from tests import twirled
from tests.circuits import lopsided, reduced
from tests.stand_ins import holds

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
STATE, GATES = Statevector(lopsided(2)), {"generator": "ZY", "angle": 0.4}
ERRORS = [[0.01, 0.2], [0.12, 0.02]]
RUNS = 120


def assert_honest(estimates, truth):
    values, errors = np.array([(e.value, e.stderr) for e in estimates]).T
    assert np.mean([holds(e, truth) for e in estimates]) >= 0.9
    assert 0.85 < errors.mean() / values.std(ddof=1) < 1.3


def test_the_error_is_students_for_the_randomisations_means():
    rng = np.random.default_rng(1)
    records = twirled.records([0.8, 0.6], rng, generator="Y", angle=0.5, randomisations=6)
    means = 1 - 2 * np.array(records[0]["memory"], float).reshape(6, -1).mean(axis=1)
    estimate = qbt.fit(qbt.load_counts(records), "linear_inversion").expectation("Z")
    half_width = student.ppf(0.975, 5) * means.std(ddof=1) / 6**0.5
    assert (estimate.value, 1.96 * estimate.stderr) == pytest.approx(
        (means.mean(), half_width), 1e-3
    )
    assert estimate.limited_by == "randomisations" and "randomisations" in str(estimate)


@pytest.mark.parametrize("errors", [None, ERRORS], ids=["gates", "measurements"])
def test_each_quantity_has_its_own_scatter_and_the_fit_test_stays_quiet(errors):
    rng, truth = np.random.default_rng(2), twirled.mean_state(STATE, **GATES)
    readout = errors and qbt.ReadoutModel(errors).symmetrized()
    results = [
        qbt.fit(
            qbt.load_counts(twirled.records(STATE, rng, **GATES, errors=errors, shots=64)),
            "projected",
            readout=readout,
        )
        for _ in range(RUNS)
    ]
    # The error commutes with ZY, and turns XI.
    for label in ("ZY", "XI", "IZ"):
        expected = truth.expectation_value(Pauli(label)).real
        assert_honest([result.expectation(label) for result in results], expected)
    assert_honest(
        [r.fidelity(STATE) for r in results], truth.expectation_value(Operator(STATE)).real
    )
    assert_honest([r.purity() for r in results], truth.purity().real)
    assert_honest([r.reduced([0]).purity() for r in results], reduced(truth, [0]).purity().real)
    assert sum(result.diagnostics.fit_pvalue < 0.01 for result in results) <= 3
    assert not any(w.kind == "underdispersed" for result in results for w in result.warnings)


def test_a_real_fault_still_fails_the_fit_test_of_a_twirled_job():
    rng = np.random.default_rng(3)
    records = twirled.records(STATE, rng, **GATES, errors=ERRORS)
    other = twirled.records(STATE.evolve(Pauli("IZ")), rng, **GATES, errors=ERRORS)
    assert (
        qbt.fit(qbt.load_counts(records[:4] + other[4:]), "projected").diagnostics.fit_pvalue < 1e-6
    )
    with pytest.warns(qbt.TomographyWarning, match="Repeats of a setting disagree"):
        qbt.load_counts(records + other)


def test_more_randomisations_are_advised_only_where_they_would_help():
    def kinds(shots, randomisations):
        rng = np.random.default_rng(4)
        records = twirled.records(STATE, rng, **GATES, shots=shots, randomisations=randomisations)
        return [w.kind for w in qbt.fit(qbt.load_counts(records), "projected").warnings]

    assert kinds(256, 16) == ["advice"] and kinds(4, 1024) == []


def test_a_process_has_the_scatter_of_its_randomisations():
    rng, inputs, gates = np.random.default_rng(5), "01+r", {"generator": "Y", "angle": 0.3}
    gate = Operator(lopsided(1))
    turns = (
        np.cos(0.15) * np.eye(2) + 1j * s * np.sin(0.15) * Pauli("Y").to_matrix() for s in (1, -1)
    )
    truth = sum((SuperOp(Operator(turn) @ gate) / 2 for turn in turns), 0 * SuperOp(gate))
    results = []
    for _ in range(RUNS):
        records = [
            record
            for k, label in enumerate(inputs)
            for record in twirled.records(
                DensityMatrix.from_label(label).evolve(gate), rng, **gates, shots=64, p_idx=[k]
            )
        ]
        results.append(qbt.fit_process(qbt.load_process_counts(records), "projected"))
    assert_honest([result.process_fidelity(gate) for result in results], np.cos(0.15) ** 2)
    scores = np.array([((r.ptm - PTM(truth).data.real)[1:] / r.ptm_stderr[1:]) for r in results])
    assert scores.std(axis=0).min() > 0.75 and scores.std(axis=0).max() < 1.15
    assert sum(result.diagnostics.fit_pvalue < 0.01 for result in results) <= 3


def test_a_twirled_calibration_counts_its_randomisations_and_has_no_offset():
    rng, estimates = np.random.default_rng(6), []
    options = {"generator": "Z", "angle": 0.0, "errors": ERRORS[:1], "shots": 64}
    for _ in range(RUNS):
        records = twirled.records([0.9**0.5, 0.1**0.5], rng, **options)
        for bit in "01":
            calibration = twirled.records(Statevector.from_label(bit), rng, **options)[0]
            metadata = {"state_label": bit, NOTE: calibration["metadata"][NOTE]}
            records.append({**calibration, "metadata": metadata})
        readout = qbt.ReadoutModel.from_experiment(records)
        result = qbt.fit(qbt.load_counts(records), "linear_inversion", readout=readout)
        estimates.append([result.expectation(label) for label in "ZY"])
    for own, truth in zip(zip(*estimates, strict=True), (0.8, 0.0), strict=True):
        assert_honest(own, truth)


def test_a_posteriors_intervals_widen_with_the_randomisations_scatter():
    records = twirled.records(STATE, np.random.default_rng(7), **GATES, shots=512)
    counts = qbt.load_counts(records)
    result, naive = (qbt.fit(data, seed=1) for data in (counts, counts.to_dict()))
    truth = twirled.mean_state(STATE, **GATES)
    assert holds(result.purity(), truth.purity().real)
    label = Pauli("XI")
    by_values = result.summarize(lambda state: state.expectation_value(label).real)
    assert by_values.stderr == pytest.approx(result.expectation(label).stderr, rel=0.35)
    assert result.diagnostics.fit_pvalue > 1e-4 > naive.diagnostics.fit_pvalue
