"""Intervals of quantities that are not linear in the state."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import (
    DensityMatrix,
    Pauli,
    concurrence,
    entropy,
    negativity,
    random_density_matrix,
    random_statevector,
    random_unitary,
    state_fidelity,
)

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from qiskit_bayes_tomo._results.base import record_of
from tests.circuits import lopsided, reduced

pytestmark = pytest.mark.filterwarnings("ignore:No single state", "ignore:The chains did not")
BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)
SETTINGS = ["ZZ", "ZX", "ZY", "XZ", "XX", "XY", "YZ", "YX", "YY"]
# Simulated counts of |0>|+>, and of the pure state ENTANGLED_KET.
PRODUCT = [
    *([493, 507, 0, 0], [1000, 0, 0, 0], [501, 499, 0, 0], [252, 231, 270, 247]),
    *([491, 0, 509, 0], [261, 237, 250, 252], [277, 230, 253, 240], [485, 0, 515, 0]),
    [275, 251, 225, 249],
]
ENTANGLED = [
    *([656, 22, 86, 236], [470, 216, 291, 23], [368, 295, 238, 99], [456, 163, 272, 109]),
    *([553, 49, 205, 193], [209, 406, 359, 26], [127, 63, 595, 215], [60, 152, 697, 91]),
    [23, 182, 571, 224],
]
ENTANGLED_KET = [0.80084, 0.15340 + 0.04094j, 0.10593 - 0.27246j, 0.31155 - 0.38849j]
TOO_STRONG = {
    "00": {"00": 3240, "01": 360, "10": 360, "11": 40},
    "11": {"11": 3240, "01": 360, "10": 360, "00": 40},
}


def quick_fit(state, shots, seed, **options):
    counts = qbt.simulate.sample_counts(state, shots, seed=seed, **options)
    return qbt.fit(counts, seed=seed, target_ess=60, max_sweeps=200, **options)


def holds(estimate, truth):
    low, high = estimate.interval()
    return low - 1e-7 <= truth <= high + 1e-7


def test_a_product_state_is_not_called_entangled():
    result = qbt.fit(qbt.PauliCounts(SETTINGS, PRODUCT), seed=1)
    assert np.quantile([concurrence(draw) for draw in result.draws(100)], 0.025) > 0
    estimates = [result.concurrence(), result.negativity([1]), result.reduced([0]).entropy()]
    for estimate in [*estimates, result.summarize(concurrence, bounds=(0, 1))]:
        assert estimate.interval()[0] == 0 and estimate.interval()[1] < 0.08
        assert estimate.value < 1.96 * estimate.stderr


def test_intervals_hold_where_the_draws_quantiles_do_not():
    held = []
    for seed in range(12):
        kets = [random_statevector(2, seed=3 * seed + qubit) for qubit in range(3)]
        product = quick_fit(kets[0] ^ kets[1] ^ kets[2], 300, seed)
        state = random_density_matrix(8, rank=3, seed=seed)
        low_rank = quick_fit(state, 300, seed)
        whitened = 0.8 * DensityMatrix(kets[2] ^ kets[1] ^ kets[0]).data + np.eye(8) / 40
        with warnings.catch_warnings(action="ignore"):
            to_whitened = product.fidelity(whitened)
        held.append(
            [
                holds(product.negativity([0]), 0),
                holds(product.reduced([2]).entropy(), 0),
                holds(to_whitened, state_fidelity(kets[0] ^ kets[1] ^ kets[2], whitened)),
                holds(low_rank.entropy(), entropy(state)),
                holds(low_rank.purity(), state.purity().real),
                holds(low_rank.eigenvalues(4)[3], 0),
                holds(low_rank.negativity([1]), negativity(state, [1])),
                holds(low_rank.fidelity(state), 1),
            ]
        )
    assert np.sum(held, axis=0).min() >= 10 and np.mean(held) >= 0.93


def test_weak_entanglement_is_recognised():
    turn = np.kron(random_unitary(2, seed=1).data, random_unitary(2, seed=2).data)
    werner = 0.4 * DensityMatrix(turn @ BELL).data + 0.6 * np.eye(4) / 4
    low, high = quick_fit(werner, 2000, 1).concurrence().interval()
    assert 0 < low < 0.1 < high < 0.17


def test_the_concurrence_of_a_w_states_pair_reaches_its_edge():
    """It falls with the root of the weight of |11>, which is zero, but not in any draw."""
    ket = np.eye(16)[[1, 2, 4, 8]].T @ np.exp(1j * np.arange(4)) / 2
    state = 0.8 * np.outer(ket, ket.conj()) + 0.2 * np.diag(np.eye(16)[0])
    estimates = [quick_fit(state, 1000, seed).reduced([0, 1]).concurrence() for seed in range(6)]
    assert np.mean([(0.4 - estimate.value) / estimate.stderr for estimate in estimates]) < 1.4


def test_a_biased_posterior_is_corrected(noisy):
    """The draws come from another state, so only the counts can lead to the truth."""
    state, _, _, result = noisy
    other = quick_fit(0.85 * state.data + 0.15 * np.eye(4) / 4, 1000, 1)
    biased = qbt.TomographyResult(replace(record_of(result), fit=record_of(other).fit))
    assert not holds(other.concurrence(), concurrence(state))
    for estimate in (biased.concurrence(), biased.summarize(concurrence)):
        assert holds(estimate, concurrence(state))
    assert holds(biased.eigenvalues(1)[0], np.linalg.eigvalsh(state.data)[-1])


def test_summarize_agrees_with_the_quantities_that_know_their_gradient(noisy):
    state, _, _, result = noisy
    pairs = [
        (result.entropy(), entropy),
        (result.purity(), lambda rho: rho.purity()),
        (result.concurrence(), concurrence),
        (result.negativity([0]), lambda rho: negativity(rho, [0])),
        (result.expectation("XY"), lambda rho: rho.expectation_value(Pauli("XY"))),
        (result.fidelity(noisy[1]), lambda rho: state_fidelity(rho, noisy[1])),
    ]
    for known, function in pairs:
        estimate = result.summarize(function)
        assert estimate.value == pytest.approx(known.value, abs=0.1 * known.stderr)
        assert estimate.stderr == pytest.approx(known.stderr, rel=0.25)
        assert holds(known, function(state).real)
        assert np.diff(known.interval()) == pytest.approx(3.92 * known.stderr, rel=0.05)


def test_summarize_keeps_the_functions_units_and_the_draws_safe(noisy):
    def in_joules(rho):
        purity, rho.data[:] = rho.purity(), 0
        return 1e-24 * purity

    tiny, plain = noisy[3].summarize(in_joules), noisy[3].summarize(lambda rho: rho.purity())
    assert 1e24 * np.array(tiny.interval()) == pytest.approx(plain.interval())


def test_no_error_is_zero_deep_among_the_separable_states():
    result = quick_fit(np.eye(4) / 4, 1000, 1)
    by_values = [result.summarize(concurrence), result.summarize(lambda s: negativity(s, [0]))]
    with warnings.catch_warnings(action="error"):
        for estimate in [result.concurrence(), result.negativity([0]), *by_values]:
            assert estimate.value == pytest.approx(0) and estimate.stderr > 1e-6
            assert estimate.interval()[0] <= 0 < estimate.interval()[1] < 0.1


def test_a_yes_or_no_question_gets_its_posterior_probability(noisy):
    middle = np.median([draw.purity().real for draw in noisy[3].draws()])
    estimate = noisy[3].summarize(lambda rho: rho.purity().real > middle, bounds=(0, 1))
    assert estimate.value == pytest.approx(0.5, abs=0.15) and estimate.interval() == (0, 1)


def test_eigenvalues_come_in_order_however_many_are_asked_for():
    result = quick_fit(qbt.simulate.random_state("white_noise", 4, seed=1).state, 200, 1)
    first, values = result.eigenvalues(2)[1].value, [e.value for e in result.eigenvalues()]
    assert len(values) == 16 and values[1] == first and values == sorted(values, reverse=True)
    assert sum(values) == pytest.approx(1, abs=0.05)


def test_drift_widens_the_intervals(noisy):
    record = record_of(noisy[3])
    checks = replace(record.diagnostics, dispersion=4.0, fit_pvalue=1e-9)
    drifting = qbt.TomographyResult(replace(record, diagnostics=checks))
    for quantity in (lambda r: r.concurrence(), lambda r: r.summarize(concurrence)):
        assert 1.8 < quantity(drifting).stderr / quantity(noisy[3]).stderr < 3


@pytest.mark.parametrize("fitter", ["bm_langevin", "projected"])
def test_local_phases_are_found_and_reported(fitter):
    ket, angles = np.array([0, 1, 1, 0, 1, 0, 0, 0]) / np.sqrt(3), np.array([0.3, 2.4, -1.5])
    turned = ket * np.exp(1j * (np.arange(8)[:, None] >> np.arange(3) & 1) @ angles)
    counts = qbt.simulate.sample_counts(turned, 1000, white_noise=0.16, seed=1)
    estimate = qbt.fit(counts, fitter, seed=1).fidelity(ket, up_to="local_z")
    assert holds(estimate, 0.86) and estimate.stderr < 0.01 and "phases" in str(estimate)
    # A W state leaves the common phase open.
    differences = np.exp(1j * np.diff(estimate.phases))
    np.testing.assert_allclose(differences, np.exp(1j * np.diff(angles)), atol=0.05)


def test_choosing_the_phases_does_not_invent_coherence():
    samples = [
        qbt.simulate.sample_counts(np.diag([0.5, 0, 0, 0.5]), 200, seed=s) for s in range(40)
    ]
    estimates = [qbt.fit(counts, "projected").fidelity(BELL, up_to="local_z") for counts in samples]
    assert sum(holds(estimate, 0.5) for estimate in estimates) >= 37
    # At the best phase, plain noise would lie 1.25 standard errors high on average.
    assert np.mean([(e.value - 0.5) / e.stderr for e in estimates]) < 1


@pytest.mark.parametrize("fitter", ["bm_langevin", "linear_inversion"])
@pytest.mark.parametrize("sample", [qbt.simulate.sample_counts, qbt.simulate.sample_expectations])
def test_a_reduced_result_is_the_partial_trace(fitter, sample, tmp_path):
    state = DensityMatrix(0.9 * DensityMatrix(lopsided(3)).data + np.eye(8) / 80)
    options = {"target_ess": 30} if fitter == "bm_langevin" else {}
    result = qbt.fit(sample(state, 2000, seed=1), fitter, seed=2, **options)
    pair, truth = result.reduced([2, 0]), reduced(state, [2, 0])
    np.testing.assert_allclose(pair.state.data, reduced(result.state, [2, 0]).data, atol=1e-12)
    assert abs(pair.purity().value - truth.purity()) < 3 * pair.purity().stderr
    assert pair.expectation("XY").value == pytest.approx(result.expectation("YIX").value, abs=0.02)
    assert pair.reduced([0]).details["qubits"] == [2]
    pair.save(tmp_path / "pair.npz")
    assert repr(qbt.load_result(tmp_path / "pair.npz")) == repr(pair)


def test_a_reduced_result_takes_its_own_qubits_readout():
    readout = qbt.ReadoutModel([[0.01, 0.02], [0.05, 0.03], [0.2, 0.1]])
    counts = qbt.simulate.sample_counts(lopsided(3), 20_000, readout=readout, seed=1)
    estimate = qbt.fit(counts, "projected", readout=readout).reduced([2, 1]).expectation("IZ")
    truth = DensityMatrix(lopsided(3)).expectation_value(Pauli("ZII")).real
    assert abs(estimate.value - truth) < 3 * estimate.stderr < 0.01


@pytest.mark.parametrize("fitter", ["bm_langevin", "projected"])
def test_a_value_clipped_from_far_outside_names_the_calibration(fitter):
    counts, readout = qbt.PauliCounts(SETTINGS, ENTANGLED), qbt.ReadoutModel.from_counts(TOO_STRONG)
    with warnings.catch_warnings(action="ignore"):
        result = qbt.fit(counts, fitter, readout=readout, seed=1)
    projector = DensityMatrix(ENTANGLED_KET).data
    asks = [
        lambda r: r.fidelity(ENTANGLED_KET),
        lambda r: r.expectation(projector),
        lambda r: r.purity(),
        lambda r: r.entropy(2),
    ]
    if fitter == "bm_langevin":
        asks += [lambda r: r.entropy(), lambda r: r.eigenvalues(), lambda r: r.concurrence()]
    honest = qbt.fit(counts, fitter, seed=1)
    for ask in asks:
        with pytest.warns(qbt.TomographyWarning, match="calibration") as caught:
            ask(result)
        assert [(w.message.kind, w.filename) for w in caught] == [("clipped", __file__)]
        with warnings.catch_warnings(action="error"):
            ask(honest)
    assert "calibration" in repr(result)


def test_the_command_line_warns_of_a_clipped_fidelity(tmp_path, capsys):
    contents = {
        "counts": qbt.PauliCounts(SETTINGS, ENTANGLED).to_dict(),
        "--readout": TOO_STRONG,
        "--target": [[z.real, z.imag] for z in ENTANGLED_KET],
    }
    words = []
    for flag, content in contents.items():
        (path := tmp_path / f"{flag.strip('-')}.json").write_text(json.dumps(content))
        words += [flag, str(path)]
    with warnings.catch_warnings(action="ignore"):
        assert main(["fit", *words[1:], "--fitter", "projected", "--json"]) == 0
    messages = json.loads(capsys.readouterr().out)["warnings"]
    assert any("fidelity came out" in text and "calibration" in text for text in messages)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.negativity([0, 1]), "whole register"),
        (lambda r: r.negativity([2]), "from 0 to 1"),
        (lambda r: r.reduced([0, 0]), "distinct"),
        (lambda r: r.reduced([1]).concurrence(), "two qubits"),
        (lambda r: r.entropy(3), "order"),
        (lambda r: r.fidelity(BELL, up_to="local"), "local_z"),
        (lambda r: r.summarize(entropy, bounds=(1, 0)), "bounds"),
        (lambda r: r.summarize(entropy, bounds=1), "bounds"),
        (lambda r: r.summarize(lambda rho: rho.data), "one finite real number"),
        (lambda r: r.draws(10**6), "count"),
    ],
)
def test_bad_questions_are_refused(noisy, ask, message):
    with pytest.raises(qbt.DataError, match=message):
        ask(noisy[3])
