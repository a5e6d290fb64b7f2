import itertools
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Statevector, process_fidelity, state_fidelity
from scipy.stats import chi2, chi2_contingency, kstest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._comparisons import equality
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo.simulate import random_state, sample_counts, sample_expectations
from tests import channels, twirled

pytestmark = pytest.mark.filterwarnings("error:The two results rest")
QUBIT = random_state("white_noise", 1, seed=3).state
ERRORS = np.array([[0.02, 0.09], [0.06, 0.03]])


def quick(state, shots, seed, readout=None, **options):
    counts = sample_counts(state, shots, seed=seed, **options)
    return qbt.fit(counts, "linear_inversion", readout=readout)


def distance(first, second):
    return np.abs(np.linalg.eigvalsh(first.data - second.data)).sum() / 2


def holds(estimate, truth):
    low, high = estimate.interval()
    return low <= truth <= high


def test_the_pvalue_of_one_qubit_is_that_of_pearsons_test():
    results = quick(QUBIT, 4000, 1), quick(QUBIT, 500, 2, white_noise=0.1)
    tables = np.stack([result.data.counts for result in results], axis=1)
    statistic = sum(chi2_contingency(table, correction=False)[0] for table in tables)
    pvalue = qbt.compare(*results).pvalue
    assert chi2.isf(pvalue, 3) == pytest.approx(statistic, rel=0.15) and statistic > 3
    assert qbt.compare(*results[::-1]).pvalue == pvalue
    assert qbt.compare(*(qbt.fit(result.data, "mle") for result in results)).pvalue == pvalue


@pytest.mark.filterwarnings("ignore:No single state")
@pytest.mark.parametrize(
    ("state", "shots"),
    [(Statevector([1, 0, 0, 1j]) / 2**0.5, 1000), (random_state("brickwork", 2, seed=1).state, 30)],
)
def test_the_pvalue_of_equal_states_is_uniform(state, shots, monkeypatch):
    monkeypatch.setattr(equality, "_SIMULATED_ERRORS", 50)
    rng = np.random.default_rng(1)
    pairs = ((quick(state, 1000, rng), quick(state, shots, rng)) for _ in range(50))
    assert kstest([qbt.compare(*pair).pvalue for pair in pairs], "uniform").pvalue > 0.01


@pytest.mark.parametrize("shots", [(1000, 1000), (10_000, 500)])
def test_two_fits_of_one_state_are_no_distance_apart(shots):
    state, rng = random_state("ghz_circuit", 2, seed=1).state, np.random.default_rng(2)
    fits = [qbt.fit(sample_counts(state, n, seed=rng), seed=1, target_ess=100) for n in shots]
    comparison = qbt.compare(*fits)
    assert (
        comparison.distance.interval()[0] == 0
        and comparison.distance.interval()[1] < 3 / min(shots) ** 0.5
    )
    assert comparison.fidelity.interval()[1] == 1 and comparison.fidelity.interval()[0] > 0.95
    assert "same state" in repr(comparison) and "trace distance" in comparison._repr_html_()


def test_different_states(noisy):
    first, target, _, result = noisy
    second = 0.8 * first + 0.2 * random_state("pure", 2, seed=1).state
    other = qbt.fit(sample_counts(second, 3000, seed=1), seed=7, target_ess=100)
    comparison = qbt.compare(result, other)
    assert comparison.pvalue < 1e-9
    assert holds(comparison.distance, distance(first, second)) and comparison.distance.stderr < 0.03
    assert holds(comparison.fidelity, state_fidelity(first, second))
    assert comparison.fidelity.interval()[1] < 1 and comparison.fidelity.stderr < 0.05
    gain, terms = comparison.difference(lambda r: r.fidelity(target)), [result, other]
    ours, theirs = (term.fidelity(target) for term in terms)
    assert gain.value == ours.value - theirs.value > 0
    assert gain.stderr == pytest.approx(np.hypot(ours.stderr, theirs.stderr))

    without_draws = qbt.compare(result, qbt.fit(other.data, "projected"))
    assert holds(without_draws.distance, distance(first, second))
    assert without_draws.distance.stderr < 0.03 and without_draws.fidelity.kind == "none"
    assert without_draws.difference(lambda r: r.entropy()).kind == "none"


def test_processes():
    first = channels.random_gate("coherent", 1, np.random.default_rng(1))[0]
    second = first.compose(channels.relaxation(0.2, 0.0))
    a = qbt.fit_process(channels.sample(first, 2000, 1), seed=1, target_ess=100)
    b = qbt.fit_process(
        channels.sample(second, 2000, 2, states=channels.SIX), seed=1, target_ess=100
    )
    comparison = qbt.compare(a, b)
    assert comparison.pvalue < 1e-9 and holds(comparison.distance, distance(first, second) / 2)
    assert holds(comparison.fidelity, process_fidelity(first, second))
    again = qbt.fit_process(channels.sample(first, 100, 3, states=channels.SIX), "projected")
    assert qbt.compare(a, again).pvalue > 0.01
    with pytest.raises(
        qbt.DataError, match="a process of 1 qubits cannot be compared with a state"
    ):
        qbt.compare(a, quick(QUBIT, 10, 1))


def test_a_shared_calibration_is_counted_once():
    """A mitigated <Z> = (m - t) / s has a closed form, and the calibration has only 200 shots."""
    model, device = qbt.ReadoutModel(ERRORS[:1], 200), qbt.ReadoutModel(ERRORS[:1])
    states = [DensityMatrix(np.diag([p, 1 - p])) for p in (0.85, 0.8)]
    counts = [sample_counts(s, 10**6, readout=device, seed=k) for k, s in enumerate(states)]
    fits = [qbt.fit(each, readout=model, seed=1, target_ess=100) for each in counts]
    shared, rates, contrast = qbt.compare(*fits), (ERRORS[0] * 200 + 1) / 202, 1 - ERRORS[0].sum()
    reads = np.array([each.counts[-1] @ [1e-6, -1e-6] for each in counts])
    variance = np.sum(1 - reads**2) / 1e6 + 0.1**2 * np.sum(rates * (1 - rates)) / 200
    change = shared.difference(lambda result: result.expectation("Z"))
    assert change.stderr == pytest.approx(np.sqrt(variance) / contrast, rel=0.03)
    assert change.limited_by == "calibration" and shared.pvalue < 1e-9
    assert holds(shared.distance, 0.05) and shared.distance.stderr < 0.003
    assert shared.difference(lambda result: result.purity()).stderr < fits[0].purity().stderr / 3

    other = qbt.fit(counts[1], "mle", readout=qbt.ReadoutModel(ERRORS[:1] + 0.005, 200))
    apart = qbt.compare(fits[0], other)
    assert apart.difference(lambda result: result.expectation("Z")).stderr > 8 * change.stderr
    assert "counted once" in repr(shared) and "counted once" not in repr(apart)


def test_calibrations_that_err_differently_make_no_difference(noisy):
    device, rng = qbt.ReadoutModel(ERRORS), np.random.default_rng(1)
    counts = [sample_counts(noisy[0], 10**5, readout=device, seed=seed) for seed in (1, 2)]
    found = rng.binomial(300, [ERRORS, ERRORS]) / 300
    found[1, 1] = found[0, 1]

    def compared(shots):
        models = (qbt.ReadoutModel(errors, shots) for errors in found)
        return qbt.compare(
            *(qbt.fit(c, "mle", readout=m) for c, m in zip(counts, models, strict=True))
        )

    assert compared(300).pvalue > 0.01 and compared(None).pvalue < 1e-6
    assert "shared on 1 of the qubits" in repr(compared(300))


def test_drift_that_a_fit_test_found_widens_the_comparison():
    a, b = quick(QUBIT, 1000, 1), quick(QUBIT, 1000, 2, white_noise=0.25)
    checks = replace(a.diagnostics, dispersion=9.0, fit_pvalue=1e-9)
    drifting = qbt.TomographyResult(replace(record_of(a), diagnostics=checks))
    plain, widened = (chi2.isf(qbt.compare(each, b).pvalue, 3) for each in (a, drifting))
    assert plain / widened == pytest.approx((9 + 1) / 2, rel=0.15)


@pytest.mark.filterwarnings("ignore:The scatter between twirling")
def test_the_scatter_of_twirling_is_no_difference():
    rng = np.random.default_rng(1)
    runs = [twirled.records(QUBIT, rng, generator="X", angle=0.8, shots=512) for _ in range(2)]
    counts = [qbt.load_counts(run) for run in runs]
    pooled = [qbt.PauliCounts(each.bases, each.counts) for each in counts]
    known, forgotten = (
        qbt.compare(*(qbt.fit(each, "linear_inversion") for each in both)).pvalue
        for both in (counts, pooled)
    )
    assert known > 0.01 > forgotten


@pytest.mark.filterwarnings("ignore:The data are incomplete", "ignore:.*do not determine")
def test_other_and_incomplete_settings(noisy):
    values = qbt.fit(sample_expectations(noisy[0], 500, seed=1), "projected")
    assert qbt.compare(values, noisy[3]).pvalue > 0.01

    def along(label, state, seed):
        return qbt.fit(sample_counts(state, 1000, bases=[label], seed=seed), "mle")

    with pytest.warns(qbt.TomographyWarning, match="only what both have measured"):
        hidden = qbt.compare(along("ZX", "0+", 1), along("ZZ", "0-", 2))
        seen = qbt.compare(along("ZX", "0+", 1), along("ZZ", "+-", 2))
        with pytest.raises(qbt.DataError, match="nothing in common"):
            _ = qbt.compare(along("XX", "0+", 1), along("ZZ", "0-", 2)).pvalue
    assert hidden.pvalue > 0.01 > seen.pvalue and hidden.distance.kind == "none"


def test_counts_on_other_axes_are_compared_with_each_other_and_with_pauli_counts(noisy):
    model, state = qbt.ReadoutModel(ERRORS, 1000), noisy[0]
    other = 0.7 * state + 0.3 * random_state("pure", 2, seed=1).state

    def tilted(truth, seed):
        axes = qbt.random_axes(2, 40, seed=seed)
        counts = sample_counts(truth, 300, axes=axes, readout=model, seed=seed)
        return qbt.fit(counts, readout=model, seed=1, target_ess=50)

    first = tilted(state, 1)
    apart = qbt.compare(first, tilted(other, 2))
    assert qbt.compare(first, noisy[3]).pvalue > 0.01 and apart.pvalue < 1e-9
    assert holds(apart.distance, distance(state, other)) and apart.distance.stderr < 0.05
    assert holds(apart.fidelity, state_fidelity(state, other))
    with pytest.warns(qbt.TomographyWarning, match="same shots"):
        qbt.compare(first, first)


def test_the_same_shots_are_recognised():
    state = random_state("brickwork", 3, seed=1).state
    first, second = (sample_counts(state, 500, seed=seed) for seed in (1, 2))
    both = qbt.PauliCounts(first.bases * 2, np.concatenate([first.counts, second.counts]))
    for pair, sign in [
        ((first, first), "their counts are identical"),
        ((first, both), "27 circuits have identical counts"),
        ((first.marginal([0, 1]), first.marginal([1, 2])), "qubit 1 of the first .* qubit 0 of"),
    ]:
        with pytest.warns(qbt.TomographyWarning, match=f"same shots.*{sign}"):
            assert qbt.compare(*(qbt.fit(each, "projected") for each in pair)).warnings
    assert not qbt.compare(*(qbt.fit(c, "projected") for c in (first, second))).warnings


def test_one_job_may_hold_independent_experiments_and_certain_outcomes_agree_by_right():
    def in_job(counts):
        rows = counts.to_dict().items()
        records = [{"basis": basis, "counts": own, "job_id": "abc"} for basis, own in rows]
        return qbt.fit(qbt.load_counts(records), "projected")

    runs = [sample_counts("00", 400, seed=seed) for seed in range(6)]
    assert not any(qbt.compare(*pair).warnings for pair in itertools.pairwise(map(in_job, runs)))
    part = qbt.PauliCounts(runs[0].bases, np.random.default_rng(1).binomial(runs[0].counts, 0.5))
    with pytest.warns(qbt.TomographyWarning, match="both come from job abc"):
        qbt.compare(in_job(runs[0]), in_job(part))


@pytest.mark.filterwarnings("ignore:.*incomplete")
def test_what_each_renyi_entropy_leaves_open_is_open_in_their_difference():
    """In Z alone, a pure state with the entropy 0 and white noise with 1 bit look the same."""
    runs = [sample_counts("+", 10**6, bases=["Z"], white_noise=k, seed=k) for k in (0, 1)]
    pure, mixed = (qbt.fit(counts, "mle") for counts in runs)
    assert pure.entropy(2).interval() == pytest.approx((0, 1), abs=1e-3)
    gain = qbt.compare(mixed, pure).difference(lambda result: result.entropy(2))
    assert gain.interval() == pytest.approx((-1, 1), abs=0.01)


def test_mistakes(noisy):
    with pytest.raises(qbt.DataError, match="b must be the result of a fit, got PauliCounts"):
        qbt.compare(noisy[3], noisy[2])
    with pytest.raises(qbt.DataError, match="of 2 qubits cannot be compared with a state of 1"):
        qbt.compare(noisy[3], quick(QUBIT, 10, 1))
    comparison = qbt.compare(quick(QUBIT, 100, 1), quick(QUBIT, 100, 2))
    with pytest.raises(qbt.DataError, match="must return an Estimate"):
        comparison.difference(lambda result: result.purity().value)
    with pytest.raises(qbt.DataError, match="takes a function"):
        comparison.difference("purity")
