"""The sampler's one move: a trajectory and its Metropolis test, with a second try if it diverges.

The posterior is far stiffer in some places than on average, as where several kinds of noise compete
for one effect. A trajectory that breaks down there is tried again from the same momentum, in
smaller steps. That keeps detailed balance if the way back would have needed a second try too, which
is checked by taking it. See Modi, Barnett and Carpenter, "Delayed rejection Hamiltonian Monte Carlo
for sampling multiscale distributions".
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import copy
from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.hmc.integrator import PhasePoint, make_phase_point, set_gradients
from qiskit_bayes_tomo._sampling.hmc.trajectory import LogDensity, draw_momentum, follow_trajectory
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import Layout, Point, zero_point
from qiskit_bayes_tomo._sampling.model.target import Target

# Of the mean trajectory.
MAX_STEPS = 128
# Random lengths avoid resonances, and random step sizes let a chain out of a stiff corner.
_LENGTH_JITTER, _STEP_JITTER = 0.5, 0.2
# An error in energy at which the integrator has broken down. The value is Stan's.
DIVERGENT_ERROR = 1000.0
# The second try has this many steps for each of the first.
_REFINEMENT = 5


@bundle
class Scratch(NamedTuple):
    """The integrator's state, and room for a trajectory's first momentum and last position."""

    phase: PhasePoint
    first_momentum: Point
    last_position: Point


class Outcome(NamedTuple):
    """Of one move.

    Attributes:
        density: At the new position.
        acceptance: The chance that the first try had of being accepted.
        steps: The integrator's steps in all.
        retried, diverged: The first try broke down, and the second did too.
    """

    density: LogDensity
    acceptance: float
    steps: int
    retried: bool
    diverged: bool


def make_scratch(layout: Layout) -> Scratch:
    return Scratch(make_phase_point(layout), zero_point(layout), zero_point(layout))


@subroutine
def place_at(target: Target, position: Point, phase: PhasePoint) -> None:
    """Give `phase` this position and its gradients, and `target` its state."""
    _copy_point(position, phase.position)
    set_gradients(target, phase)


@subroutine
def move(
    target: Target,
    tuning: Tuning,
    position: Point,
    density: LogDensity,
    scratch: Scratch,
    step_size: float,
    rng: np.random.Generator,
) -> Outcome:
    """Move `position`. The integrator is placed at it, both before and after.

    The number of steps and their size do not depend on the position. A trajectory's end is accepted
    with the chance min(1, exp(-error / acceptance_temperature)).
    """
    phase = scratch.phase
    length = tuning.duration / step_size if tuning.duration < MAX_STEPS * step_size else MAX_STEPS
    steps = int(length * (1 + _LENGTH_JITTER * (2 * rng.random() - 1)) + rng.random()) or 1
    step_size *= 1 + _STEP_JITTER * (2 * rng.random() - 1)
    draw_momentum(target.layout, position, phase.momentum, rng)
    _copy_point(phase.momentum, scratch.first_momentum)

    end = follow_trajectory(target, tuning, phase, density, step_size, steps, rng)
    acceptance = _acceptance(end.energy_error / tuning.acceptance_temperature)
    if rng.random() < acceptance:
        _copy_point(phase.position, position)
        return Outcome(end.density, acceptance, steps, False, False)
    place_at(target, position, phase)
    # While the step size adapts, a breakdown only tells it to shrink.
    if end.energy_error < DIVERGENT_ERROR or tuning.adaptation_rate:
        return Outcome(density, acceptance, steps, False, False)

    _copy_point(scratch.first_momentum, phase.momentum)
    fine_size, fine_steps = step_size / _REFINEMENT, steps * _REFINEMENT
    end = follow_trajectory(target, tuning, phase, density, fine_size, fine_steps, rng)
    taken = steps + fine_steps
    if rng.random() < _acceptance(end.energy_error):
        _copy_point(phase.position, scratch.last_position)
        _reverse(phase.momentum)
        back = follow_trajectory(target, tuning, phase, end.density, step_size, steps, rng)
        taken += steps
        if not back.energy_error < DIVERGENT_ERROR:
            _copy_point(scratch.last_position, position)
            density = end.density
    place_at(target, position, phase)
    return Outcome(density, acceptance, taken, True, not end.energy_error < DIVERGENT_ERROR)


@subroutine
def _acceptance(energy_error: float) -> float:
    """min(1, exp(-energy_error)), and 0 for NaN."""
    if energy_error > 0:
        return np.exp(-energy_error)
    return 1.0 if energy_error <= 0 else 0.0


@subroutine
def _copy_point(source: Point, target: Point) -> None:
    copy(source.weights, target.weights)
    copy(source.directions, target.directions)


@subroutine
def _reverse(momentum: Point) -> None:
    for k in range(len(momentum.weights)):
        momentum.weights[k] = -momentum.weights[k]
    for k in range(len(momentum.directions)):
        momentum.directions[k] = -momentum.directions[k]
