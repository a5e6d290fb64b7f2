"""The compiled loop of the default sampler."""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner, kernel
from qiskit_bayes_tomo._sampling.model import Model, Point, log_density, set_state
from qiskit_bayes_tomo._sampling.moves import (
    EVERYTHING,
    TAIL,
    Hierarchy,
    copy,
    draw_precision_root,
    propose_scaling,
    rotate_to_eigenbasis,
    trade_flips,
    update_noise_variances,
    update_student,
)
from qiskit_bayes_tomo._sampling.trajectory import Dynamics, trajectory

_WANTED_ACCEPTANCE = 0.8
_LONGEST_STEP = 1.5


class Tuning(NamedTuple):
    """What the chains share. It may change between runs, never with a chain's own position.

    Attributes:
        curvature: The likelihood's curvature in a column that holds all of the trace.
        sensitivity: How much more than its weight a small column matters to rare outcomes.
        duration: The mean length of a trajectory.
        scalings: The scaling moves in each sweep.
        idle_columns: How many columns the data leave to the prior: the tail to scale most often.
        gain: How fast the step size adapts; zero once draws are kept.
    """

    curvature: float
    sensitivity: float
    duration: float
    scalings: int
    idle_columns: int
    gain: float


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
        for _ in range(tuning.scalings):
            move, tail, jump = _choose_scaling(tuning, rank, rng)
            log_ratio = propose_scaling(hierarchy, hyper, point, spare, move, tail, jump)
            if log_ratio > -math.inf:
                proposed = log_density(model, spare)
                if math.log(rng.random()) < proposed - density + log_ratio:
                    density = proposed
                    copy(spare.flat, point.flat)
                    copy(hierarchy.moved_hyper, hyper)
                    copy(hierarchy.moved_spectrum, hierarchy.spectrum)

        draw_precision_root(hierarchy, hyper, dim, rng)
        rotate_to_eigenbasis(hierarchy, hierarchy.triangle, point, spare)
        _set_masses(dynamics, tuning, hierarchy, hyper, dim)
        proposed, fall = trajectory(model, dynamics, point, spare, step, tuning.duration, rng)
        log_ratio = proposed - density + fall
        chance = 1.0 if log_ratio > 0 else math.exp(log_ratio) if log_ratio > -700 else 0.0
        if rng.random() < chance:
            density = proposed
            copy(spare.flat, point.flat)
        step *= math.exp(tuning.gain * (chance - _WANTED_ACCEPTANCE))
        step = step if step < _LONGEST_STEP else _LONGEST_STEP

        acceptance[sweep] = chance
        _record(model, point, factors, responses, sweep)
    return step


@inner
def _choose_scaling(tuning: Tuning, rank: int, rng: np.random.Generator) -> tuple[int, int, float]:
    choice = rng.random()
    move = EVERYTHING if choice < 0.25 else TAIL if choice < 0.6 else int(rng.random() * TAIL)
    tail = tuning.idle_columns if rng.random() < 0.6 else int(rng.random() * (rank - 1) + 1) % rank
    # What the data can see takes small jumps and what they cannot takes large ones, so mix them.
    return move, tail, rng.standard_normal() * math.exp(1.5 - 3 * rng.random())


@inner
def _record(
    model: Model, point: Point, factors: np.ndarray, responses: np.ndarray, sweep: int
) -> None:
    set_state(model, point)
    for k in range(model.scaled.size):
        factors[sweep, k] = model.scaled.flat[k]
    for k in range(model.noise.size):
        responses[sweep, k] = model.noise.flat[k]


@inner
def _set_masses(
    dynamics: Dynamics, tuning: Tuning, hierarchy: Hierarchy, hyper: np.ndarray, dim: int
) -> None:
    """Masses follow the latent precisions, which stay fixed along the trajectory.

    Most of a column's curvature scales with its weight, but a few directions that move all
    columns together do not. The square root lies between the two.
    """
    rank, roots = len(hierarchy.spectrum), len(hierarchy.kinds)
    for j in range(rank):
        precision = 2 * hierarchy.spectrum[j]
        mobility = 1 / (precision + _likelihood_mass(tuning, 2 * (dim + rank) / precision))
        for k in range(2 * j * dim, 2 * (j + 1) * dim):
            dynamics.precision[k], dynamics.mobility[k] = precision, mobility
    for k in range(roots):
        variance = math.exp(hyper[hierarchy.kinds[k]])
        dynamics.precision[2 * rank * dim + k] = 1 / variance
        dynamics.mobility[2 * rank * dim + k] = 1 / (1 / variance + _likelihood_mass(tuning, variance))


@inner
def _likelihood_mass(tuning: Tuning, weight: float) -> float:
    share = math.sqrt(tuning.sensitivity * weight)
    return tuning.curvature * (share if share < 1 else 1.0)
