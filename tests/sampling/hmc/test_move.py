"""Second tries keep detailed balance, on an oscillator whose long steps break down on one side."""

from types import SimpleNamespace

import numpy as np

from qiskit_bayes_tomo._sampling.hmc import move
from qiskit_bayes_tomo._sampling.hmc.trajectory import Proposal
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import Point, make_layout


def oscillate(target, tuning, phase, density, step_size, steps, rng):
    """Turn (x, p) exactly: by 0.3 in long steps, which fail above zero, and by 2 in short ones."""
    x, p, is_long = phase.position.weights, phase.momentum.weights, step_size > 0.5
    start, end = x[0], (x[0] + 1j * p[0]) * np.exp(-0.3j if is_long else -2j)
    x[0], p[0] = end.real, end.imag
    return Proposal(density, np.inf if is_long and max(start, x[0]) > 0 else 0.0)


def test_as_many_second_tries_leave_the_stiff_side_as_enter_it(monkeypatch):
    monkeypatch.setattr(move, "follow_trajectory", oscillate)
    monkeypatch.setattr(move, "set_gradients", lambda *_: None)
    target, rng = SimpleNamespace(layout=make_layout(1, 1, [], 0)), np.random.default_rng(0)
    scratch, changes = move.make_scratch(target.layout), []
    for start in rng.standard_normal(3000):
        position = Point(np.array([start, 0.0]), np.array([1.0, 0.0]))
        move.place_at(target, position, scratch.phase)
        if move.move(target, Tuning(None, 1.0), position, None, scratch, 1.0, rng).retried:
            changes.append(position.weights[0] - start)
    assert np.count_nonzero(changes) > 200
    assert abs(np.mean(changes)) < 4 * np.std(changes) / np.sqrt(len(changes))
