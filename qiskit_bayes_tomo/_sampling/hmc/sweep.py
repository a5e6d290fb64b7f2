"""The compiled loop of the default sampler. A sweep is one trajectory."""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import dot
from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import kernel, subroutine
from qiskit_bayes_tomo._sampling.hmc.adaptation import adapt_step_size
from qiskit_bayes_tomo._sampling.hmc.integrator import PhasePoint, initialise
from qiskit_bayes_tomo._sampling.hmc.metropolis import LogDensity, copy_point
from qiskit_bayes_tomo._sampling.hmc.trajectory import hamiltonian_move
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import Point
from qiskit_bayes_tomo._sampling.model.prior import log_prior
from qiskit_bayes_tomo._sampling.model.target import Target, log_data


@bundle
class Sweeps(NamedTuple):
    """One row for each sweep, recorded as its trajectory starts.

    Attributes:
        factors, responses: The state, as an `Ensemble` holds it.
        weights: Each block's weight.
        squared_weight_forces, squared_direction_forces: From the gradient of `log_data` in each
            block's log-weight, and along its sphere.
        acceptance: The probability with which the trajectory was accepted.
    """

    factors: np.ndarray
    responses: np.ndarray
    weights: np.ndarray
    squared_weight_forces: np.ndarray
    squared_direction_forces: np.ndarray
    acceptance: np.ndarray


@kernel
def run_sweeps(
    target: Target,
    tuning: Tuning,
    position: Point,
    phase: PhasePoint,
    step_size: float,
    rng: np.random.Generator,
    history: Sweeps,
) -> float:
    """Advance `position` by a sweep for each row of `history`. Returns the new step size."""
    density = LogDensity(
        log_data(target, position),
        log_prior(target.layout, target.log_lowest_size, position.weights, phase.prior_gradient),
    )
    for sweep in range(len(history.acceptance)):
        copy_point(position, phase.position)
        initialise(target, tuning.metric, phase)
        _record(target, phase, history, sweep)
        density, acceptance = hamiltonian_move(
            target, tuning, position, density, phase, step_size, rng
        )
        history.acceptance[sweep] = acceptance
        step_size = adapt_step_size(step_size, acceptance, tuning.adaptation_rate)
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
        history.squared_weight_forces[sweep, block] = (
            gradient.weights[block] * gradient.weights[block]
        )
        history.squared_direction_forces[sweep, block] = dot(
            gradient.directions, gradient.directions, bounds[block], bounds[block + 1]
        )
