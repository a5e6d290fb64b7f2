import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Pauli, random_statevector, state_fidelity

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._states.ensemble import Ensemble
from tests.reference import all_labels, squared_error

BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)


@pytest.mark.parametrize("family", qbt.simulate.FAMILIES)
def test_converges_and_beats_projection(family):
    state = qbt.simulate.random_state(family, 4, seed=1).state
    counts = qbt.simulate.sample_counts(state, 1000, seed=2)
    result = qbt.fit(counts, seed=3)
    assert result.diagnostics.rhat < 1.05 and result.diagnostics.ess >= 400 and not result.warnings
    assert result.rank == (16 if family == "hilbert_schmidt" else 6)
    ratio = squared_error(result.state, state) / squared_error(
        qbt.fit(counts, "projected").state, state
    )
    assert ratio < (0.9 if family == "hilbert_schmidt" else 0.45)


@pytest.mark.parametrize("num_qubits", [1, 2, 3])
def test_the_maximally_mixed_state_converges(num_qubits):
    state = np.eye(2**num_qubits) / 2**num_qubits
    result = qbt.fit(qbt.simulate.sample_counts(state, 1000, seed=1), seed=2)
    assert result.diagnostics.converged and squared_error(result.state, state) < 1e-3


def test_a_spent_budget_warns(noisy):
    with pytest.warns(qbt.TomographyWarning, match="Raise max_sweeps"):
        assert not qbt.fit(noisy[2], seed=1, max_sweeps=10).diagnostics.converged


def test_positivity_fills_in_a_missing_setting():
    counts = qbt.simulate.sample_counts(BELL, 1000, bases=all_labels(2)[1:], seed=1)
    with pytest.warns(qbt.TomographyWarning, match="incomplete"):
        result = qbt.fit(counts, seed=1)
    assert result.fidelity(BELL).value > 0.97 and state_fidelity(result.state, BELL) > 0.97


def test_an_unmeasured_phase_widens_the_interval():
    with pytest.warns(qbt.TomographyWarning, match="incomplete"):
        result = qbt.fit({"ZZ": {"00": 507, "11": 493}}, seed=1)
    fidelity = result.fidelity(BELL)
    assert result.diagnostics.converged
    assert np.diff(fidelity.interval())[0] > 0.4 and fidelity.kind == "posterior"


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
def test_nine_qubits_from_few_settings_form_no_matrix(monkeypatch):
    ket, bases = random_statevector(512, seed=1), qbt.random_bases(9, 32, seed=2)
    counts = qbt.simulate.sample_counts(ket, 2000, bases=bases, white_noise=0.1, seed=3)
    with monkeypatch.context() as patch:
        patch.delattr(Ensemble, "_before_noise")
        result = qbt.fit(counts, seed=4, target_ess=50, max_sweeps=120)
        fidelity, purity = result.fidelity(ket), result.purity()
        measured, unmeasured = result.expectation(bases[0]), result.expectation("X" * 9)
        best = qbt.fit(counts, "mle", rank=1, seed=5, max_iterations=80).fidelity(ket)
    assert result.details["map"] == "setting by setting"
    assert (result.rank, result.diagnostics.dropped_columns) == (1, 1)
    assert fidelity.interval()[0] < 0.9 < fidelity.interval()[1] and best.value > 0.85
    assert purity.value == pytest.approx(result.state.purity().real, abs=0.08)
    assert (measured.kind, unmeasured.kind) == ("debiased", "posterior")
    assert abs(measured.value - 0.9 * ket.expectation_value(Pauli(bases[0]))) < 4 * measured.stderr


@pytest.fixture
def ctrl_c_soon():
    """A process that was started in the background ignores SIGINT, so install Python's handler."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.3, _thread.interrupt_main)
    yield timer.start
    timer.cancel()
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_stops_a_long_fit(noisy, ctrl_c_soon):
    # Left alone the fit ends within a minute, so a lost interrupt fails the test and no more.
    with pytest.raises(KeyboardInterrupt):
        ctrl_c_soon()
        qbt.fit(noisy[2], seed=1, target_ess=1e12, max_sweeps=10**5)


def test_progress_is_shown_on_request(noisy, capsys):
    qbt.fit(noisy[2], seed=1, progress=True)
    assert "bm_langevin" in capsys.readouterr().err


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_do_not_change_the_result(noisy, threads):
    with ThreadPoolExecutor(threads) as executor:
        assert np.array_equal(qbt.fit(noisy[2], seed=7, executor=executor).state, noisy[3].state)


def test_a_dask_cluster_gives_the_same_results_and_survives_bad_data(noisy):
    from dask.distributed import Client, LocalCluster

    datasets = [noisy[2], {"XZ": {"00": -1}}, noisy[2].to_dict()]
    with pytest.warns(qbt.TomographyWarning, match="Data set 1: not fitted"):
        here = qbt.fit_many(datasets, seed=1)
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client, pytest.warns(qbt.TomographyWarning):
        chains = qbt.fit(noisy[2], seed=7, executor=client.get_executor())
        there = qbt.fit_many(datasets, seed=1, executor=client.get_executor())
    assert np.array_equal(chains.state, noisy[3].state)
    assert isinstance(there[1], qbt.DataError)
    assert all(np.array_equal(here[k].state, there[k].state) for k in (0, 2))
    assert not np.array_equal(here[0].state, here[2].state)


@pytest.mark.parametrize(
    ("state", "shots"),
    [
        (np.diag([0.5, 0, 0, 0.5]), 1000),
        (np.eye(32) / 32, 1000),
        (np.eye(4) / 4, 10**9),
        (np.array([0.6, 0.8j]), 10**14),
        (np.array([[0.7, 0.1j], [-0.1j, 0.3]]), 10**14),
    ],
    ids=["dephased Bell", "mixed", "mixed, many shots", "pure, most shots", "most shots"],
)
def test_hard_states_converge_to_within_shot_noise(state, shots):
    counts = qbt.simulate.sample_counts(state, shots, seed=1)
    result, truth = qbt.fit(counts, seed=1), DensityMatrix(state)
    assert result.diagnostics.converged
    assert squared_error(result.state, truth) < 8 * truth.dim / counts.shots.sum()


def test_columns_that_only_many_shots_resolve_are_found():
    state = qbt.simulate.random_state("ghz_circuit", 5, seed=1).state
    counts = qbt.simulate.sample_counts(state, 10**6, seed=2)
    errors = [
        squared_error(qbt.fit(counts, name, seed=3).state, state) for name in ("bm_langevin", "mle")
    ]
    assert errors[0] < errors[1]
