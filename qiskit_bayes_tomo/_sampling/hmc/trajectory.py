"""One Langevin trajectory in all parameters at once.

It is Hamiltonian Monte Carlo with friction on the kets. See Riou-Durand and Vogrinc, "Metropolis
Adjusted Langevin Trajectories: a robust alternative to Hamiltonian Monte Carlo".
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import dot
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.hmc.integrator import (
    PhasePoint,
    kinetic_energy,
    log_jacobian,
    project_to_tangent,
    set_coordinates,
    step,
)
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import Layout, Point
from qiskit_bayes_tomo._sampling.model.prior import log_prior
from qiskit_bayes_tomo._sampling.model.target import Target, log_data

# A ket's friction is the first number over the trajectory's mean length, plus the second times the
# square of its angular speed, which is one while the data do not hold it. A column gains or loses
# weight only as fast as its ket sheds the heat: on the maximally mixed state of six qubits, such
# friction tripled the effective draws for each gradient. A ket that the data do hold needs less,
# and with less a long trajectory can follow a curved ridge.
_FRICTION_PER_TRAJECTORY, _FRICTION_OF_FREE_KET = 0.5, 0.6


class LogDensity(NamedTuple):
    """`target.log_data` and `prior.log_prior`. They are kept apart, as the first is far larger."""

    data: float
    prior: float


class Proposal(NamedTuple):
    """The end of a trajectory: its density, and the integrator's error in H."""

    density: LogDensity
    energy_error: float


@subroutine
def log_density(target: Target, phase: PhasePoint) -> LogDensity:
    weights = phase.position.weights
    prior = log_prior(target.layout, target.log_lowest_size, weights, phase.prior_gradient)
    return LogDensity(log_data(target, phase.position), prior)


@subroutine
def draw_momentum(
    layout: Layout, position: Point, momentum: Point, rng: np.random.Generator
) -> None:
    """Standard normal, and tangent to the spheres."""
    for k in range(len(momentum.weights)):
        momentum.weights[k] = rng.standard_normal()
    for k in range(len(momentum.directions)):
        momentum.directions[k] = rng.standard_normal()
    project_to_tangent(layout, position.directions, momentum.directions)


@subroutine
def follow_trajectory(
    target: Target,
    tuning: Tuning,
    phase: PhasePoint,
    density: LogDensity,
    step_size: float,
    steps: int,
    rng: np.random.Generator,
) -> Proposal:
    """Move `phase`, which has this `density`, by so many steps with friction between them.

    The error is the change in the H of `integrator.py`, less the heat that friction exchanged.
    """
    set_coordinates(target.layout, tuning.metric, phase)
    start = kinetic_energy(phase.momentum) - log_jacobian(phase) - density.prior
    for taken in range(steps):
        if taken:
            start += _apply_friction(target.layout, phase, step_size, tuning.duration, rng)
        step(target, tuning, phase, step_size)
    proposed = log_density(target, phase)
    end = kinetic_energy(phase.momentum) - log_jacobian(phase) - proposed.prior
    return Proposal(proposed, (density.data - proposed.data) + (end - start))


@subroutine
def _apply_friction(
    layout: Layout, phase: PhasePoint, time: float, duration: float, rng: np.random.Generator
) -> float:
    """q <- k q + sqrt(1 - k^2) noise for each ket. Returns the kinetic energy that this adds.

    It keeps the momenta standard normal for any k, so k may depend on the position.
    """
    directions, momenta, heat = phase.position.directions, phase.momentum.directions, 0.0
    for column in range(layout.rank):
        start, stop = layout.bounds[column], layout.bounds[column + 1]
        squared_speed = phase.scales[column] * phase.scales[column] * (stop - start)
        friction = _FRICTION_PER_TRAJECTORY / duration + _FRICTION_OF_FREE_KET * squared_speed
        kept = np.exp(-friction * time)
        renewed = np.sqrt(1 - kept * kept)
        heat -= dot(momenta, momenta, start, stop) / 2
        for k in range(np.uintp(start), np.uintp(stop)):
            momenta[k] = kept * momenta[k] + renewed * rng.standard_normal()
        radial = dot(momenta, directions, start, stop)
        for k in range(np.uintp(start), np.uintp(stop)):
            momenta[k] -= radial * directions[k]
        heat += dot(momenta, momenta, start, stop) / 2
    return heat
