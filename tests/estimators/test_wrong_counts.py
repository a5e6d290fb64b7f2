"""No counts crash a fit or keep it busy, however far they are from any state or channel."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._estimators import posterior
from qiskit_bayes_tomo._estimators.table import FITTERS, PROCESS_FITTERS
from tests import wrong_counts

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning"),
]
SHORT = {
    "bm_langevin": {"max_sweeps": 20, "chains": 2},
    **{name: {"steps": 100} for name in ("bm_ula", "prob", "dens")},
}


def identity_with_minus_y():
    """The fourth input was -Y, but is labelled Yp. That is the transpose, which is no channel."""
    counts = {f"{p}|{a}": {"0": 500, "1": 500} for p in ("Zp", "Zm", "Xp", "Yp") for a in "XYZ"}
    certain = {"Zp|Z": "0", "Zm|Z": "1", "Xp|X": "0", "Yp|Y": "1"}
    return counts | {circuit: {bit: 1000} for circuit, bit in certain.items()}


@pytest.mark.parametrize("seed", [1, 2])
def test_a_map_that_is_not_completely_positive_warns(seed):
    with pytest.warns(qbt.TomographyWarning, match="No single process"):
        result = qbt.fit_process(identity_with_minus_y(), seed=seed)
    # The transpose has the transfer matrix diag(1, 1, -1, 1), whose trace over four is a half.
    assert result.process_fidelity("I").value == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("fit", "counts"),
    [(qbt.fit, {axis: {"0": 1000} for axis in "XYZ"}), (qbt.fit_process, identity_with_minus_y())],
)
def test_the_misfit_warning_comes_before_the_fit(fit, counts, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(posterior, "start_chain", interrupt)
    with warnings.catch_warnings(record=True) as caught, pytest.raises(KeyboardInterrupt):
        warnings.simplefilter("always")
        fit(counts)
    assert [(each.message.kind, each.filename) for each in caught] == [("misfit", __file__)]


@pytest.mark.parametrize(
    ("fit", "draw", "mistake"),
    [
        (qbt.fit, wrong_counts.state_counts, "sparse"),
        (qbt.fit_process, wrong_counts.process_counts, "Xm for Yp"),
    ],
)
def test_rejected_counts_get_a_short_fit(fit, draw, mistake):
    with pytest.warns(qbt.TomographyWarning) as caught:
        result = fit(draw(mistake, 2, 1000, np.random.default_rng(1)), seed=1)
    assert [each.message.kind for each in caught].count("misfit") == 1
    assert result.details["sweeps"] < 2500  # The full budget is 20,000.
    assert result.diagnostics.converged or any("stopped early" in w for w in result.warnings)


@settings(max_examples=3)
@pytest.mark.parametrize("mistake", wrong_counts.PROCESS_MISTAKES)
@given(
    num_qubits=st.sampled_from([2, 1]),
    shots=st.sampled_from([1000, 1, 10, 10**8]),
    share=st.sampled_from([1.0, 0.6]),
    calibrated=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_any_counts_give_a_result_or_a_data_error(
    mistake, num_qubits, shots, share, calibrated, seed
):
    rng = np.random.default_rng(seed)
    readout = qbt.ReadoutModel(rng.uniform(0, 0.1, (num_qubits, 2)), 500) if calibrated else None
    kinds = [(qbt.fit_process, wrong_counts.process_counts, PROCESS_FITTERS)]
    if mistake in wrong_counts.STATE_MISTAKES:
        kinds.append((qbt.fit, wrong_counts.state_counts, FITTERS))
    for fit, draw, table in kinds:
        counts = draw(mistake, num_qubits, shots, rng, share=share)
        for fitter in ("bm_langevin", *rng.choice(list(table)[1:], 2, replace=False).tolist()):
            try:
                result = fit(counts, fitter, seed=rng, readout=readout, **SHORT.get(fitter, {}))
            except qbt.DataError:
                assert fitter != "bm_langevin"
                continue
            matrix = result.state.data if fit is qbt.fit else result.channel.data
            assert np.isfinite(matrix).all() and 0 <= result.diagnostics.fit_pvalue <= 1


def test_single_shots_have_a_summary():
    assert "purity" in str(qbt.fit({"Z": {"0": 1}, "X": {"1": 1}}, "projected"))
