import itertools

import numpy as np
import pytest
from scipy.stats import chi2_contingency, multivariate_hypergeom

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._checks.contingency import chi_squares
from qiskit_bayes_tomo._checks.data_warnings import repeat_warnings

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")


def test_cumulants_match_every_table_with_the_same_margins():
    sizes = np.array([3, 5, 8])
    tables = [np.array(t) for t in itertools.product(*map(range, sizes + 1)) if sum(t) == 4]
    chances = [multivariate_hypergeom.pmf(table, sizes, 4) for table in tables]
    statistics = np.array([chi2_contingency([t, sizes - t]).statistic for t in tables])
    statistic, mean, variance, *_ = chi_squares(np.zeros(3, int), tables[3], sizes.astype(float))
    assert statistic == pytest.approx(statistics[3])
    assert mean == pytest.approx(statistics @ chances)
    assert variance == pytest.approx((statistics - mean) ** 2 @ chances)


@pytest.mark.parametrize("shots", [3, 1000])
def test_clean_data_rarely_fire(shots):
    state = qbt.simulate.random_state("noisy_ghz", 3, seed=1).state
    datasets = (qbt.simulate.sample_counts(state, shots, seed=s) for s in range(300))
    checks = [qbt.fit(counts, "linear_inversion").diagnostics for counts in datasets]
    assert sum(check.fit_pvalue < 0.01 for check in checks) <= 7
    assert np.mean([check.dispersion for check in checks]) == pytest.approx(1, abs=0.03)


def test_doubled_variance_warns_and_widens():
    state, target = qbt.simulate.random_state("brickwork", 4, seed=1)
    half = qbt.simulate.sample_counts(state, 500, seed=2)
    with pytest.warns(qbt.TomographyWarning, match="No single state"):
        doubled = qbt.fit(qbt.PauliCounts.from_arrays(half.bases, 2 * half.counts), "projected")
    assert doubled.diagnostics.dispersion == pytest.approx(2, abs=0.3)
    honest = qbt.fit(half, "projected").fidelity(target).stderr
    assert doubled.fidelity(target).stderr == pytest.approx(honest, rel=0.1)


def test_a_wrong_sign_of_y_on_one_qubit_is_caught():
    counts = qbt.simulate.sample_counts(np.array([1, 0, 0, 1]) / np.sqrt(2), 500, seed=1)
    table = [
        row[[1, 0, 3, 2]] if b[1] == "Y" else row
        for b, row in zip(counts.bases, counts.counts, strict=True)
    ]
    assert qbt.fit(qbt.PauliCounts(counts.bases, table), "projected").diagnostics.fit_pvalue < 1e-6


def widening_in(result):
    (text,) = [caution for caution in result.warnings if caution.kind in ("misfit", "repeats")]
    return float(text.rsplit(" ", 1)[1].rstrip("."))


@pytest.mark.parametrize("shots", [1000, 40_000])
def test_error_bars_widen_to_the_size_of_a_negative_eigenvalue(shots):
    """One qubit has no tables to compare, and these Bloch vectors are too long by 0.39."""
    row = {"0": 9 * shots // 10, "1": shots // 10}
    result = qbt.fit(dict.fromkeys("XYZ", row), "linear_inversion")
    stderr = result.expectation("Z").stderr
    assert stderr == pytest.approx(widening_in(result) * 0.6 / np.sqrt(shots), rel=0.02)
    assert 0.05 < stderr < 0.39


def test_error_bars_widen_for_a_map_that_is_not_completely_positive():
    counts = {f"{p}|{a}": {"0": 500, "1": 500} for p in ("Zp", "Zm", "Xp", "Yp") for a in "XYZ"}
    counts |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}, "Xp|X": {"0": 1000}, "Yp|Y": {"1": 1000}}
    result = qbt.fit_process(counts, "linear_inversion")
    # The transposition's Choi state has the eigenvalue -1/2.
    assert widening_in(result) > 5 and 0.1 < result.ptm_stderr.max() < 1


def test_a_fault_of_one_qubit_is_not_diluted_by_the_other_tables():
    rng, bases = np.random.default_rng(1), list(map("".join, itertools.product("XYZ", repeat=5)))
    chances = 0.5 + rng.normal(0, 0.5 * np.sqrt(2 / 1000), len(bases))  # This triples its variance.
    table = [rng.multinomial(1000, np.tile([1 - p, p], 16) / 16) for p in chances]
    result = qbt.fit(qbt.PauliCounts(bases, table), "linear_inversion")
    assert widening_in(result) ** 2 == pytest.approx(3, rel=0.25)


def test_a_change_of_one_qubit_between_repeats_is_not_diluted():
    rng, means = np.random.default_rng(1), (0.45, 0.55)
    table = np.array([rng.multinomial(5000, np.tile([1 - p, p], 128) / 128) for p in means])
    result = qbt.fit(qbt.PauliCounts(["Z" * 8] * 2, table), "linear_inversion")
    lowest_qubit = chi2_contingency(table.reshape(2, -1, 2).sum(axis=1), correction=False)
    assert widening_in(result) ** 2 == pytest.approx(lowest_qubit.statistic, rel=0.01)


def test_repeated_expectations_that_disagree_are_caught():
    data = qbt.PauliExpectations(["X", "X", "Y", "Z"], [0.5, 0.1, 0, 0], 1000)
    assert qbt.fit(data, "projected").diagnostics.fit_pvalue < 1e-6


def kinds(data):
    return [caution.kind for caution in qbt.fit(data, "projected").warnings]


def repeated(parts):
    bases = [basis for part in parts for basis in part.bases]
    return qbt.PauliCounts(bases, np.concatenate([part.counts for part in parts]))


@pytest.mark.parametrize(("family", "shots"), [("noisy_ghz", [2, 5, 3]), ("brickwork", [900, 90])])
def test_repeats_of_one_state_rarely_warn(family, shots):
    state, rng = qbt.simulate.random_state(family, 2, seed=1).state, np.random.default_rng(2)
    exact = qbt.simulate.sample_counts(state, 10**12, seed=rng)
    draws = (
        np.concatenate([rng.multinomial(n, exact.counts / 1e12) for n in shots]) for _ in range(500)
    )
    counts = [qbt.PauliCounts(exact.bases * len(shots), table) for table in draws]
    assert sum(bool(repeat_warnings(each)) for each in counts) <= 10


def test_the_scatter_of_repeats_enters_the_fit_test():
    table = np.array([[600, 400], [400, 600], [510, 490], [490, 510]])
    result = qbt.fit(qbt.PauliCounts(["Z", "Z", "X", "Y"], table), "projected")
    expected = chi2_contingency(table[:2], correction=False).statistic
    assert result.diagnostics.dispersion == pytest.approx(expected, rel=1e-3)
    assert [caution.kind for caution in result.warnings] == ["repeats"]
    pooled = qbt.fit(result.data.to_dict(), "projected")
    widening = result.expectation("Z").stderr / pooled.expectation("Z").stderr
    assert not pooled.warnings and widening == pytest.approx(np.sqrt(expected), rel=1e-3)


@pytest.mark.parametrize("num_qubits", [2, 7, 40])
def test_repeats_that_differ_only_in_their_parity_are_caught(num_qubits):
    rng, runs = np.random.default_rng(1), []
    for parity in (0, 1):
        bits = rng.integers(2, size=(200, num_qubits + 1))
        bits[:, 0] ^= (bits[:, :-1].sum(axis=1) + parity) % 2
        runs.append(bits)
    # The last qubit's basis tells the two runs apart, until the marginal drops it.
    bases = np.repeat([[1] * num_qubits + [axis] for axis in (0, 1)], 200, axis=0)
    counts = qbt.PauliCounts.from_shots(bases, np.concatenate(runs))
    assert [c.kind for c in repeat_warnings(counts.marginal(range(num_qubits)))] == ["repeats"]
    assert not repeat_warnings(counts.marginal(range(num_qubits - 1)))


def test_rescaled_and_copied_counts_warn():
    state = qbt.simulate.random_state("brickwork", 3, seed=1).state
    counts = qbt.simulate.sample_counts(state, 10_000, seed=2)
    assert kinds(counts) == []
    assert kinds(qbt.PauliCounts(counts.bases, np.rint(counts.counts / 10))) == ["underdispersed"]
    copied = repeated([counts, counts])
    assert "underdispersed" in kinds(copied) and copied.shots[0] == 20_000
    assert [caution.kind for caution in repeat_warnings(copied)] == ["underdispersed"]
