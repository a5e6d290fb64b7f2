"""The moves of the hierarchical prior, which a trajectory cannot make.

`hyper` holds the log-variance of each kind of noise root, then log theta^2, then log nu.
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import eigh, matmul
from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._sampling.model import Point
from qiskit_bayes_tomo._sampling.noise import KINDS, LOCAL_KINDS
from qiskit_bayes_tomo._sampling.priors import log_spectral_volume, log_student, log_variance_prior

THETA, NU = KINDS, KINDS + 1
_STUDENT_STEPS = 6
_HOPELESS = 40.0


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
        before, old = _log_noise_prior(hierarchy, hyper), hyper[kind]
        hyper[kind] = math.log(squares / chi_square)
        if not math.log(rng.random()) < _log_noise_prior(hierarchy, hyper) - before:
            hyper[kind] = old


@inner
def _log_noise_prior(hierarchy: Hierarchy, hyper: np.ndarray) -> float:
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
def propose_noise_mixture(
    hierarchy: Hierarchy, hyper: np.ndarray, point: Point, moved: Point, rng: np.random.Generator
) -> None:
    """Shift noise between its kinds, each with its variance, and keep the total harm.

    The data fix that total far better than its make-up. These are Metropolis steps on the prior
    alone, so that one look at the likelihood can accept or refuse them all.
    """
    moved_hyper, harms = hierarchy.moved_hyper, hierarchy.harms
    copy(point.flat, moved.flat)
    copy(hyper, moved_hyper)
    copy(hierarchy.spectrum, hierarchy.moved_spectrum)
    total = 0.0
    for kind in range(KINDS):
        harms[kind] = 0.0
    for k in range(len(hierarchy.kinds)):
        kind = hierarchy.kinds[k]
        harm = (1.0 if kind == 0 else 0.75 if kind == 1 else 0.5) * point.knobs[k] * point.knobs[k]
        harms[kind], total = harms[kind] + harm, total + harm
    # Either many steps that the data cannot see, or a few that they might.
    reach = math.exp(3 * rng.random())
    current = _log_noise_prior(hierarchy, hyper)
    for _ in range(int(30 / reach) + 2):
        chosen, jump = int(rng.random() * KINDS), 2.5 * rng.standard_normal()
        common = total / (total + math.expm1(jump) * harms[chosen])
        shifted = (1 - common) * (total - harms[chosen])
        if shifted * shifted * hierarchy.shots < reach * reach:
            _shift_variances(moved_hyper, chosen, jump, math.log(common))
            proposed = _log_noise_prior(hierarchy, moved_hyper)
            if math.log(rng.random()) < proposed - current:
                current, harms[chosen] = proposed, harms[chosen] * math.exp(jump)
                for kind in range(KINDS):
                    harms[kind] *= common
            else:
                _shift_variances(moved_hyper, chosen, -jump, -math.log(common))
    _follow_variances(hierarchy, hyper, moved.knobs)


@inner
def _shift_variances(hyper: np.ndarray, chosen: int, jump: float, common: float) -> None:
    for kind in range(KINDS):
        hyper[kind] += common + (jump if kind == chosen else 0.0)


@inner
def _follow_variances(hierarchy: Hierarchy, hyper: np.ndarray, knobs: np.ndarray) -> float:
    """Stretch the roots as `moved_hyper` stretches their prior; returns the gain in total rate."""
    change = 0.0
    for k in range(len(hierarchy.kinds)):
        kind, before = hierarchy.kinds[k], knobs[k]
        knobs[k] *= math.exp((hierarchy.moved_hyper[kind] - hyper[kind]) / 2)
        change += 1 / (1 + before * before) - 1 / (1 + knobs[k] * knobs[k])
    return change


@inner
def propose_scaling(
    hierarchy: Hierarchy,
    hyper: np.ndarray,
    point: Point,
    moved: Point,
    noise: bool,
    tail: int,
    jump: float,
) -> float:
    """Stretch small quantities together with their prior's scale, by exp(`jump`).

    Without this a chain crawls through the funnel that they form. The factor must be in the
    eigenbasis of Y^H Y; its `tail` smallest columns move, and its norm is kept. With `noise`, all
    noise moves too. Returns the log prior ratio with the Jacobian: NaN or -inf to reject.
    """
    spectrum, moved_spectrum = hierarchy.spectrum, hierarchy.moved_spectrum
    moved_hyper, (rank, dim) = hierarchy.moved_hyper, point.factor.shape
    copy(point.flat, moved.flat)
    copy(hyper, moved_hyper)
    _shift_variances(moved_hyper, np.intp(0), 0.0, jump if noise else 0.0)
    change = _follow_variances(hierarchy, hyper, moved.knobs)
    log_ratio = _log_noise_prior(hierarchy, moved_hyper) - _log_noise_prior(hierarchy, hyper)

    growth, small, norm = math.exp(jump) if tail else 1.0, 0.0, 0.0
    for j in range(rank):
        small, norm = small + (spectrum[j] if j < tail else 0.0), norm + spectrum[j]
    shrink = norm / (norm + (growth - 1) * small)
    # Spare the likelihood a move that it would surely refuse. The test is the same both ways.
    change += (growth * shrink - 1) * small / norm
    change *= spectrum[rank - 1] / norm * math.sqrt(shrink)
    if change * change * hierarchy.shots > _HOPELESS:
        return -math.inf
    moved_hyper[THETA] += math.log(growth * shrink)
    for j in range(rank):
        stretch = shrink * (growth if j < tail else 1.0)
        moved_spectrum[j] = stretch * spectrum[j]
        for k in range(2 * j * dim, 2 * (j + 1) * dim):
            moved.flat[k] *= math.sqrt(stretch)
    if tail:
        cutoff = hierarchy.lowest_log_theta2
        log_ratio += log_student(moved_spectrum, dim, moved_hyper[THETA], hyper[NU], cutoff)
        log_ratio -= log_student(spectrum, dim, hyper[THETA], hyper[NU], cutoff)
        log_ratio += log_spectral_volume(moved_spectrum, dim) - log_spectral_volume(spectrum, dim)
    return log_ratio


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
