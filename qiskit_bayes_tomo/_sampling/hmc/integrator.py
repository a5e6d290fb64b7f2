"""A two-stage leapfrog integrator, for weights on a line and directions on spheres.

With x the weights' coordinates (see `metric.py`), J_b = d log w_b / d x_b, momenta p for x, and
momenta q tangent to the directions u, the Hamiltonian is

    H = -log_data - log_prior - sum_b log J_b + |p|^2 / 2 + |q|^2 / 2

and the equations of motion, with c = WEIGHT_INVERSE_ROOT_MASS and s_b = `inverse_root_mass`, are

    dx/dt = c p              dp/dt = -c dH/dx
    du_b/dt = s_b q_b        dq_b/dt = -s_b dH/du_b, along the sphere.

They keep H. They also keep volume, although s_b changes on the way, since s_b depends on x alone.
So does each of the kicks and drifts below, and their order is symmetric in time.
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
from qiskit_bayes_tomo._sampling.model.layout import Layout, Point, zero_point
from qiskit_bayes_tomo._sampling.model.prior import log_prior
from qiskit_bayes_tomo._sampling.model.target import Target, log_data_gradient

# The few weights bear a longer step than the many components of the kets do.
WEIGHT_INVERSE_ROOT_MASS = 1.5
# The outer kicks' share of a step; 1/4 would make it two leapfrog steps. From Blanes, Casas and
# Sanz-Serna, "Numerical integrators for the Hybrid Monte Carlo method".
_OUTER_KICK = 0.21178


@bundle
class PhasePoint(NamedTuple):
    """The integrator's state. All but `momentum` follow from `position`.

    Attributes:
        coordinates, jacobians, jacobian_slopes: x, J and d log J / dx of each weight.
        data_gradient, prior_gradient: Of `log_data` and `log_prior`.
    """

    position: Point
    momentum: Point
    coordinates: np.ndarray
    jacobians: np.ndarray
    jacobian_slopes: np.ndarray
    data_gradient: Point
    prior_gradient: np.ndarray


def make_phase_point(layout: Layout) -> PhasePoint:
    return PhasePoint(
        position=zero_point(layout),
        momentum=zero_point(layout),
        coordinates=np.zeros(layout.blocks),
        jacobians=np.zeros(layout.blocks),
        jacobian_slopes=np.zeros(layout.blocks),
        data_gradient=zero_point(layout),
        prior_gradient=np.zeros(layout.blocks),
    )


@subroutine
def initialise(target: Target, metric: Metric, phase: PhasePoint) -> None:
    """Work out the rest from `phase.position`."""
    for block in range(target.layout.blocks):
        _place(metric, phase, block, to_coordinate(metric, block, phase.position.weights[block]))
    _update_gradients(target, phase)


@subroutine
def integrate(
    target: Target, metric: Metric, phase: PhasePoint, step_size: float, steps: int
) -> None:
    """A step is: outer kick, drift, inner kick, drift, outer kick. It takes two gradients."""
    outer_kick, inner_kick = _OUTER_KICK * step_size, (1 - 2 * _OUTER_KICK) * step_size
    for _ in range(steps):
        _kick(target.layout, metric, phase, outer_kick)
        _drift(target, metric, phase, step_size / 2)
        _kick(target.layout, metric, phase, inner_kick)
        _drift(target, metric, phase, step_size / 2)
        _kick(target.layout, metric, phase, outer_kick)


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
def _update_gradients(target: Target, phase: PhasePoint) -> None:
    log_data_gradient(target, phase.position, phase.data_gradient)
    project_to_tangent(target.layout, phase.position.directions, phase.data_gradient.directions)
    log_prior(target.layout, target.log_lowest_size, phase.position.weights, phase.prior_gradient)


@subroutine
def _kick(layout: Layout, metric: Metric, phase: PhasePoint, time: float) -> None:
    momentum, gradient = phase.momentum, phase.data_gradient
    for block in range(layout.blocks):
        by_log_weight = gradient.weights[block] + phase.prior_gradient[block]
        force = by_log_weight * phase.jacobians[block] + phase.jacobian_slopes[block]
        momentum.weights[block] += time * WEIGHT_INVERSE_ROOT_MASS * force
        start, stop = layout.bounds[block], layout.bounds[block + 1]
        scale = inverse_root_mass(metric, block, stop - start, phase.position.weights[block])
        for k in range(np.uintp(start), np.uintp(stop)):
            momentum.directions[k] += time * scale * gradient.directions[k]


@subroutine
def _drift(target: Target, metric: Metric, phase: PhasePoint, time: float) -> None:
    _drift_weights(metric, phase, time / 2)
    _drift_directions(target.layout, metric, phase, time)
    _drift_weights(metric, phase, time / 2)
    _update_gradients(target, phase)


@subroutine
def _drift_weights(metric: Metric, phase: PhasePoint, time: float) -> None:
    for block in range(len(phase.coordinates)):
        distance = time * WEIGHT_INVERSE_ROOT_MASS * phase.momentum.weights[block]
        _place(metric, phase, block, phase.coordinates[block] + distance)


@subroutine
def _place(metric: Metric, phase: PhasePoint, block: int, coordinate: float) -> None:
    weight, jacobian, slope = from_coordinate(metric, block, coordinate)
    phase.coordinates[block], phase.position.weights[block] = coordinate, weight
    phase.jacobians[block], phase.jacobian_slopes[block] = jacobian, slope


@subroutine
def _drift_directions(layout: Layout, metric: Metric, phase: PhasePoint, time: float) -> None:
    """Along great circles, which carry the momenta with them."""
    directions, momenta = phase.position.directions, phase.momentum.directions
    for block in range(layout.blocks):
        start, stop = layout.bounds[block], layout.bounds[block + 1]
        if stop - start < 2:
            continue
        norm = np.sqrt(dot(momenta, momenta, start, stop))
        scale = inverse_root_mass(metric, block, stop - start, phase.position.weights[block])
        cos, sin = np.cos(time * scale * norm), np.sin(time * scale * norm)
        for k in range(np.uintp(start), np.uintp(stop)):
            direction, momentum = directions[k], momenta[k]
            directions[k] = cos * direction + sin / norm * momentum
            momenta[k] = cos * momentum - sin * norm * direction
        # Rounding would otherwise grow, through a radial force that is no longer removed.
        inverse_length = 1 / np.sqrt(dot(directions, directions, start, stop))
        for k in range(np.uintp(start), np.uintp(stop)):
            directions[k] *= inverse_length
