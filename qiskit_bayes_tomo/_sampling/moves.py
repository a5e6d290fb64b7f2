"""Updates of the hierarchical prior that leave the state, and so the likelihood, as it is.

`hyper` holds the log-variance of each kind of noise root, then log theta^2, then log nu.
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import eigh, matmul
from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._sampling.model import Point
from qiskit_bayes_tomo._sampling.noise import KINDS, LOCAL_KINDS
from qiskit_bayes_tomo._sampling.priors import log_student, log_variance_prior

THETA, NU = KINDS, KINDS + 1
_STUDENT_STEPS = 6


class Hierarchy(NamedTuple):
    """The priors' bounds, the shots, each noise root's kind, then scratch."""

    lowest_log_variance: float
    lowest_log_theta2: float
    shots: float
    kinds: np.ndarray
    harms: np.ndarray
    inverse_variances: np.ndarray
    spectrum: np.ndarray
    moved_spectrum: np.ndarray
    moved_hyper: np.ndarray
    square: np.ndarray
    triangle: np.ndarray
    lapack: np.ndarray


@inner
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inner
def rotate_to_eigenbasis(
    hierarchy: Hierarchy, generator: np.ndarray, point: Point, spare: Point
) -> None:
    """Rotate the factor's columns so that generator generator^H is diagonal, in `spectrum`."""
    matmul(generator, False, generator, True, hierarchy.square)
    eigh(hierarchy.square, True, hierarchy.spectrum, hierarchy.lapack)
    copy(point.flat, spare.flat)
    matmul(hierarchy.square, False, spare.factor, False, point.factor)


@inner
def update_student(
    hierarchy: Hierarchy, hyper: np.ndarray, dim: int, rng: np.random.Generator
) -> None:
    """Metropolis steps in theta, in nu, and along the ridge theta^2 ~ nu of large nu."""
    cutoff = hierarchy.lowest_log_theta2
    current = log_student(hierarchy.spectrum, dim, hyper[THETA], hyper[NU], cutoff)
    for step in range(_STUDENT_STEPS):
        # The width that suits runs from 1 / r to a few, so draw it.
        jump = rng.standard_normal() * math.exp(1 - rng.random() * 3.5)
        theta = hyper[THETA] + (jump if step % 3 != 1 else 0.0)
        nu = hyper[NU] + (jump if step % 3 != 0 else 0.0)
        proposed = log_student(hierarchy.spectrum, dim, theta, nu, cutoff)
        if math.log(rng.random()) < proposed - current:
            hyper[THETA], hyper[NU], current = theta, nu, proposed


@inner
def update_noise_variances(
    hierarchy: Hierarchy, hyper: np.ndarray, knobs: np.ndarray, rng: np.random.Generator
) -> None:
    """Draw each variance from its conditional under a flat prior, then correct for the real one."""
    for kind in range(KINDS):
        squares = chi_square = 0.0
        for k in range(len(hierarchy.kinds)):
            if hierarchy.kinds[k] == kind:
                normal = rng.standard_normal()
                squares += knobs[k] * knobs[k]
                chi_square += normal * normal
        before, old = log_noise_prior(hierarchy, hyper), hyper[kind]
        hyper[kind] = math.log(squares / chi_square)
        if not math.log(rng.random()) < log_noise_prior(hierarchy, hyper) - before:
            hyper[kind] = old


@inner
def log_noise_prior(hierarchy: Hierarchy, hyper: np.ndarray) -> float:
    return log_variance_prior(hyper, np.intp(KINDS), hierarchy.lowest_log_variance)


@inner
def trade_flips(
    hierarchy: Hierarchy, hyper: np.ndarray, knobs: np.ndarray, rng: np.random.Generator
) -> None:
    """Trade depolarising noise for equal flips about all axes, which leaves the state as it is.

    The move is a random walk in each decay exponent x = log(1 + s^2).
    """
    for first in range(1, len(hierarchy.kinds), LOCAL_KINDS):
        jump = rng.standard_normal() * math.exp(-1 - 9 * rng.random())
        log_ratio = 0.0
        for k in (0, 2, 3, 4):
            root, change = knobs[first + k], -jump if k else 2 * jump
            square = (1 + root * root) * math.exp(change) - 1
            hierarchy.moved_hyper[k] = math.copysign(math.sqrt(square), root)
            log_ratio += (root * root - square) / (2 * math.exp(hyper[1 + k]))
            log_ratio += change + math.log(root * root / square) / 2
        if math.log(rng.random()) < log_ratio:
            for k in (0, 2, 3, 4):
                knobs[first + k] = hierarchy.moved_hyper[k]


@inner
def draw_precision_root(
    hierarchy: Hierarchy, hyper: np.ndarray, dim: int, rng: np.random.Generator
) -> None:
    """Write Bartlett's factor of Omega ~ Wishart(a, (theta^2 I + Y^H Y)^-1) to `triangle`.

    Given Omega, the prior on Y is the Gaussian exp(-tr(Omega Y^H Y)).
    """
    rank, triangle = len(hierarchy.spectrum), hierarchy.triangle
    for j in range(rank):
        scale = 1 / math.sqrt(2 * (math.exp(hyper[THETA]) + hierarchy.spectrum[j]))
        shape = dim + rank - 1 + math.exp(hyper[NU]) - j
        triangle[j, j] = scale * math.sqrt(2 * rng.standard_gamma(shape))
        for k in range(j):
            triangle[j, k] = complex(scale * rng.standard_normal(), scale * rng.standard_normal())
