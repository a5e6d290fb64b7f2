"""Proposals that stretch parts of the state together with the scales of their priors."""

import math

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._sampling.model import Point
from qiskit_bayes_tomo._sampling.moves import NU, THETA, Hierarchy, copy, log_noise_prior
from qiskit_bayes_tomo._sampling.noise import KINDS
from qiskit_bayes_tomo._sampling.priors import log_spectral_volume, log_student

# A change of impurity whose square times the shots exceeds this is not worth an evaluation.
_HOPELESS = 40.0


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
    current = log_noise_prior(hierarchy, hyper)
    for _ in range(int(30 / reach) + 2):
        chosen, jump = int(rng.random() * KINDS), 2.5 * rng.standard_normal()
        common = total / (total + math.expm1(jump) * harms[chosen])
        shifted = (1 - common) * (total - harms[chosen])
        if shifted * shifted * hierarchy.shots < reach * reach:
            _shift_variances(moved_hyper, chosen, jump, math.log(common))
            proposed = log_noise_prior(hierarchy, moved_hyper)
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
    log_ratio = log_noise_prior(hierarchy, moved_hyper) - log_noise_prior(hierarchy, hyper)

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
