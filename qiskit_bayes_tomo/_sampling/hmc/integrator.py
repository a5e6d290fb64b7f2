"""Two splitting integrators, for weights on a line and directions on spheres.

With x the weights' coordinates (see `metric.py`), J_b = d log w_b / d x_b, momenta p for x, and
momenta q tangent to the directions u, the Hamiltonian is

    H = -log_data - log_prior - sum_b log J_b + |p|^2 / 2 + |q|^2 / 2

and the equations of motion, with c = `Tuning.weight_speed` and s_b = `inverse_root_mass`, are

    dx_b/dt = c p_b          dp_b/dt = -c dH/dx_b
    du_b/dt = s_b q_b        dq_b/dt = -s_b dH/du_b, along the sphere.

They keep H. They also keep volume, although s_b changes on the way, since s_b depends on x alone.
So does each of the kicks and drifts below, and their order is symmetric in time.

For the first column and the floor, the x in these equations is x + sum_b shear[b] w_b, over the
blocks of the noise. That change of variables has the Jacobian one.
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import dot
from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.hmc.metric import (
    Metric,
    from_coordinate,
    inverse_root_mass,
    to_coordinate,
)
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import Layout, Point, zero_point
from qiskit_bayes_tomo._sampling.model.prior import log_prior
from qiskit_bayes_tomo._sampling.model.target import Target, log_data_gradient

# On two to nine qubits, three stages gave about a sixth more effective draws a gradient than two.
GRADIENTS_PER_STEP = 3
# The shares of a stable step that its first kick and its first drift take.
_OUTER_KICK, _OUTER_DRIFT = 0.11888010966548, 0.29619504261126


@bundle
class PhasePoint(NamedTuple):
    """The integrator's state. All but the momenta follow from `position`.

    Attributes:
        probe: The momentum that takes `_accurate_step` to its shifted force and back.
        coordinates, jacobians, jacobian_slopes: x, J and d log J / dx of each weight.
        scales: The s of each block's direction.
        data_gradient, prior_gradient: Of `log_data` and `log_prior`.
    """

    position: Point
    momentum: Point
    probe: Point
    coordinates: np.ndarray
    jacobians: np.ndarray
    jacobian_slopes: np.ndarray
    scales: np.ndarray
    data_gradient: Point
    prior_gradient: np.ndarray


def make_phase_point(layout: Layout) -> PhasePoint:
    coordinates, jacobians, slopes, scales, prior_gradient = np.zeros((5, layout.blocks))
    return PhasePoint(
        position=zero_point(layout),
        momentum=zero_point(layout),
        probe=zero_point(layout),
        coordinates=coordinates,
        jacobians=jacobians,
        jacobian_slopes=slopes,
        scales=scales,
        data_gradient=zero_point(layout),
        prior_gradient=prior_gradient,
    )


@subroutine
def set_coordinates(layout: Layout, metric: Metric, phase: PhasePoint) -> None:
    """Work out x, J and s from the weights, which stay as they are to the last bit."""
    for block in range(layout.blocks):
        weight = phase.position.weights[block]
        _place(layout, metric, phase, block, to_coordinate(metric, block, weight))
        phase.position.weights[block] = weight


@subroutine
def set_gradients(target: Target, phase: PhasePoint) -> None:
    log_data_gradient(target, phase.position, phase.data_gradient)
    project_to_tangent(target.layout, phase.position.directions, phase.data_gradient.directions)
    log_prior(target.layout, target.log_lowest_size, phase.position.weights, phase.prior_gradient)


@subroutine
def step(target: Target, tuning: Tuning, phase: PhasePoint, step_size: float) -> None:
    if tuning.fourth_order:
        _accurate_step(target, tuning, phase, step_size)
    else:
        _stable_step(target, tuning, phase, step_size)


@subroutine
def _stable_step(target: Target, tuning: Tuning, phase: PhasePoint, step_size: float) -> None:
    """Three drifts between four kicks. It bears motions that turn by up to 3 radians in a step.

    See Blanes, Casas and Sanz-Serna, "Numerical integrators for the Hybrid Monte Carlo method".
    """
    layout, momentum = target.layout, phase.momentum
    _kick(layout, tuning, phase, momentum, _OUTER_KICK * step_size)
    for stage in range(GRADIENTS_PER_STEP):
        drift = 1 - 2 * _OUTER_DRIFT if stage == 1 else _OUTER_DRIFT
        kick = _OUTER_KICK if stage == 2 else 0.5 - _OUTER_KICK
        _drift(layout, tuning, phase, momentum, drift * step_size)
        set_gradients(target, phase)
        _kick(layout, tuning, phase, momentum, kick * step_size)


@subroutine
def _accurate_step(target: Target, tuning: Tuning, phase: PhasePoint, step_size: float) -> None:
    """Kicks of 1/6, 2/3 and 1/6 of the step h, the second with the force F at x + h^2 F / 24.

    That cancels the error of order h^2, which on wide registers adds up over thousands of motions.
    The shifted force still depends on the position alone, so the kick keeps volume.
    """
    layout, momentum, probe = target.layout, phase.momentum, phase.probe
    _kick(layout, tuning, phase, momentum, step_size / 6)
    _drift(layout, tuning, phase, momentum, step_size / 2)
    set_gradients(target, phase)
    _clear(probe.weights)
    _clear(probe.directions)
    _kick(layout, tuning, phase, probe, step_size)
    _drift(layout, tuning, phase, probe, step_size / 24)
    set_gradients(target, phase)
    _kick(layout, tuning, phase, momentum, 2 * step_size / 3)
    _drift(layout, tuning, phase, probe, -step_size / 24)
    project_to_tangent(layout, phase.position.directions, momentum.directions)
    _drift(layout, tuning, phase, momentum, step_size / 2)
    set_gradients(target, phase)
    _kick(layout, tuning, phase, momentum, step_size / 6)


@subroutine
def _clear(values: np.ndarray) -> None:
    for k in range(len(values)):
        values[k] = 0.0


@subroutine
def kinetic_energy(momentum: Point) -> float:
    of_weights = dot(momentum.weights, momentum.weights, 0, len(momentum.weights))
    of_directions = dot(momentum.directions, momentum.directions, 0, len(momentum.directions))
    return (of_weights + of_directions) / 2


@subroutine
def log_jacobian(phase: PhasePoint) -> float:
    value = 0.0
    for block in range(len(phase.jacobians)):
        value += np.log(phase.jacobians[block])
    return value


@subroutine
def project_to_tangent(layout: Layout, directions: np.ndarray, vector: np.ndarray) -> None:
    """Remove from each block of `vector` its part along the block's direction."""
    for block in range(layout.blocks):
        start, stop = layout.bounds[block], layout.bounds[block + 1]
        radial = dot(vector, directions, start, stop)
        for k in range(np.uintp(start), np.uintp(stop)):
            vector[k] -= radial * directions[k]


@subroutine
def _kick(layout: Layout, tuning: Tuning, phase: PhasePoint, momentum: Point, time: float) -> None:
    metric, gradient = tuning.metric, phase.data_gradient
    on_first, on_floor = _force(phase, 0), _force(phase, layout.floor)
    for block in range(layout.blocks):
        sheared = metric.shear[block, 0] * on_first + metric.shear[block, 1] * on_floor
        by_coordinate = phase.position.weights[block] * phase.jacobians[block]
        force = _force(phase, block) - sheared * by_coordinate
        momentum.weights[block] += time * tuning.weight_speed * force
        impulse = time * phase.scales[block]
        for k in range(np.uintp(layout.bounds[block]), np.uintp(layout.bounds[block + 1])):
            momentum.directions[k] += impulse * gradient.directions[k]


@subroutine
def _force(phase: PhasePoint, block: int) -> float:
    """-dH/dx, before the shear."""
    by_log_weight = phase.data_gradient.weights[block] + phase.prior_gradient[block]
    return by_log_weight * phase.jacobians[block] + phase.jacobian_slopes[block]


@subroutine
def _drift(layout: Layout, tuning: Tuning, phase: PhasePoint, momentum: Point, time: float) -> None:
    """A weight moves along its line, and its direction with the mean of s before and after."""
    metric = tuning.metric
    for block in range(layout.blocks - 1, -1, -1):  # The noise first, since it shears the others.
        scale_before, weight_before = phase.scales[block], phase.position.weights[block]
        distance = time * tuning.weight_speed * momentum.weights[block]
        _place(layout, metric, phase, block, phase.coordinates[block] + distance)
        if block >= layout.noise:
            growth = phase.position.weights[block] - weight_before
            phase.coordinates[0] -= metric.shear[block, 0] * growth
            phase.coordinates[layout.floor] -= metric.shear[block, 1] * growth
        start, stop = layout.bounds[block], layout.bounds[block + 1]
        if stop - start > 1:
            scale = (scale_before + phase.scales[block]) / 2
            _turn(phase.position.directions, momentum.directions, start, stop, time * scale)


@subroutine
def _place(layout: Layout, metric: Metric, phase: PhasePoint, block: int, x: float) -> None:
    weight, jacobian, slope = from_coordinate(metric, block, x)
    phase.coordinates[block], phase.position.weights[block] = x, weight
    phase.jacobians[block], phase.jacobian_slopes[block] = jacobian, slope
    size = layout.bounds[block + 1] - layout.bounds[block]
    phase.scales[block] = inverse_root_mass(metric, block, size, weight) if size else 0.0


@subroutine
def _turn(directions: np.ndarray, momenta: np.ndarray, start: int, stop: int, time: float) -> None:
    """Move one direction along its great circle, which carries the momentum with it."""
    norm = np.sqrt(dot(momenta, momenta, start, stop))
    if norm == 0:
        return
    cos, sin = np.cos(time * norm), np.sin(time * norm)
    for k in range(np.uintp(start), np.uintp(stop)):
        direction, momentum = directions[k], momenta[k]
        directions[k] = cos * direction + sin / norm * momentum
        momenta[k] = cos * momentum - sin * norm * direction
    # Rounding would otherwise grow, through a radial force that is no longer removed.
    inverse_length = 1 / np.sqrt(dot(directions, directions, start, stop))
    for k in range(np.uintp(start), np.uintp(stop)):
        directions[k] *= inverse_length
