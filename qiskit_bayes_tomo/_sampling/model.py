"""The default model's log-density, apart from the Gaussian terms that the sampler adds itself."""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._measurement.likelihood import Workspace, log_likelihood
from qiskit_bayes_tomo._sampling.noise import fill_responses, pull_back_responses


class Point(NamedTuple):
    """A vector of parameters, with views of its factor (r, d) and its noise knobs."""

    flat: np.ndarray
    factor: np.ndarray
    knobs: np.ndarray


def as_point(flat: np.ndarray, rank: int, dim: int) -> Point:
    size = 2 * rank * dim
    return Point(flat, flat[:size].view(complex).reshape(rank, dim), flat[size:])


class Model(NamedTuple):
    """One thread's view of the posterior.

    Attributes:
        exact: The likelihood in double precision, for every accept or reject.
        fast: The likelihood in single precision, for forces. A leapfrog trajectory is reversible
            and keeps volume under any force, so its rounding cannot bias the chain.
        pin: The stiffness that holds the factor's free norm near one.
        calibration: For each readout angle, the calibration's wrong and right outcomes.
        scaled, noise, seen, by_seen: Scratch. After a call, `scaled` and `noise` are the state.
    """

    exact: Workspace
    fast: Workspace
    pin: float
    calibration: np.ndarray
    scaled: np.ndarray
    noise: np.ndarray
    seen: np.ndarray
    by_seen: np.ndarray


@inner
def set_state(model: Model, point: Point) -> float:
    """Fill the model's scratch with the state at `point`, and return ||Y||^2."""
    factor, flat, norm = point.factor, point.flat, 0.0
    for k in range(2 * factor.size):
        norm += flat[k] * flat[k]
    gain = 1 / math.sqrt(norm * (1 + point.knobs[0] * point.knobs[0]))
    for j in range(factor.shape[0]):
        for i in range(factor.shape[1]):
            model.scaled[j, i] = complex(gain * factor[j, i].real, gain * factor[j, i].imag)
    fill_responses(point.knobs, model.noise, model.seen)
    return norm


@inner
def log_density(model: Model, point: Point) -> float:
    norm = set_state(model, point)
    value = log_likelihood(
        model.exact, model.scaled, model.seen, np.bool_(True), None, model.by_seen
    )
    for k in range(len(model.calibration)):
        angle = point.knobs[len(point.knobs) - len(model.calibration) + k]
        error = math.sin(angle) * math.sin(angle)
        if model.calibration[k, 0]:
            value += model.calibration[k, 0] * math.log(error)
        value += model.calibration[k, 1] * math.log(1 - error)
    return value - model.pin * (norm - 1) * (norm - 1) / 4


@inner
def log_density_gradient(model: Model, point: Point, gradient: Point) -> None:
    norm = set_state(model, point)
    log_likelihood(
        model.fast, model.scaled, model.seen, np.bool_(False), gradient.factor, model.by_seen
    )
    flat, slopes, floor_root = point.flat, gradient.flat, point.knobs[0]
    gain, radial = 1 / math.sqrt(norm * (1 + floor_root * floor_root)), 0.0
    for k in range(2 * point.factor.size):
        radial += slopes[k] * flat[k]
    inward = gain * radial / norm + model.pin * (norm - 1)
    for k in range(2 * point.factor.size):
        slopes[k] = gain * slopes[k] - inward * flat[k]
    gradient.knobs[0] = -gain * radial * floor_root / (1 + floor_root * floor_root)
    pull_back_responses(point.knobs, model.noise, model.by_seen, gradient.knobs)
    for k in range(len(model.calibration)):
        place = len(point.knobs) - len(model.calibration) + k
        tangent = math.tan(point.knobs[place])
        if model.calibration[k, 0]:
            gradient.knobs[place] += 2 * model.calibration[k, 0] / tangent
        gradient.knobs[place] -= 2 * model.calibration[k, 1] * tangent
