"""Intervals from settings that do not determine the state."""

import itertools
from dataclasses import replace

import cvxpy
import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Pauli, concurrence, random_statevector

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._intervals.incomplete.sample_checks import are_varied
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._states.ensemble import Ensemble
from tests import reference
from tests.circuits import lopsided
from tests.stand_ins import holds, with_draws

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")


def varied(data):
    return are_varied(measurement_of(data).pauli_letters)


def test_zz_alone_shows_no_entanglement_and_excludes_none():
    result = qbt.fit({"ZZ": {"00": 508, "11": 492}}, seed=1)
    for estimate in (result.concurrence(), result.summarize(concurrence, bounds=(0, 1))):
        assert estimate.interval() == (0, 1) and estimate.value < 1.96 * estimate.stderr
    assert result.negativity([0]).interval() == (0, 0.5)
    for purity in (result.purity(), qbt.fit(result.data, "mle").purity()):
        assert holds(purity, 0.5) and holds(purity, 1) and purity.interval()[0] > 0.4


def test_what_is_left_open_is_spanned_though_the_posterior_is_sure():
    """Even counts in Z look like white noise to the prior, but any product of |+> gives them."""
    plus = np.full(8, 8**-0.5)
    result = with_draws(qbt.simulate.sample_counts(plus, 4000, bases=["ZZZ"], seed=1), plus, 0.999)
    assert holds(result.fidelity(plus), 1) and holds(result.fidelity(plus), 0)
    assert holds(result.purity(), 1) and holds(result.entropy(), 0) and holds(result.entropy(), 3)
    assert holds(result.eigenvalues(1)[0], 1) and holds(result.negativity([0]), 0.5)


def test_the_span_is_that_of_the_semidefinite_programme():
    ket, bases = DensityMatrix(lopsided(2)).to_statevector().data, ["ZZ", "XX", "YZ", "ZY"]
    counts = qbt.simulate.sample_counts(ket, 10**8, bases=bases, white_noise=0.3, seed=1)
    rho, constraints = cvxpy.Variable((4, 4), hermitian=True), []
    for basis, keep in itertools.product(bases, itertools.product([0, 1], repeat=2)):
        pauli = reference.pauli("".join(b if k else "I" for b, k in zip(basis, keep, strict=True)))
        mean = 0.7 * np.vdot(ket, pauli @ ket).real + 0.3 * np.trace(pauli).real / 4
        constraints.append(cvxpy.real(cvxpy.trace(pauli @ rho)) == mean)
    fidelity = cvxpy.real(ket.conj() @ rho @ ket)
    ends = [
        cvxpy.Problem(goal(fidelity), [rho >> 0, *constraints]).solve()
        for goal in (cvxpy.Minimize, cvxpy.Maximize)
    ]
    low, high = with_draws(counts, ket, 0.3).fidelity(ket).interval()
    assert ends[0] - 0.02 < low < ends[0] < ends[1] - 0.05 < ends[1] < high < ends[1] + 0.02


def test_few_or_similar_settings_are_not_varied():
    def counts(bases):
        return qbt.PauliCounts(bases, np.ones((len(bases), 64), int))

    def means(labels):
        return qbt.PauliExpectations(labels, np.zeros(len(labels)), 10)

    assert all(varied(counts(qbt.random_bases(6, 40, seed=s))) for s in range(10))
    assert not varied(counts(qbt.random_bases(6, 10, seed=1)))
    assert not varied(counts(["".join(b) for b in itertools.product("XZ", repeat=6)]))
    assert not varied(counts([f"Z{b}" for b in reference.all_labels(5)]))
    paulis = ["".join(p) for p in itertools.product("IXYZ", repeat=5)][1:]
    assert varied(means(np.random.default_rng(0).choice(paulis, 200)))
    assert not varied(means([p for p in paulis if p.count("I") >= 3]))


@pytest.mark.parametrize("num_qubits", [5, 9])
def test_random_settings_correct_a_posterior_that_is_wrong(num_qubits, monkeypatch):
    ket, dim = random_statevector(2**num_qubits, seed=1).data, 2**num_qubits
    readout = qbt.ReadoutModel(np.random.default_rng(1).uniform(0, 0.04, (num_qubits, 2)), 10**5)
    bases = qbt.random_bases(num_qubits, 60, seed=2)
    counts = qbt.simulate.sample_counts(
        ket, 4000, bases=bases, white_noise=0.1, readout=readout, seed=3
    )
    result = with_draws(counts, ket, 0.16, readout)
    if num_qubits > 8:
        monkeypatch.delattr(Ensemble, "_before_noise")
    truths = [0.9 + 0.1 / dim, 0.9 + 0.1 / dim, 0.81 + 0.19 / dim]
    estimates = [result.fidelity(ket), result.eigenvalues(1)[0], result.purity()]
    for estimate, truth in zip(estimates, truths, strict=True):
        assert abs(estimate.value - truth) < 3 * estimate.stderr < 0.6 * (1 - truth)
    turned = result.fidelity(ket * np.exp(0.7j * (np.arange(dim) >> 2 & 1)), up_to="local_z")
    assert turned.value == pytest.approx(estimates[0].value, abs=1e-3)
    np.testing.assert_allclose(turned.phases, -0.7 * np.eye(num_qubits)[2], atol=0.01)


def test_the_calibrations_error_reaches_a_large_register():
    ket, bases = random_statevector(512, seed=1).data, qbt.random_bases(9, 30, seed=2)
    errors = np.full((9, 2), 0.03)
    counts = qbt.simulate.sample_counts(
        ket, 10**5, bases=bases, white_noise=0.3, readout=qbt.ReadoutModel(errors), seed=3
    )

    def fidelity(errors, shots=None):
        return with_draws(counts, ket, 0.3, qbt.ReadoutModel(errors, shots)).fidelity(ket)

    exact, unsure = fidelity(errors), fidelity(errors, 500)
    slope = (fidelity(errors + 1e-5).value - exact.value) / 1e-5 / errors.size
    expected = slope * np.sqrt(errors.size * 0.03 * 0.97 / 500)
    assert np.sqrt(unsure.stderr**2 - exact.stderr**2) == pytest.approx(expected, rel=0.1)


def test_a_large_register_reduces_without_its_matrix():
    ket = random_statevector(2**13, seed=1)
    counts = qbt.simulate.sample_counts(ket, 50, bases=qbt.random_bases(13, 60, seed=2), seed=3)
    whole = record_of(with_draws(counts, ket.data, 0.0))
    whole = replace(whole, warnings=(qbt._errors.Caution("Few settings.", "incomplete"),))
    pair = qbt.TomographyResult(whole).reduced([11, 3])
    assert pair.diagnostics.complete and not pair.warnings
    expected = ket.expectation_value(Pauli("XY"), [11, 3])
    assert pair.state.expectation_value(Pauli("XY")) == pytest.approx(expected, abs=1e-4)
    assert pair.concurrence().interval()[0] == 0


def test_chosen_settings_leave_a_large_register_open():
    plus = np.full(512, 512**-0.5)
    counts = qbt.simulate.sample_counts(plus, 4000, bases=["Z" * 9], seed=1)
    result = with_draws(counts, plus, 0.999)
    assert holds(result.fidelity(plus), 1) and holds(result.expectation("X" * 9), 1)


@pytest.mark.parametrize(
    ("num_qubits", "seen", "by_noise"),
    [(5, False, False), (5, True, False), (9, False, False), (9, False, True), (9, True, False)],
)
def test_a_coherence_that_the_draws_lack_is_not_ruled_out(num_qubits, seen, by_noise):
    """The posterior takes a GHZ state for a mixture, whether or not a setting shows its phase."""
    ends = np.eye(2**num_qubits)[[0, -1]] / np.sqrt(2)
    bases = [basis for basis in qbt.random_bases(num_qubits, 70, seed=1) if "Z" in basis]
    bases += seen * ["X" * num_qubits, "X" * (num_qubits - 1) + "Y"]
    counts = qbt.simulate.sample_counts(ends.sum(axis=0), 4000, bases=bases, seed=2)
    record = record_of(with_draws(counts, ends.sum(axis=0), 0.0))
    draws = record.fit.state
    if by_noise:
        draws.responses[:, 0, 1:, 0] = 0.01
    else:
        draws = replace(draws, factors=draws.factors * (ends > 0) + 0j)
    result = qbt.TomographyResult(replace(record, fit=Fit(draws, posterior=True)))
    assert varied(counts) and holds(result.purity(), 1)
    assert holds(result.eigenvalues(1)[0], 1) and holds(result.fidelity(ends.sum(axis=0)), 1)


@pytest.mark.parametrize("num_qubits", [5, 9])
def test_a_mixture_whose_coherence_is_sampled_stays_narrow(num_qubits):
    kets = np.array([random_statevector(2**num_qubits, seed=seed).data for seed in (1, 2)])
    kets *= np.sqrt([[0.6], [0.4]])
    state, bases = kets.T @ kets.conj(), qbt.random_bases(num_qubits, 60, seed=3)
    record = record_of(
        with_draws(qbt.simulate.sample_counts(state, 4000, bases=bases, seed=4), kets[0], 0)
    )
    draws = replace(record.fit.state, factors=np.repeat(kets[None], len(record.fit.state), axis=0))
    purity = qbt.TomographyResult(replace(record, fit=Fit(draws, posterior=True))).purity()
    assert abs(purity.value - np.vdot(state, state).real) < 3 * purity.stderr < 0.05
