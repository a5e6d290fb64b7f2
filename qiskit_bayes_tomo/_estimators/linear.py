"""Linear inversion, and the least-squares estimators of Xia and Koltchinskii."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qiskit_bayes_tomo._data.expectations import PauliExpectations, pauli_indices
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._estimators.problem import Fit, Problem, iteration_warnings
from qiskit_bayes_tomo._measurement.tilted import TiltedSettings
from qiskit_bayes_tomo._options import check_choice, check_integer, check_real
from qiskit_bayes_tomo._progress import Progress
from qiskit_bayes_tomo._states.pauli import to_coefficients, to_matrix
from qiskit_bayes_tomo._states.spectrum import nearest_state

_CHECK_EVERY = 10


def linear_inversion(problem: Problem, *, random_sample: bool | None = None) -> Fit:
    """sum_P mean_P P / d: unbiased, and usually not positive.

    Args:
        random_sample: The K expectations are of Paulis drawn uniformly, so use d / K sum_j y_j P_j.
            By default that is assumed of incomplete expectations. On tilted axes it says that
            those were drawn at random, and gives the classical shadow. By default that is used if
            the axes pass a test of randomness, and are too few for a steady least squares.
    """
    data, messages = problem.data, []
    check_choice("random_sample", random_sample, (None, True, False))
    if isinstance(problem.measurement, TiltedSettings):
        return _on_tilted_axes(problem.measurement, random_sample)
    if random_sample is None:
        random_sample = isinstance(data, PauliExpectations) and not data.complete
    means = problem.moments.means
    if random_sample:
        if not isinstance(data, PauliExpectations) or problem.readout is not None:
            raise DataError("random_sample is for PauliExpectations without a readout model")
        means = np.bincount(pauli_indices(data), data.values, len(means)) * (
            len(means) / len(data.values)
        )
        means[0] = 1.0
    if missing := np.count_nonzero(~problem.moments.measured):
        effect = (
            "and the others scaled up, which is right only if they were drawn at random"
            if random_sample
            else "which biases the state"
        )
        messages.append(
            f"The data are incomplete: {missing} unmeasured Paulis were filled with zero, "
            f"{effect}. bm_langevin, mle and constrained_lstsq do without that."
        )
    return Fit(to_matrix(means), warnings=tuple(Caution(text, "incomplete") for text in messages))


def _on_tilted_axes(measurement: TiltedSettings, random_sample: bool | None) -> Fit:
    if random_sample is None:
        random_sample = measurement.random and not measurement.well_determined
    if random_sample:
        shadow = measurement.shadow(measurement.parity_means)
        return Fit(to_matrix(shadow), details={"random_sample": True})
    if not measurement.solved:
        raise DataError(
            f"least squares on these tilted axes of {measurement.num_qubits} qubits would take too "
            "long. Use bm_langevin or mle, or random_sample=True if they were drawn at random"
        )
    text = (
        "The data are incomplete: what was not measured was filled with zero, which biases the "
        "state. bm_langevin and mle do without that."
    )
    cautions = () if measurement.complete else (Caution(text, "incomplete"),)
    return Fit(to_matrix(measurement.means), warnings=cautions)


def projected(problem: Problem, *, delta: float = 0.0, random_sample: bool | None = None) -> Fit:
    """The nearest density matrix to the linear estimate.

    Args:
        delta: Keep every eigenvalue at least delta / d, and so relative entropies finite.
        random_sample: As for `linear_inversion`.
    """
    delta = check_real("delta", delta, high=1.0, strict=False)
    linear = linear_inversion(problem, random_sample=random_sample)
    return replace(linear, state=nearest_state(linear.matrix, delta))


def constrained_lstsq(
    problem: Problem, *, delta: float = 0.0, tolerance: float = 1e-8, max_iterations: int = 20_000
) -> Fit:
    """The density matrix of least squared residuals, by accelerated projected gradients.

    Each Pauli's residual is weighted by its shots. Xia and Koltchinskii weight every observation
    alike, which is the same when each is one shot.

    Args:
        delta: As for `projected`.
        tolerance: A certified bound on how far the loss is from its minimum, in units in which
            the loss is about a squared Frobenius distance.
        max_iterations: The budget.
    """
    delta = check_real("delta", delta, high=1.0, strict=False)
    tolerance = check_real("tolerance", tolerance)
    max_iterations = check_integer("max_iterations", max_iterations, low=1)
    with Progress(problem.progress, total=None, name="constrained_lstsq", unit="it") as bar:
        state, iterations, gap = least_squares_state(
            problem.moments.shots,
            problem.moments.means,
            delta=delta,
            tolerance=tolerance,
            max_iterations=max_iterations,
            on_iteration=bar.update,
        )
    return Fit(
        state,
        converged=gap <= tolerance,
        details={"iterations": iterations, "gap": gap},
        warnings=iteration_warnings("constrained_lstsq", gap, tolerance),
    )


def least_squares_state(
    weights: np.ndarray,
    means: np.ndarray,
    *,
    delta: float = 0.0,
    tolerance: float = 0.0,
    max_iterations: int,
    on_iteration: Callable[[], object] = lambda: None,
) -> tuple[np.ndarray, int, float]:
    """The state of least sum_P weight_P (c_P - mean_P)^2, the iterations, and the duality gap."""
    weights = np.append(0.0, weights[1:])  # The constraint fixes the trace.
    weights /= weights.mean()

    def gradient(state: np.ndarray) -> np.ndarray:
        return to_matrix(2 * weights * (to_coefficients(state) - means))

    state = ahead = nearest_state(to_matrix(means), delta)
    speed, gap = 1.0, math.inf
    for iteration in range(max_iterations):
        before, state = state, nearest_state(ahead - gradient(ahead) / (2 * weights.max()), delta)
        if np.vdot(ahead - state, state - before).real > 0:
            speed = 1.0  # The momentum points uphill.
        faster = (1 + math.sqrt(1 + 4 * speed**2)) / 2
        ahead, speed = state + (speed - 1) / faster * (state - before), faster
        on_iteration()
        if iteration % _CHECK_EVERY == 0:
            slope = gradient(state)
            gap = np.vdot(slope, state).real - (1 - delta) * np.linalg.eigvalsh(slope)[0]
            if gap <= tolerance:
                break
    return state, iteration + 1, float(gap)
