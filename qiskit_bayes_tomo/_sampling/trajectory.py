"""A Metropolis-adjusted leapfrog trajectory. With one step it is the Langevin proposal of MALA."""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._sampling.model import Model, Point, log_density, log_density_gradient
from qiskit_bayes_tomo._sampling.moves import NU, THETA, Hierarchy, copy
from qiskit_bayes_tomo._sampling.tail import Tail, tail_drift, tail_prior

MAX_STEPS = 250


class Tuning(NamedTuple):
    """What the chains share. It may change between runs, never with a chain's own position.

    Attributes:
        shots: How many shots watch a change in the noise; it limits the moves that are tried.
        curvature: The likelihood's curvature in a column that holds all of the trace.
        sensitivity: How much more than its weight a small column matters to rare outcomes.
        duration: The mean length of a trajectory.
        scalings: The scaling moves in each sweep.
        mixtures: The moves between kinds of noise in each sweep.
        gain: How fast the step size adapts; zero once draws are kept.
    """

    shots: float
    curvature: float
    sensitivity: float
    duration: float
    scalings: int
    mixtures: int
    gain: float
    tail: Tail


class Dynamics(NamedTuple):
    """Scratch. The knobs' inverse masses are set before a trajectory; `stretch` is per column."""

    mobility: np.ndarray
    momentum: np.ndarray
    stretch: np.ndarray
    gradient: Point


@inner
def trajectory(
    model: Model,
    hierarchy: Hierarchy,
    dynamics: Dynamics,
    tuning: Tuning,
    hyper: np.ndarray,
    point: Point,
    step: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Move `point` and the tail's scale, given the latent precisions in `hierarchy.spectrum`.

    Writes `hierarchy.moved_hyper`. Returns the log-density at the end, and the gain in the
    log-prior less that in kinetic energy.
    """
    # Random lengths and steps avoid resonances, and let a chain out of a stiff corner.
    steps = tuning.duration / step if tuning.duration / step < MAX_STEPS else MAX_STEPS
    steps, step = int(steps * (0.5 + rng.random())) + 1, step * (0.6 + 0.7 * rng.random())
    tail, (rank, dim), nu = tuning.tail, point.factor.shape, math.exp(hyper[NU])
    row = int(rng.random() * len(tail.mass))
    pace, drag = tail.pace[row], tail.drag[row]
    position, force = point.flat, dynamics.gradient.flat
    mobility, momentum, stretch = dynamics.mobility, dynamics.momentum, dynamics.stretch
    precisions, cutoff = hierarchy.moved_spectrum, hierarchy.lowest_log_theta2

    # Masses must not change along the way, so they are those of this point moved to a = 0.
    start = _move_to_typical(pace, tail.typical[row], hierarchy.spectrum, precisions)
    tail_mass = tail.mass[row] + tail_prior(pace, precisions, hyper[THETA] - start, cutoff)[2]
    _set_mobility(mobility, tuning, hierarchy, hyper, dim)
    for k in range(len(position)):
        momentum[k] = rng.standard_normal() / math.sqrt(mobility[k]) if mobility[k] else 0.0
    scale, scale_momentum = start, rng.standard_normal() * math.sqrt(tail_mass)
    drift = tail_drift(pace, drag, dim, nu)
    for j in range(rank):
        stretch[j] = math.exp(drag[j] * start / 2)

    gain = 0.0
    for done in range(steps + 1):
        for j in range(rank):
            precisions[j] = hierarchy.spectrum[j] * math.exp(pace[j] * (start - scale))
        prior, slope, _ = tail_prior(pace, precisions, hyper[THETA] + scale - start, cutoff)
        log_density_gradient(model, point, dynamics.gradient)
        if done == 0:
            gain += _kinetic(mobility, momentum) + scale_momentum * scale_momentum / (2 * tail_mass)
        kick = step if 0 < done < steps else step / 2
        for j in range(rank):
            squares, radial = _kick_column(dynamics, position, j, dim, precisions[j], kick)
            prior -= precisions[j] * squares
            slope += pace[j] * precisions[j] * squares + drag[j] * radial / 2
        for k in range(2 * rank * dim, len(position)):
            root = k - 2 * rank * dim
            precision = hierarchy.inverse_variances[root]
            prior -= precision * position[k] * position[k] / 2
            momentum[k] += kick * (force[k] - precision * position[k])
        scale_momentum += kick * (slope + drift)
        if done == 0:
            gain -= prior
        if done == steps:
            gain += prior + drift * (scale - start)
            break
        scale += step * scale_momentum / tail_mass
        for j in range(rank):
            _drift_column(dynamics, position, j, dim, math.exp(drag[j] * scale / 2), step)
        for k in range(2 * rank * dim, len(position)):
            position[k] += step * mobility[k] * momentum[k]

    gain -= _kinetic(mobility, momentum) + scale_momentum * scale_momentum / (2 * tail_mass)
    copy(hyper, hierarchy.moved_hyper)
    hierarchy.moved_hyper[THETA] += scale - start
    return log_density(model, point), gain


@inner
def _move_to_typical(
    pace: np.ndarray, typical: float, precisions: np.ndarray, moved: np.ndarray
) -> float:
    """Write the precisions at a = 0, and return the a that they are at."""
    excess, norm = typical, 0.0
    for j in range(len(precisions)):
        excess -= pace[j] * math.log(precisions[j])
        norm += pace[j] * pace[j]
    for j in range(len(precisions)):
        moved[j] = precisions[j] * math.exp(pace[j] * excess / norm)
    return excess / norm


@inner
def _set_mobility(
    mobility: np.ndarray, tuning: Tuning, hierarchy: Hierarchy, hyper: np.ndarray, dim: int
) -> None:
    """Most of a column's curvature scales with its weight, but a few directions that move all
    columns together do not. The square root lies between the two."""
    rank = len(hierarchy.spectrum)
    for j in range(rank):
        precision = hierarchy.moved_spectrum[j]
        mass = 2 * precision + _likelihood_mass(tuning, (dim + rank) / precision)
        for k in range(2 * j * dim, 2 * (j + 1) * dim):
            mobility[k] = 1 / mass
    for k in range(len(hierarchy.kinds)):
        variance = math.exp(hyper[hierarchy.kinds[k]])
        hierarchy.inverse_variances[k] = 1 / variance
        mobility[2 * rank * dim + k] = 1 / (1 / variance + _likelihood_mass(tuning, variance))


@inner
def _likelihood_mass(tuning: Tuning, weight: float) -> float:
    share = math.sqrt(tuning.sensitivity * weight) + weight
    return tuning.curvature * (share if share < 1 else 1.0)


@inner
def _kinetic(mobility: np.ndarray, momentum: np.ndarray) -> float:
    energy = 0.0
    for k in range(len(momentum)):
        energy += mobility[k] * momentum[k] * momentum[k]
    return energy / 2


@inner
def _kick_column(
    dynamics: Dynamics, position: np.ndarray, column: int, dim: int, precision: float, kick: float
) -> tuple[float, float]:
    """Momenta belong to the column before its stretch. Returns ||y||^2 and y . force."""
    force, momentum = dynamics.gradient.flat, dynamics.momentum
    kick *= dynamics.stretch[column]
    squares = radial = 0.0
    for k in range(np.uintp(2 * column * dim), np.uintp(2 * (column + 1) * dim)):
        pull = force[k] - 2 * precision * position[k]
        squares, radial = squares + position[k] * position[k], radial + pull * position[k]
        momentum[k] += kick * pull
    return squares, radial


@inner
def _drift_column(
    dynamics: Dynamics, position: np.ndarray, column: int, dim: int, stretch: float, step: float
) -> None:
    growth, momentum = stretch / dynamics.stretch[column], dynamics.momentum
    step *= stretch * dynamics.mobility[2 * column * dim]
    dynamics.stretch[column] = stretch
    for k in range(np.uintp(2 * column * dim), np.uintp(2 * (column + 1) * dim)):
        position[k] = growth * position[k] + step * momentum[k]
