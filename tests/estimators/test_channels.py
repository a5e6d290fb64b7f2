import cvxpy
import numpy as np
import pytest
from qiskit.quantum_info import Choi, Kraus

import qiskit_bayes_tomo as qbt
from tests import channels
from tests.channel_posterior import log_likelihood
from tests.channels import FOUR, SIX

ERRORS = np.array([[0.02, 0.09], [0.06, 0.01]])
FITTERS = ("linear_inversion", "projected", "mle", "bm_langevin")


def error(result, truth):
    return np.sum(np.abs(np.asarray(getattr(result, "channel", result)) - truth.data) ** 2)


@pytest.mark.parametrize("states", [FOUR, SIX])
def test_linear_inversion_is_qiskits(gate, states):
    counts = channels.sample(gate[0], 1000, 1, states=states)
    theirs = channels.qiskit_fit(counts, states, rescale_positive=False, rescale_trace=False)
    ours = qbt.fit_process(counts, "linear_inversion").channel
    np.testing.assert_allclose(ours.data, theirs.data, atol=1e-12)


def test_projected_and_mle_solve_their_convex_programmes():
    channel, _ = channels.random_gate("relaxing", 1, np.random.default_rng(2))
    counts = channels.sample(channel, np.arange(20, 140, 10), 3, errors=ERRORS[:1])
    readout, choi = qbt.ReadoutModel(ERRORS[:1]), cvxpy.Variable((4, 4), hermitian=True)
    cptp = [choi >> 0, cvxpy.partial_trace(choi, (2, 2), 1) == np.eye(2)]
    fits = {name: qbt.fit_process(counts, name, readout=readout).channel for name in FITTERS[:3]}
    assert not fits["linear_inversion"].is_cp()

    distance = cvxpy.sum_squares(choi - fits["linear_inversion"].data)
    cvxpy.Problem(cvxpy.Minimize(distance), cptp).solve(solver="CLARABEL")
    np.testing.assert_allclose(fits["projected"].data, choi.value, atol=1e-4)

    (up, down), terms = ERRORS[0], []
    for state, axis, row in zip(counts.preparations, counts.bases, counts.counts, strict=True):
        kets = [np.kron(channels.KETS[state].conj(), channels.KETS[axis + sign]) for sign in "pm"]
        plus, minus = (cvxpy.real(ket.conj() @ choi @ ket) for ket in kets)
        terms.append(row[0] * cvxpy.log((1 - up) * plus + down * minus))
        terms.append(row[1] * cvxpy.log(up * plus + (1 - down) * minus))
    best = cvxpy.Problem(cvxpy.Maximize(sum(terms)), cptp).solve(solver="CLARABEL")
    assert log_likelihood(fits["mle"], counts, ERRORS[:1]) == pytest.approx(best, abs=2e-3)
    assert fits["mle"].is_cptp() and fits["projected"].is_cptp()


@pytest.mark.parametrize("fitter", FITTERS)
def test_any_complete_circuits_with_unequal_shots_and_readout_error(gate, fitter):
    rng = np.random.default_rng(4)
    circuits = [circuit for circuit in channels.all_circuits(2, SIX) if rng.random() < 0.85]
    shots = rng.integers(10**4, 10**5, len(circuits))
    counts = channels.sample(gate[0], shots, rng, circuits=circuits, errors=ERRORS)
    result = qbt.fit_process(counts, fitter, readout=qbt.ReadoutModel(ERRORS), seed=1)
    assert counts.complete and not result.warnings and result.channel.is_tp()
    assert error(result, gate[0]) < 3e-3


def test_the_default_is_cptp_repeatable_and_far_nearer_than_qiskits(gate, counts, fitted):
    assert fitted.diagnostics.converged and all(draw.is_cptp() for draw in fitted.draws(50))
    assert error(fitted, gate[0]) < 0.2 * error(channels.qiskit_fit(counts), gate[0])
    assert np.array_equal(qbt.fit_process(counts, seed=3).channel.data, fitted.channel.data)


@pytest.mark.parametrize("fitter", ["mle", "bm_langevin"])
def test_half_of_the_circuits_suffice_for_a_good_gate(gate, fitter):
    circuits = channels.all_circuits(2)
    kept = np.random.default_rng(5).permutation(len(circuits))[:72]
    counts = channels.sample(gate[0], 2000, 6, circuits=[circuits[k] for k in kept])
    with pytest.warns(qbt.TomographyWarning, match="do not determine every 2-qubit process"):
        result = qbt.fit_process(counts, fitter, seed=1)
    assert result.channel.is_cptp() and error(result, gate[0]) < 0.03


def test_the_kraus_rank_grows_for_a_channel_that_the_prior_does_not_describe():
    isometry = np.linalg.qr(np.random.default_rng(7).normal(size=(40, 8)).view(complex))[0]
    channel = Choi(Kraus(list(isometry.reshape(10, 4, 4))))
    counts = channels.sample(channel, 10**4, 8)
    result = qbt.fit_process(counts, seed=1)
    assert result.rank >= 10 and result.diagnostics.converged
    assert error(result, channel) < error(qbt.fit_process(counts, "linear_inversion"), channel)


def test_a_rank_bounds_the_kraus_operators_of_mle(counts):
    with pytest.raises(qbt.DataError, match="choose from bm_langevin, linear_inversion"):
        qbt.fit_process(counts, "bm_ula")
    result = qbt.fit_process(counts, "mle", rank=2)
    assert result.diagnostics.converged and result.channel.is_cptp()
    assert np.linalg.matrix_rank(result.channel.data, 1e-9) == 2
