import itertools

import numpy as np
import pytest
from scipy.stats import chi2_contingency, multivariate_hypergeom

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._results.goodness import _chi_squares

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")


def test_cumulants_match_every_table_with_the_same_margins():
    sizes = np.array([3, 5, 8])
    tables = [np.array(t) for t in itertools.product(*map(range, sizes + 1)) if sum(t) == 4]
    chances = [multivariate_hypergeom.pmf(table, sizes, 4) for table in tables]
    statistics = np.array([chi2_contingency([t, sizes - t]).statistic for t in tables])
    statistic, mean, variance, _ = _chi_squares(np.zeros(3, int), tables[3], sizes.astype(float))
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


def test_repeated_expectations_that_disagree_are_caught():
    data = qbt.PauliExpectations(["X", "X", "Y", "Z"], [0.5, 0.1, 0, 0], 1000)
    assert qbt.fit(data, "projected").diagnostics.fit_pvalue < 1e-6
