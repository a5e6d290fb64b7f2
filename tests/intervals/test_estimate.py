import math
import pickle
from pathlib import Path

import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._intervals.estimate import UNBOUNDED, from_span, pvalue_of_zero


def test_an_estimate_formats_its_value_and_its_error():
    estimate = qbt.Estimate(0.95123, 0.0104, "debiased")
    assert format(estimate, ".3f") == "0.951 +/- 0.010" and f"{estimate}" == str(estimate)
    assert f"{estimate:.1%}" == "95.1% +/- 1.0%"
    assert f"{estimate:+.1e}" == "+9.5e-01 +/- 1.0e-02"
    assert f"{qbt.Estimate(0.5, math.nan, 'none'):.2f}" == "0.50"


@pytest.mark.parametrize(
    ("value", "stderr", "spec", "text"),
    [
        (0.7381, 0.0142, "S", "0.738(14)"),
        (0.7381, 0.0142, ".1uS", "0.74(1)"),
        (0.7381, 0.0142, ".4fS", "0.7381(142)"),
        (0.7381, 0.0142, "P", "0.738±0.014"),
        (0.7381, 0.0142, "L", r"0.738 \pm 0.014"),
        (0.7381, 0.0142, "%S", "73.8(1.4)%"),
        (0.7381, 0.0142, ">11S", "  0.738(14)"),
        (0.7381, 0.0142, "S>6.2f", "SS0.74 +/- SS0.01"),
        (0.7381, 0.0996, "S", "0.74(10)"),
        (0.99998, 0.000067, "S", "0.999980(67)"),
        (0.000012, 0.000067, "S", "0.000012(67)"),
        (-0.0001, 0.052, "S", "0.000(52)"),
        (-0.25, 0.052, "S", "-0.250(52)"),
        (1.0, 0.0, "S", "1.0000(0)"),
        (0.7381, math.nan, "S", "0.7381"),
    ],
)
def test_an_estimate_formats_as_journals_print_it(value, stderr, spec, text):
    estimate = qbt.Estimate(value, stderr, "none" if math.isnan(stderr) else "debiased")
    assert format(estimate, spec) == text


@pytest.mark.parametrize("slope", [-0.002, 0.0, 0.002])
def test_the_pvalue_of_zero_is_where_the_interval_reaches_it(slope):
    estimate = from_span((0.05, 0.08), 0.02, UNBOUNDED, slope=slope)
    assert estimate.interval(1 - pvalue_of_zero(estimate))[0] == pytest.approx(0, abs=1e-9)


def test_an_estimate_becomes_a_ufloat(noisy):
    purity = noisy[3].purity()
    doubled = 2 * purity.to_ufloat()
    assert (doubled.nominal_value, doubled.std_dev) == (2 * purity.value, 2 * purity.stderr)
    assert math.isnan(qbt.Estimate(0.5, math.nan, "none").to_ufloat().std_dev)


def test_estimates_pickled_by_version_0_1_answer_as_they_did():
    saved = pickle.loads(
        (Path(__file__).parents[1] / "results" / "estimates_0_1.pickle").read_bytes()
    )
    assert {estimate.kind for estimate, *_ in saved} == {"posterior", "debiased", "none"}
    for estimate, text, wide, narrow in saved:
        assert str(estimate) == text and estimate.phases is None
        assert estimate.interval() == pytest.approx(wide, nan_ok=True)
        assert estimate.interval(0.5) == pytest.approx(narrow, nan_ok=True)


def test_a_pickle_names_no_other_class_of_ours(noisy):
    for estimate in (noisy[3].entropy(2), noisy[3].fidelity(noisy[1], up_to="local_z")):
        saved = pickle.dumps(estimate)
        copy = pickle.loads(saved)
        assert (str(copy), copy.interval()) == (str(estimate), estimate.interval())
        assert saved.count(b"qiskit_bayes_tomo") == 1 and b"._intervals.estimate" in saved
