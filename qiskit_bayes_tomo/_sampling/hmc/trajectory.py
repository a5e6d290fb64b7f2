"""Hamiltonian Monte Carlo in all parameters at once."""

import numpy as np

from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.hmc.integrator import (
    PhasePoint,
    integrate,
    kinetic_energy,
    log_jacobian,
    project_to_tangent,
)
from qiskit_bayes_tomo._sampling.hmc.metropolis import (
    LogDensity,
    acceptance_probability,
    copy_point,
)
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import Point
from qiskit_bayes_tomo._sampling.model.prior import log_prior
from qiskit_bayes_tomo._sampling.model.target import Target, log_data

# Of the mean trajectory.
MAX_STEPS = 200
# Random lengths avoid resonances, and random step sizes let a chain out of a stiff corner.
_LENGTH_JITTER, _STEP_JITTER = 0.5, 0.3


@subroutine
def hamiltonian_move(
    target: Target,
    tuning: Tuning,
    position: Point,
    density: LogDensity,
    phase: PhasePoint,
    step_size: float,
    rng: np.random.Generator,
) -> tuple[LogDensity, float]:
    """Move `position`, at which `phase` is initialised. Returns its density and the acceptance.

    Proposal: standard normal momenta, tangent to the spheres, and then integrator steps whose
    number and size do not depend on the position.

    Acceptance: min(1, exp((H_start - H_end) / acceptance_temperature)), with the H of
    `integrator.py`. That temperature is one whenever draws are kept.
    """
    layout, momentum = target.layout, phase.momentum
    for k in range(len(momentum.weights)):
        momentum.weights[k] = rng.standard_normal()
    for k in range(len(momentum.directions)):
        momentum.directions[k] = rng.standard_normal()
    project_to_tangent(layout, position.directions, momentum.directions)
    steps = tuning.duration / step_size if tuning.duration < MAX_STEPS * step_size else MAX_STEPS
    steps *= 1 + _LENGTH_JITTER * (2 * rng.random() - 1)
    step_size *= 1 + _STEP_JITTER * (2 * rng.random() - 1)

    start = kinetic_energy(momentum) - log_jacobian(phase) - density.prior
    integrate(target, tuning.metric, phase, step_size, int(steps + rng.random()) or 1)
    proposed = LogDensity(
        log_data(target, phase.position),
        log_prior(layout, target.log_lowest_size, phase.position.weights, phase.prior_gradient),
    )
    end = kinetic_energy(momentum) - log_jacobian(phase) - proposed.prior

    log_ratio = (proposed.data - density.data) + (start - end)
    acceptance = acceptance_probability(log_ratio / tuning.acceptance_temperature)
    if rng.random() < acceptance:
        copy_point(phase.position, position)
        density = proposed
    return density, acceptance
