"""What a long or hopeless fit says before its work, also when nobody watches a bar."""

import sys
import warnings

import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo import _progress
from qiskit_bayes_tomo._cli.main import main
from qiskit_bayes_tomo._estimators import posterior
from qiskit_bayes_tomo._estimators.forecast import Forecast


@pytest.fixture(autouse=True)
def outside_a_notebook(monkeypatch):
    """An earlier test may have run a notebook, where a bar stands in for the forecast."""
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)


@pytest.fixture
def no_work(monkeypatch):
    """Stop the default sampler where its work would start."""

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(posterior, "run_all", interrupt)


def wide_counts(num_qubits, bases, shots=1000):
    return qbt.simulate.sample_counts("0" * num_qubits, shots, bases=bases, seed=1)


@pytest.mark.parametrize(
    ("num_qubits", "progress", "said"), [(13, None, True), (13, False, False), (6, None, False)]
)
def test_a_long_fit_forecasts_its_time_first(no_work, capsys, num_qubits, progress, said):
    counts = wide_counts(num_qubits, qbt.random_bases(num_qubits, 150, seed=1))
    with pytest.raises(KeyboardInterrupt):
        qbt.fit(counts, progress=progress, target_ess=4000)
    assert ("bm_langevin expects to take about" in capsys.readouterr().err) == said


def test_a_forecast_follows_the_measured_rate(monkeypatch, capsys):
    steps = []
    monkeypatch.setattr(_progress, "monotonic", lambda: 2.0 * len(steps))
    with _progress.Progress(None, total=303, name="prob", unit="step") as bar:
        for step in range(100):
            steps.append(step)
            bar.update()
    said = "qiskit-bayes-tomo: prob expects to take about 10 minutes in all.\n"
    assert capsys.readouterr().err == said


@pytest.mark.parametrize(
    ("bases", "shots", "cause"),
    [
        ([16 * letter for letter in "XYZ"], 1000, "at most 3,000 numbers"),
        ([8 * letter for letter in "XYZ"], 10**6, "at most 768 numbers"),
        (["X" + label for label in qbt.random_bases(6, 50, seed=1)], 1000, "qubit 6 along one"),
    ],
)
def test_hopeless_settings_warn_before_the_work(no_work, bases, shots, cause):
    with warnings.catch_warnings(record=True) as caught, pytest.raises(KeyboardInterrupt):
        warnings.simplefilter("always")
        qbt.fit(wide_counts(len(bases[0]), bases, shots))
    (warning,) = caught
    assert cause in str(warning.message) and warning.filename == __file__


def test_the_command_line_says_so_first_too(no_work, capsys, tmp_path):
    (path := tmp_path / "counts.txt").write_text(str(wide_counts(8, ["X" * 8, "Z" * 8]).to_dict()))
    assert main(["fit", str(path)]) == 130
    assert "hopelessly open" in capsys.readouterr().err


def test_the_warning_is_raised_once_and_kept():
    with pytest.warns(qbt.TomographyWarning) as caught:
        result = qbt.fit(wide_counts(6, ["X" * 6, "Z" * 6]), "projected")
    assert sorted(str(warning.message) for warning in caught) == sorted(result.warnings)
    assert np.sum(["hopelessly" in text for text in result.warnings]) == 1


def test_chains_that_have_not_yet_mixed_forecast_no_eternity(monkeypatch):
    """The effective draws of a first batch say little, and their ratio to the target less."""
    expected = []
    monkeypatch.setattr(Forecast, "expect", lambda self, rank, work: expected.append(work))
    counts = qbt.simulate.sample_counts([1, 0, 0, 0], 100, seed=1)
    with pytest.warns(qbt.TomographyWarning, match="did not converge"):
        result = qbt.fit(counts, seed=1, target_ess=1e9, max_sweeps=1000)
    assert 0 < expected[0] < result.details["gradients"] / 2
