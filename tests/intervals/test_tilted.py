import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Pauli, random_statevector
from scipy.stats import norm, sem, t

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._intervals.factored import FactoredQuantities
from qiskit_bayes_tomo._intervals.tilted import estimator_of
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.response import readout_response
from qiskit_bayes_tomo.simulate import sample_counts

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")


def assert_standard_normal(estimates, truth, *, least_spread=0.7):
    scores = np.array([(each.value - truth) / each.stderr for each in estimates])
    assert abs(scores.mean()) < 3 / np.sqrt(len(scores))
    assert least_spread < scores.std() < 1.25


@pytest.mark.parametrize(("settings", "shots"), [(30, 3000), (400, 1)])
def test_errors_hold_with_an_uncertain_calibration_and_with_single_shots(settings, shots):
    rng, ket = np.random.default_rng(1), random_statevector(4, seed=2)
    errors, estimates = np.array([[0.02, 0.08], [0.05, 0.03]]), []
    for _ in range(50):
        axes, device = qbt.random_axes(2, settings, seed=rng), qbt.ReadoutModel(errors)
        counts = sample_counts(ket, shots, axes=axes, readout=device, white_noise=0.4, seed=rng)
        calibration = qbt.ReadoutModel(rng.binomial(500, errors) / 500, 500)
        estimates.append(qbt.fit(counts, "projected", readout=calibration).fidelity(ket))
    assert_standard_normal(estimates, 0.7)
    assert estimates[0].limited_by == ("calibration" if shots > 1 else "shots")


def wrong_posterior(ket, share):
    """Draws that all hold this `share` of the ket, and white noise."""
    factors = np.tile(np.sqrt(share) * np.asarray(ket), (12, 1, 1))
    responses = np.tile(readout_response(None, len(ket).bit_length() - 1), (12, 1, 1, 1))
    return Fit(Ensemble(factors, responses), posterior=True)


def test_too_few_random_axes_correct_a_wrong_posterior():
    rng, ket = np.random.default_rng(1), random_statevector(16, seed=2).data
    fit, estimates = wrong_posterior(ket, 0.8), []
    for _ in range(30):
        axes = qbt.random_axes(4, 40, seed=rng)
        counts = sample_counts(ket, 2000, axes=axes, white_noise=0.28, seed=rng)
        estimator = estimator_of(measurement_of(counts), fit, "bm_langevin", 1.0)
        linear = estimator.estimate(np.outer(ket, ket.conj()))
        estimates.append(qbt.Estimate(linear.value, np.sqrt(linear.variance), "posterior"))
    assert_standard_normal(estimates, 0.72 + 0.28 / 16, least_spread=0.2)
    assert estimates[0].stderr < 0.025  # The posterior is off by 0.075.


def test_the_purity_from_random_axes_is_the_hamming_estimator():
    counts = sample_counts(
        random_statevector(16, seed=1),
        30,
        axes=qbt.random_axes(4, 40, seed=2),
        white_noise=0.3,
        seed=3,
    )
    kernel = 16 * (-0.5) ** np.bitwise_count(np.arange(16)[:, None] ^ np.arange(16))
    pairs = (np.einsum("si,ij,sj->s", counts.counts, kernel, counts.counts) - 16 * 30) / (30 * 29)
    purity = qbt.fit(counts, "projected").purity()
    assert (purity.value, purity.stderr) == pytest.approx(
        (pairs.mean(), sem(pairs) * t.ppf(0.975, 39) / norm.ppf(0.975))
    )


def test_a_wide_state_is_corrected_by_random_axes_and_measured_by_chosen_ones():
    n, ghz = 9, np.zeros(2**9, dtype=complex)
    ghz[[0, -1]] = 0.5**0.5
    angles = np.arange(n) * np.pi / n
    equator = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(n)])
    chosen = np.vstack([equator, [0, 0, 1]])[:, None].repeat(n, axis=1)

    def quantities(axes):
        counts = sample_counts(ghz, 3000, axes=axes, white_noise=0.27, seed=1)
        fit = wrong_posterior(ghz, 0.8)
        return FactoredQuantities(estimator_of(measurement_of(counts), fit, "bm_langevin", 1.0))

    for axes, kind in [(chosen, "debiased"), (qbt.random_axes(n, 60, seed=1), "posterior")]:
        fidelity = quantities(axes).fidelity(ghz)
        assert fidelity.kind == kind and abs(fidelity.value - 0.7305) < 3 * fidelity.stderr < 0.06
    # Without Z the axes are no sample, and leave the populations open.
    assert quantities(qbt.random_axes(n, 60, seed=1) * [1, 1, 0]).fidelity(ghz).stderr > 0.1


def test_the_default_fit_gives_every_quantity_and_is_saved(tmp_path):
    state, target = qbt.simulate.random_state("brickwork", 3, seed=1)
    readout, axes = qbt.ReadoutModel([[0.02, 0.06]] * 3, 5000), qbt.random_axes(3, 32, seed=2)
    result = qbt.fit(
        sample_counts(state, 500, axes=axes, readout=readout, seed=3), readout=readout, seed=4
    )
    state, pair = DensityMatrix(state), result.reduced([2, 0])
    estimates = {
        result.fidelity(target): state.expectation_value(DensityMatrix(target).to_operator()).real,
        result.purity(): state.purity().real,
        result.summarize(lambda rho: rho.data[1, 2].imag): state.data[1, 2].imag,
        pair.expectation("XY"): state.expectation_value(Pauli("YIX")).real,
    }
    for estimate, truth in estimates.items():
        assert abs(estimate.value - truth) < 3 * estimate.stderr < 0.15
    result.save(tmp_path / "saved.npz")
    again = qbt.load_result(tmp_path / "saved.npz")
    assert again.data == result.data and repr(again) == repr(result)
    assert len(qbt.plotting.plot_residuals(result).axes[0].lines[0].get_ydata()) == 32


def test_faulty_rotations_do_not_lower_the_purity():
    rng, ket = np.random.default_rng(1), random_statevector(8, seed=2)
    axes = qbt.random_axes(3, 200, seed=rng)
    actual = axes + 0.25 * rng.standard_normal(axes.shape)
    table = sample_counts(ket, 300, axes=actual, white_noise=0.1, seed=rng).counts
    result = qbt.fit(qbt.LocalCounts.from_axes(axes, table), seed=1, max_sweeps=50)
    purity, truth = result.purity(), 0.81 + 0.19 / 8
    assert abs(purity.value - truth) < 2.5 * purity.stderr < 0.08
    assert result.state.purity().real < truth - 0.08
