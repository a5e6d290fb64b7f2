import numpy as np
import pytest
from qiskit.quantum_info import Choi, random_density_matrix, random_quantum_channel

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._checks.fit_test import goodness_of_fit
from qiskit_bayes_tomo._measurement.isotropy import look_random
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._states.pauli import to_coefficients
from qiskit_bayes_tomo.simulate import sample_counts
from tests import tilted

pytestmark = pytest.mark.filterwarnings("ignore:The settings agree far better")
STATE = random_density_matrix(4, rank=2, seed=1).data
ERRORS = np.array([[0.02, 0.08], [0.05, 0.01]])
DESIGNS = {"random": qbt.random_axes(2, 30, seed=1), "grid": tilted.grid(tilted.THREE_AXES, 2)}
MANY = 10**12


def exact(probabilities):
    return np.rint(MANY * probabilities).astype(int)


@pytest.mark.parametrize("fitter", ["linear_inversion", "projected", "mle"])
@pytest.mark.parametrize("design", DESIGNS)
def test_exact_counts_give_the_state(design, fitter):
    axes = DESIGNS[design]
    counts = qbt.LocalCounts.from_axes(axes, exact(tilted.probabilities(STATE, axes, ERRORS)))
    result = qbt.fit(counts, fitter, readout=qbt.ReadoutModel(ERRORS))
    np.testing.assert_allclose(result.state.data, STATE, atol=1e-4)
    assert result.expectation("YX").value == pytest.approx(to_coefficients(STATE)[14], abs=1e-8)
    assert result.purity().value == pytest.approx(np.vdot(STATE, STATE).real, abs=1e-8)


@pytest.mark.parametrize("fitter", ["linear_inversion", "mle"])
@pytest.mark.parametrize("axes", [tilted.THREE_AXES, np.eye(3)], ids=["tilted", "pauli"])
def test_exact_counts_give_the_process(axes, fitter):
    choi = Choi(random_quantum_channel(4, rank=2, seed=1))
    circuits = tilted.circuits(0.9 * tilted.TETRAHEDRON, axes, 2)
    table = exact(tilted.process_probabilities(choi.data, *circuits, ERRORS))
    counts = tilted.process_counts(*circuits, table)
    result = qbt.fit_process(counts, fitter, readout=qbt.ReadoutModel(ERRORS))
    np.testing.assert_allclose(result.channel.data, choi.data, atol=1e-3)
    assert result.process_fidelity("II").value == pytest.approx(choi.data[::5, ::5].sum().real / 16)


@pytest.mark.parametrize("axes", [*DESIGNS.values(), qbt.random_axes(2, 5, seed=1)])
def test_the_variances_are_those_of_the_dense_least_squares(axes):
    shots = np.full(len(axes), 100)
    measurement = measurement_of(sample_counts(STATE, shots, axes=axes, seed=1))
    design = np.array([measurement.forward(unit).ravel() for unit in np.eye(16)]).T
    covariance = np.linalg.pinv(400 * design.T @ design, hermitian=True, rcond=1e-10)
    np.testing.assert_allclose([measurement.solve(u) for u in np.eye(16)], covariance, atol=1e-12)
    known = np.isclose(np.diag(covariance @ design.T @ design), 1 / 400)
    np.testing.assert_allclose(measurement.shots_as_read, known / np.diag(covariance))


@pytest.mark.parametrize("fitter", ["mle", "physical_threshold"])
def test_pauli_axes_of_either_sign_give_the_pauli_result(fitter):
    paulis = sample_counts(STATE, 200, seed=1)
    signs = np.random.default_rng(1).choice([1, -1], (9, 2))
    masks = (signs < 0) @ [1, 2]
    table = np.take_along_axis(paulis.counts, np.arange(4) ^ masks[:, None], axis=1)
    axes = np.eye(3)[[2, 0, 1]][paulis.basis_indices] * signs[..., None]
    local = qbt.LocalCounts(qbt.LocalCounts.from_axes(axes, table).unitaries[::-1], table[::-1])
    ours, theirs = (qbt.fit(counts, fitter, seed=1) for counts in (local, paulis))
    assert np.array_equal(ours.state.data, theirs.state.data) and repr(ours) == repr(theirs)
    assert ours.data == local


def test_negative_pauli_axes_keep_uneven_readout_errors_apart():
    axes = tilted.grid([[-1, 0, 0], [0, 1, 0], [0, 0, -1]], 2)
    counts = qbt.LocalCounts.from_axes(axes, exact(tilted.probabilities(STATE, axes, ERRORS)))
    result = qbt.fit(counts, "linear_inversion", readout=qbt.ReadoutModel(ERRORS))
    np.testing.assert_allclose(result.state.data, STATE, atol=1e-9)


def test_fitters_for_paulis_refuse_by_name():
    with pytest.raises(qbt.DataError, match="bm_ula is defined only for measurements along X"):
        qbt.fit(sample_counts(STATE, 10, axes=DESIGNS["grid"]), "bm_ula")


def test_only_random_axes_look_random():
    rng = np.random.default_rng(0)
    assert all(look_random(qbt.random_axes(4, count, seed=rng)) for count in [20, 50, 500] * 10)
    axes = qbt.random_axes(3, 400, seed=rng)
    polar, azimuth = rng.uniform(0, np.pi, (400, 3)), rng.uniform(0, 2 * np.pi, (400, 3))
    poles = np.stack([np.sin(polar) * f(azimuth) for f in (np.cos, np.sin)] + [np.cos(polar)], 2)
    equator = axes * [1, 1, 0] / np.linalg.norm(axes[..., :2], axis=2, keepdims=True)
    assert not any(map(look_random, [axes[:19], axes[:25, [0, 1, 0]], poles, equator[:25]]))


def test_the_fit_test_sees_wrong_rotations_and_ignores_readout_error():
    rng, ket = np.random.default_rng(0), [0.6, 0.8j, 0, 0]
    axes, readout = qbt.random_axes(2, 100, seed=rng), qbt.ReadoutModel(ERRORS)

    def goodness(actual):
        counts = sample_counts(ket, 300, axes=actual, readout=readout, seed=rng)
        return goodness_of_fit(measurement_of(qbt.LocalCounts.from_axes(axes, counts.counts)))

    sound = [goodness(axes) for _ in range(20)]
    assert min(each.pvalue for each in sound) > 0.002
    assert np.mean([each.dispersion for each in sound]) == pytest.approx(1, abs=0.07)
    faulty = goodness(axes + 0.07 * rng.standard_normal(axes.shape))
    assert faulty.pvalue < 1e-6 and 1.6 < faulty.dispersion < 2.8
