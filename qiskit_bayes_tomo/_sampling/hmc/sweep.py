"""The compiled loop of the default sampler. A sweep is one move."""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import dot
from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import kernel, subroutine
from qiskit_bayes_tomo._sampling.hmc.integrator import PhasePoint
from qiskit_bayes_tomo._sampling.hmc.move import Scratch, move, place_at
from qiskit_bayes_tomo._sampling.hmc.step_size import adapt_step_size
from qiskit_bayes_tomo._sampling.hmc.trajectory import log_density
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import Point
from qiskit_bayes_tomo._sampling.model.target import Target


@bundle
class Sweeps(NamedTuple):
    """One row for each sweep, recorded as its trajectory starts.

    Attributes:
        factors, responses: The state, as an `Ensemble` holds it.
        log_density: `log_data` plus `log_prior`.
        weights: Each block's weight.
        weight_forces: The gradient of `log_data` in each block's log-weight.
        squared_direction_forces: The squared length of that along each block's sphere.
        acceptance, steps, retried, diverged: From the move's `Outcome`.
    """

    factors: np.ndarray
    responses: np.ndarray
    log_density: np.ndarray
    weights: np.ndarray
    weight_forces: np.ndarray
    squared_direction_forces: np.ndarray
    acceptance: np.ndarray
    retried: np.ndarray
    diverged: np.ndarray
    steps: np.ndarray


@kernel
def run_sweeps(
    target: Target,
    tuning: Tuning,
    position: Point,
    scratch: Scratch,
    step_size: float,
    rng: np.random.Generator,
    history: Sweeps,
) -> float:
    """Advance `position` by a sweep for each row of `history`. Returns the new step size.

    The chain is the same to the last bit however its sweeps are divided between calls.
    """
    place_at(target, position, scratch.phase)
    density = log_density(target, scratch.phase)
    for sweep in range(len(history.acceptance)):
        _record(target, scratch.phase, history, sweep)
        history.log_density[sweep] = density.data + density.prior
        outcome = move(target, tuning, position, density, scratch, step_size, rng)
        history.acceptance[sweep], history.steps[sweep] = outcome.acceptance, outcome.steps
        history.retried[sweep], history.diverged[sweep] = outcome.retried, outcome.diverged
        density = outcome.density
        step_size = adapt_step_size(step_size, outcome.acceptance, tuning.adaptation_rate)
    return step_size


@subroutine
def _record(target: Target, phase: PhasePoint, history: Sweeps, sweep: int) -> None:
    for k in range(target.factor.size):
        history.factors.flat[sweep * target.factor.size + k] = target.factor.flat[k]
    for k in range(target.noise.size):
        history.responses.flat[sweep * target.noise.size + k] = target.noise.flat[k]
    bounds, gradient = target.layout.bounds, phase.data_gradient
    for block in range(target.layout.blocks):
        history.weights[sweep, block] = phase.position.weights[block]
        history.weight_forces[sweep, block] = gradient.weights[block]
        history.squared_direction_forces[sweep, block] = dot(
            gradient.directions, gradient.directions, bounds[block], bounds[block + 1]
        )
