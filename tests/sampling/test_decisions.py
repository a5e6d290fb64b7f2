"""The sampler's decisions rest on the data and the options alone, and it reports them."""

import threading
import warnings

import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._compiled import threads
from qiskit_bayes_tomo._estimators import forecast
from qiskit_bayes_tomo._sampling.hmc import chain_group
from qiskit_bayes_tomo._sampling.stopping import batches


def test_the_cost_of_a_gradient_changes_no_draw(noisy, monkeypatch):
    monkeypatch.setattr(forecast.Forecast, "gradient_seconds", lambda *_: 2e-3)  # As at 8 qubits.
    result = qbt.fit(noisy[2], seed=7, progress=False)
    assert np.array_equal(result.state, noisy[3].state) and result.details == noisy[3].details


def test_an_easy_fit_reports_that_it_decided_nothing(noisy):
    assert "divergences 0, dropped columns 0, restarts 0" in str(noisy[3])
    assert qbt.fit(noisy[2], "projected").diagnostics.divergences is None


def test_divergences_are_counted_warned_of_and_saved(noisy, monkeypatch, tmp_path):
    draw = batches._draw

    def with_absurd_steps(group, *arguments):
        group.set_step_size(40.0)  # For one sweep, since the kernel then bounds it.
        return draw(group, *arguments)

    monkeypatch.setattr(batches, "_draw", with_absurd_steps)
    with pytest.warns(qbt.TomographyWarning) as caught:
        result = qbt.fit(noisy[2], seed=1, max_sweeps=10)
    (text,) = [str(each.message) for each in caught if each.message.kind == "divergences"]
    assert result.diagnostics.divergences == 4
    assert text.startswith("4 of 40 trajectories")
    result.save(tmp_path / "fit.npz")
    assert qbt.load_result(tmp_path / "fit.npz").diagnostics == result.diagnostics


def test_a_choice_of_mode_is_counted(monkeypatch):
    follow, followed = batches.follow_heavier_mode, iter([1])
    monkeypatch.setattr(batches, "_PATIENCE_SHARE", 0.0)
    monkeypatch.setattr(batches, "follow_heavier_mode", lambda *a: next(followed, 0) or follow(*a))
    counts = qbt.simulate.sample_counts([0.6, 0.8j], 100, seed=1)
    result = qbt.fit(counts, seed=1, target_ess=800)
    assert result.diagnostics.restarts == result.details["disputed_columns"] == 1
    assert result.details["discarded_sweeps"] >= 60 and "restarts 1" in str(result)


@pytest.mark.parametrize(("allowed", "most"), [("1", 1), ("2,1", 2), ("", 4), ("0", 4), ("9", 4)])
def test_a_fit_keeps_to_the_threads_that_are_allowed(noisy, monkeypatch, allowed, most):
    monkeypatch.setenv("OMP_NUM_THREADS", allowed)
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(4), raising=False)
    advance, seen = chain_group.advance, set()

    def watched(*arguments):
        seen.add(threading.current_thread())
        return advance(*arguments)

    monkeypatch.setattr(chain_group, "advance", watched)
    with warnings.catch_warnings(action="ignore"):
        qbt.fit(noisy[2], seed=7, max_sweeps=10)
        in_one_fit = len(seen)
        seen.clear()
        qbt.fit_subsystems(noisy[2], [[0], [1], [0, 1], [1, 0]], seed=7, max_sweeps=10)
    assert threads.cores() == most and max(in_one_fit, len(seen)) <= most
