"""The compiled loop of the default sampler."""

import math

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner, kernel
from qiskit_bayes_tomo._sampling.model import Model, Point, log_density, set_state
from qiskit_bayes_tomo._sampling.moves import (
    Hierarchy,
    copy,
    draw_precision_root,
    rotate_to_eigenbasis,
    trade_flips,
    update_noise_variances,
    update_student,
)
from qiskit_bayes_tomo._sampling.scalings import propose_noise_mixture, propose_scaling
from qiskit_bayes_tomo._sampling.trajectory import Dynamics, Tuning, trajectory

_WANTED_ACCEPTANCE = 0.8
_LONGEST_STEP = 1.5


@kernel
def run_sweeps(
    model: Model,
    hierarchy: Hierarchy,
    dynamics: Dynamics,
    tuning: Tuning,
    point: Point,
    spare: Point,
    hyper: np.ndarray,
    step: float,
    rng: np.random.Generator,
    factors: np.ndarray,
    responses: np.ndarray,
    acceptance: np.ndarray,
) -> float:
    """Advance `point` and `hyper`, recording the state after each sweep. Returns the new step."""
    rank, dim = point.factor.shape
    density = log_density(model, point)
    for sweep in range(len(factors)):
        rotate_to_eigenbasis(hierarchy, point.factor, point, spare)
        update_student(hierarchy, hyper, dim, rng)
        trade_flips(hierarchy, hyper, point.knobs, rng)
        update_noise_variances(hierarchy, hyper, point.knobs, rng)
        for move in range(tuning.scalings + tuning.mixtures):
            if move < tuning.scalings:
                noise, tail, jump = _choose_scaling(tuning, rank, rng)
                log_ratio = propose_scaling(hierarchy, hyper, point, spare, noise, tail, jump)
            else:
                log_ratio = 0.0
                propose_noise_mixture(hierarchy, hyper, point, spare, rng)
            # The prior's test comes first, since it is the cheap one.
            if math.log(rng.random()) < log_ratio:
                proposed = log_density(model, spare)
                if math.log(rng.random()) < proposed - density:
                    density = proposed
                    copy(spare.flat, point.flat)
                    copy(hierarchy.moved_hyper, hyper)
                    copy(hierarchy.moved_spectrum, hierarchy.spectrum)

        draw_precision_root(hierarchy, hyper, dim, rng)
        rotate_to_eigenbasis(hierarchy, hierarchy.triangle, point, spare)
        copy(point.flat, spare.flat)
        proposed, gain = trajectory(model, hierarchy, dynamics, tuning, hyper, spare, step, rng)
        log_ratio = proposed - density + gain
        chance = 1.0 if log_ratio > 0 else math.exp(log_ratio) if log_ratio > -700 else 0.0
        if rng.random() < chance:
            density = proposed
            copy(spare.flat, point.flat)
            copy(hierarchy.moved_hyper, hyper)
        step *= math.exp(tuning.gain * (chance - _WANTED_ACCEPTANCE))
        step = step if step < _LONGEST_STEP else _LONGEST_STEP

        acceptance[sweep] = chance
        _record(model, point, factors, responses, sweep)
    return step


@inner
def _choose_scaling(tuning: Tuning, rank: int, rng: np.random.Generator) -> tuple[bool, int, float]:
    """Whether to scale the noise, how many columns, and by how much."""
    choice, idle = rng.random(), 0
    for j in range(1, rank):
        idle += tuning.tail.pace[len(tuning.tail.mass) - 1, j] > 0.5
    tail = idle if rng.random() < 0.8 else int(rng.random() * (rank - 1) + 1) % rank
    # What the data can see takes small jumps and what they cannot takes large ones, so mix them.
    jump = rng.standard_normal() * math.exp(1.2 - 1.5 * rng.random())
    return choice < 0.75 or tail == 0, tail if choice > 0.35 else 0, jump


@inner
def _record(
    model: Model, point: Point, factors: np.ndarray, responses: np.ndarray, sweep: int
) -> None:
    set_state(model, point)
    for k in range(model.scaled.size):
        factors[sweep, k] = model.scaled.flat[k]
    for k in range(model.noise.size):
        responses[sweep, k] = model.noise.flat[k]
