"""`mle`: the multinomial maximum over density matrices, or over those of a given rank."""

from collections.abc import Callable

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Fit, Problem, iteration_warnings
from qiskit_bayes_tomo._measurement.kernels.likelihood import (
    Likelihood,
    evaluate,
    state_gradient,
)
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._progress import Progress
from qiskit_bayes_tomo._sampling.model.constraint import Constraint, constrain, pull_back_constraint
from qiskit_bayes_tomo._sampling.model.readout import make_readout
from qiskit_bayes_tomo._sampling.model.specification import Structure, state_structure
from qiskit_bayes_tomo._sampling.warmup.ascent import ascend, random_factor, search
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import to_matrix
from qiskit_bayes_tomo._states.response import response_of_errors
from qiskit_bayes_tomo._states.spectrum import nearest_factor

# Between rounds the columns are rotated and rescaled, which L-BFGS is slow to learn.
_ROUND_ITERATIONS = 40
_RANDOM_STARTS = 3
_EMPTY_COLUMN = 1e-12
Multiplier = Callable[[np.ndarray], np.ndarray]


def mle(
    problem: Problem,
    *,
    rank: int | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 5000,
) -> Fit:
    """Maximum likelihood, by L-BFGS on a factor of the state.

    Args:
        rank: A bound on the rank. The problem is then not convex, and the maximum may be local.
        tolerance: Without a rank, a certified bound on the shortfall in log-likelihood per shot.
            With one, a bound on the norm of that quantity's gradient.
        max_iterations: The budget.
    """
    return maximise_likelihood(
        problem,
        state_structure(problem.data.num_qubits),
        linear=lambda: to_matrix(problem.measurement.means),
        multiplier=lambda product: np.trace(product).real * np.eye(len(product)),
        options=(rank, tolerance, max_iterations),
    )


def maximise_likelihood(
    problem: Problem,
    structure: Structure,
    *,
    linear: Callable[[], np.ndarray],
    multiplier: Multiplier,
    options: tuple[int | None, float, int],
) -> Fit:
    """`mle` under any structure's constraint.

    Args:
        linear: Gives a matrix to start from.
        multiplier: From G rho, with G the gradient, the constraints' Lagrange multiplier: a matrix
            whose mean is tr(G rho) in every allowed state.
        options: Those of `mle`, unchecked.
    """
    maps, (rank, tolerance, max_iterations) = problem.measurement.maps, options
    columns = problem.dim if rank is None else check_integer("rank", rank, low=1, high=problem.dim)
    tolerance = check_real("tolerance", tolerance)
    max_iterations = check_integer("max_iterations", max_iterations, low=1)
    per_setting = rank is not None and maps.prefers_per_setting(columns)
    require_memory(
        maps.memory(columns, per_setting, threads=1) + 500.0 * columns * problem.dim,
        job=f"mle at rank {columns} on {maps.num_qubits} qubits",
        advice="Give a small rank, and use fewer settings.",
    )
    likelihood = maps.likelihood(per_setting=per_setting)
    readout = make_readout(problem.readout, maps.num_qubits, structure.measured)
    response = response_of_errors(readout.errors)
    if rank is None or problem.measurement.well_determined:
        start = _near(linear(), rank)
    else:
        arguments = likelihood, structure.make_constraint(rank, problem.dim), rank, response
        climbs = [search(*arguments, problem.rng) for _ in range(_RANDOM_STARTS)]
        start = max(climbs, key=lambda climb: climb[1])[0]
    with Progress(problem.progress, total=None, name="mle", unit="it") as bar:
        for done in range(0, max_iterations, _ROUND_ITERATIONS):
            constraint = structure.make_constraint(len(start), problem.dim)
            factor, _ = ascend(
                likelihood,
                constraint,
                start,
                response,
                floor=0.0,
                iterations=min(_ROUND_ITERATIONS, max_iterations - done),
                tolerance=0.0,
                on_iteration=bar.update,
            )
            if rank is None:
                gap, start = _certify(likelihood, multiplier, factor, response, tolerance)
            else:
                gap, start = _gradient_norm(likelihood, constraint, factor, response), factor
            if gap <= tolerance:
                break
    weights = np.linalg.svd(factor, compute_uv=False) ** 2
    return Fit(
        factor.T @ factor.conj() if rank is None else Ensemble.of_factor(factor),
        converged=bool(gap <= tolerance),
        details={"rank": columns if rank else int(np.sum(weights > tolerance)), "gap": float(gap)},
        warnings=iteration_warnings("mle", gap, tolerance),
    )


def _near(matrix: np.ndarray, rank: int | None) -> np.ndarray:
    factor = nearest_factor(matrix)
    rank = rank or int(factor.any(axis=1).sum())
    # A nudge, so that no outcome that was seen starts at probability zero.
    return np.asarray(
        factor[-rank:] + 1e-2 * random_factor(np.random.default_rng(0), rank, len(matrix))
    )


def _certify(
    likelihood: Likelihood,
    multiplier: Multiplier,
    factor: np.ndarray,
    response: np.ndarray,
    tolerance: float,
) -> tuple[float, np.ndarray]:
    """The bound lambda_max(G - multiplier) from concavity, and a factor that can do better.

    That factor loses its empty columns, and gains one for each direction that still climbs.
    """
    slope = state_gradient(likelihood, factor, response) / likelihood.total_shots
    slope -= multiplier(slope @ factor.T @ factor.conj())
    _, lengths, kets = np.linalg.svd(factor, full_matrices=False)
    used = lengths**2 > _EMPTY_COLUMN
    outside = np.eye(len(slope)) - kets[used].T @ kets[used].conj()
    gains, directions = np.linalg.eigh(outside @ slope @ outside)
    climbing = gains > tolerance / 2
    added = (directions[:, climbing] * np.sqrt(np.minimum(gains[climbing], 0.1) / 10)).T
    gap = float(np.linalg.eigvalsh(slope)[-1])
    return gap, np.concatenate([lengths[used, None] * kets[used], added])


def _gradient_norm(
    likelihood: Likelihood, constraint: Constraint, factor: np.ndarray, response: np.ndarray
) -> float:
    gradient, unused = np.empty_like(factor), np.empty_like(response)
    constrain(constraint, factor)
    evaluate(likelihood.workspace(len(factor)), factor, response, False, gradient, unused)
    pull_back_constraint(constraint, gradient)
    along_sphere = gradient - np.vdot(factor, gradient).real * factor
    return float(np.linalg.norm(along_sphere) / likelihood.total_shots)
