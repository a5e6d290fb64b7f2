"""`bm_ula`: the Burer-Monteiro Langevin sampler as Adel et al. published it."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.folds import split_shots
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._estimators.published.chain_mean import (
    DEFAULT_BURN_IN,
    Advance,
    DivergenceError,
    Lengths,
    average_chain,
    chain_lengths,
    checked_fit,
    dispersed_means,
    probability_weights,
    projected_spectrum,
)
from qiskit_bayes_tomo._estimators.published.ula_chain import published_start, run_steps
from qiskit_bayes_tomo._measurement.kernels.squared_loss import make_squared_loss
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._progress import Progress
from qiskit_bayes_tomo._states.pauli import to_coefficients

_FLAT_THETA, _LEAST_BETA = 100.0, 1000.0
# The prior holds back eigenvalues up to this share of the edge of the noise's spectrum.
_THRESHOLD = 0.7
# The default beta lets heat give all idle columns together at most this weight.
_IDLE_WEIGHT = 0.01
# Without a rank, the burn-in lasts this many of the times in which an idle column fades.
_FADING_TIMES, _LONGEST_BURN_IN = 4, 100_000
# The entries of a sound factor are at most about one.
_DIVERGED_ENTRY = 1e3


class _Settings(NamedTuple):
    """The options, with their defaults worked out for one data set."""

    weights: np.ndarray
    columns: int
    lam: float
    theta: float
    beta: float
    step: float
    safe_step: float
    lengths: Lengths


def bm_ula(
    problem: Problem,
    *,
    rank: int | None = None,
    max_rank: int | None = None,
    lam: float | None = None,
    theta: float | None = None,
    beta: float | str | None = None,
    folds: int = 5,
    step: float | None = None,
    steps: int | None = None,
    burn_in: int | None = None,
) -> Fit:
    """The mean of Y Y^H along an unadjusted Langevin chain on exp(-beta U), with

    U(Y) = lam ||A(Y Y^H) - f||^2 + (2d + r + 2) / 2 log det(theta^2 I + Y Y^H).

    Args:
        rank: The known rank. The default theta then makes the prior flat.
        max_rank: A bound on the rank. With neither, Y is d x d.
        lam: The weight of the loss; by default half the shots per setting.
        theta: The scale of the Student prior; smaller favours lower rank.
        beta: The inverse temperature, or "cv" to choose a power of ten by cross-validation.
        folds: The parts into which that splits each setting's shots.
        step: The step size; by default the inverse of a bound on the curvature.
        steps: All steps, burn-in included.
        burn_in: Steps left out of the mean.

    Returns:
        The mean at unit trace, with the values used among its details.
    """
    dim = problem.dim
    if rank is not None and max_rank is not None:
        raise DataError("give rank if it is known, or max_rank as a bound, but not both")
    if isinstance(beta, str) and beta != "cv":
        raise DataError(f"beta must be a positive number or 'cv', got {beta!r:.60}")
    folds = check_integer("folds", folds, low=2)
    columns = dim if max_rank is None else check_integer("max_rank", max_rank, low=1, high=dim)
    columns = columns if rank is None else check_integer("rank", rank, low=1, high=dim)
    require_memory(
        8.0 * (problem.data.num_qubits + 45) * dim**2,
        job=f"bm_ula on {problem.data.num_qubits} qubits",
        advice="Use bm_langevin, or mle with a rank, on counts from fewer settings.",
    )
    settle = partial(_settle, columns, rank is not None, lam, theta, step, steps, burn_in)
    settings = settle(problem)
    if isinstance(beta, str):
        settings = settings._replace(beta=_cross_validate(problem, settle, folds))
    elif beta is not None:
        settings = settings._replace(beta=check_real("beta", beta))

    chain = _chain(problem, settings, published_start(problem.rng, columns, dim), problem.rng)
    details = {name: getattr(settings, name) for name in ("lam", "theta", "beta", "step")}
    return checked_fit(
        problem,
        "bm_ula",
        chain,
        _check_chain(problem, settings),
        settings.lengths,
        details={"rank": columns, **details},
        advice=_advice(settings),
    )


def _settle(
    columns: int,
    rank_known: bool,
    lam: float | None,
    theta: float | None,
    step: float | None,
    steps: int | None,
    burn_in: int | None,
    problem: Problem,
) -> _Settings:
    weights, lam = probability_weights(problem, lam if lam is None else check_real("lam", lam))
    moments, exponent = problem.moments, problem.dim + columns / 2 + 1
    # Shot noise gives the loss's gradient in rho a semicircle spectrum with this edge.
    edge = 4 * math.sqrt(np.sum(weights[moments.measured] ** 2 / moments.shots[moments.measured]))
    if theta is None:
        # The prior's slope falls by exponent / (theta^2 (1 + theta^2)) from weight 0 to 1.
        matched = math.sqrt(math.sqrt(0.25 + exponent / (_THRESHOLD * edge)) - 0.5)
        theta = _FLAT_THETA if rank_known else matched
    theta = check_real("theta", theta)
    # Heat gives each idle column a weight of about d / (beta edge).
    beta = max(_LEAST_BETA, columns * problem.dim / (_IDLE_WEIGHT * edge))
    safe_step = 1 / (_curvature(problem, weights) + 2 * exponent / theta**2)
    step = check_real("step", safe_step if step is None else step)
    fading = 0 if rank_known else min(_FADING_TIMES / (edge * step), _LONGEST_BURN_IN)
    lengths = chain_lengths(steps, burn_in, max(DEFAULT_BURN_IN, int(fading)))
    return _Settings(weights, columns, lam, theta, beta, step, safe_step, lengths)


def _chain(
    problem: Problem, settings: _Settings, factor: np.ndarray, rng: np.random.Generator
) -> Advance:
    loss = make_squared_loss(settings.weights, problem.moments.means, len(factor), np.float32)

    def advance(count: int, _: bool) -> np.ndarray:
        run_steps(loss, factor, settings.theta, settings.beta, settings.step, count, rng)
        if not np.abs(factor).max() < _DIVERGED_ENTRY:
            raise DivergenceError(
                f"bm_ula diverged with step={settings.step:.3g} and beta={settings.beta:.3g}. "
                f"Lower step, to about {settings.safe_step:.3g}, or raise beta; left out, both "
                "are derived from the data."
            )
        return factor

    return advance


def _check_chain(problem: Problem, settings: _Settings) -> Advance:
    """A chain from near the data, which the published start's local minima do not hold."""
    rng = problem.rng.spawn(1)[0]
    values, kets = projected_spectrum(dispersed_means(problem.moments, rng))
    factor = (np.sqrt(values)[:, None] * kets)[-settings.columns :]
    # Too long a step can trap every chain in the same oscillation, which half of it escapes.
    step = min(settings.step, max(settings.safe_step, settings.step / 2))
    return _chain(problem, settings._replace(step=step), np.ascontiguousarray(factor), rng)


def _advice(settings: _Settings) -> str:
    if settings.step != settings.safe_step:
        return f"try the default step, {settings.safe_step:.3g}"
    return "try another seed, rank or theta, since the chain can end in a local minimum"


def _cross_validate(problem: Problem, settle: Callable[[Problem], _Settings], folds: int) -> float:
    """The beta whose means have the least squared loss on held-out shots.

    The candidates are the powers of ten from 1, which leaves the pseudo-posterior as it is, to the
    first above the default.
    """
    whole, dim = settle(problem), problem.dim
    betas = 10.0 ** np.arange(int(math.log10(whole.beta)) + 2)
    losses, divergence = np.zeros(len(betas)), None
    total = folds * len(betas) * whole.lengths.steps
    with Progress(problem.progress, total=total, name="choosing beta", unit="step") as bar:
        for kept, held_out in split_shots(problem.data, folds, problem.rng, instead="beta"):
            training, test = problem.with_data(kept), problem.with_data(held_out).moments
            settings, seed = settle(training), problem.rng.integers(2**63)
            for k, beta in enumerate(betas):
                # The same start and noise for every candidate, so that only beta differs.
                rng = np.random.default_rng(seed)
                start = published_start(rng, settings.columns, dim)
                chain = _chain(training, settings._replace(beta=beta), start, rng)
                try:
                    state = average_chain(chain, dim, whole.lengths, bar.update).state
                    losses[k] += test.shots @ (to_coefficients(state) - test.means) ** 2
                except DivergenceError as error:
                    losses[k], divergence = math.inf, error
    if divergence is not None and np.isinf(losses).all():
        raise divergence
    return float(betas[np.argmin(losses)])


def _curvature(problem: Problem, weights: np.ndarray) -> float:
    """A bound on the loss's curvature in Y, near the data and near a random start.

    By Cauchy-Schwarz it is 8 times the geometric mean of sum_P weight_P c_P^2 at the state and of
    the largest value that this sum can take.
    """
    dim = problem.dim
    largest = np.partition(weights, -dim)[-dim:].sum()
    if problem.measurement.paulis_per_shot > 1:
        # No state's outcomes collide more often than a product state's.
        shots = problem.data.shots
        largest = min(largest, weights[0] * dim**2 * shots.max() / shots.sum())
    typical = max(weights @ problem.moments.means**2, weights[0] + weights.sum() / dim)
    return 8 * math.sqrt(min(typical, largest) * largest)
