"""A Metropolis-adjusted leapfrog trajectory. With one step it is the Langevin proposal of MALA."""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._sampling.model import Model, Point, log_density, log_density_gradient

MAX_STEPS = 250


class Dynamics(NamedTuple):
    """Per parameter: the precision of its Gaussian prior and its inverse mass. Then scratch."""

    precision: np.ndarray
    mobility: np.ndarray
    momentum: np.ndarray
    gradient: Point


@inner
def trajectory(
    model: Model, dynamics: Dynamics, start: Point, end: Point, step: float, duration: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Move from `start` for about `duration`, and write `end`.

    Returns the log-density at the end, and the fall in the prior's and the kinetic energy.
    """
    # Random lengths and steps avoid resonances, and let a chain out of a stiff corner.
    steps = duration / step if duration / step < MAX_STEPS else MAX_STEPS
    steps, step = int(steps * (0.5 + rng.random())) + 1, step * (0.6 + 0.7 * rng.random())
    precision, mobility, momentum = dynamics.precision, dynamics.mobility, dynamics.momentum
    position, force, fall = end.flat, dynamics.gradient.flat, 0.0
    for k in range(len(position)):
        position[k] = start.flat[k]
        momentum[k] = rng.standard_normal() / math.sqrt(mobility[k]) if mobility[k] else 0.0
        fall += precision[k] * position[k] * position[k] + mobility[k] * momentum[k] * momentum[k]
    for done in range(steps + 1):
        log_density_gradient(model, end, dynamics.gradient)
        kick = step if 0 < done < steps else step / 2
        drift = step if done < steps else 0.0
        for k in range(len(position)):
            momentum[k] += kick * (force[k] - precision[k] * position[k])
            position[k] += drift * mobility[k] * momentum[k]
    for k in range(len(position)):
        fall -= precision[k] * position[k] * position[k] + mobility[k] * momentum[k] * momentum[k]
    return log_density(model, end), fall / 2
