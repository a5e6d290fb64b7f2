"""What the published samplers share: a squared loss, the mean of one long chain, and its check.

A chain that is stuck agrees with itself, so its two halves cannot show that it has converged. A
check chain therefore runs beside it from another start. It adds nothing to the estimate.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.threads import worker_threads
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._estimators.linear import least_squares_state
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._measurement.base import PauliMoments
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._progress import Progress
from qiskit_bayes_tomo._states.pauli import to_coefficients, to_matrix
from qiskit_bayes_tomo._states.spectrum import project_to_simplex

DEFAULT_BURN_IN, DEFAULT_AVERAGED = 2000, 8000
# Neighbouring steps are all but equal, so every k-th is averaged, with k leaving at least these.
_DRAWS = 500
# A call to a kernel takes this many steps over d^3, which keeps Ctrl-C prompt.
_BLOCK_WORK = 2**22
# The check chain starts this many standard errors from the data: too far for a stuck chain to pass,
# and near enough for a sound one to arrive within its burn-in at any number of shots.
_DISPERSION = 10.0
_FILLING_ITERATIONS = 50
# In units of shot noise. Two chains that are each frozen at a plausible state lie about 1 apart.
_NEGLIGIBLE_GAP = 0.5

# From a number of steps, and whether they are burn-in, to the factor Y after them, as (r, d).
Advance = Callable[[int, bool], np.ndarray]


class DivergenceError(DataError):
    """A chain left for infinity."""


class Lengths(NamedTuple):
    """All of a chain's steps, and those at its start that are left out of the mean."""

    steps: int
    burn_in: int


class Average(NamedTuple):
    """The sums of Y Y^H over the two halves of a chain's draws, and each draw's purity."""

    halves: np.ndarray
    purities: np.ndarray

    @property
    def state(self) -> np.ndarray:
        return _unit_trace(self.halves.sum(axis=0))


def probability_weights(problem: Problem, lam: float | None) -> tuple[np.ndarray, float]:
    """Each Pauli's weight in lam * ||A(rho) - f||^2, and lam, by default half the mean shots."""
    shots = float(problem.data.shots.mean())
    lam = shots / 2 if lam is None else check_real("lam", lam, strict=False)
    return lam * problem.moments.shots / (shots * problem.measurement.paulis_per_shot), lam


def chain_lengths(steps: int | None, burn_in: int | None, default_burn_in: int) -> Lengths:
    if steps is None:
        burn_in = default_burn_in if burn_in is None else check_integer("burn_in", burn_in, low=0)
        return Lengths(burn_in + DEFAULT_AVERAGED, burn_in)
    steps = check_integer("steps", steps, low=10)
    burn_in = steps // 5 if burn_in is None else burn_in
    return Lengths(steps, check_integer("burn_in", burn_in, low=0, high=steps - 8))


def projected_spectrum(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ascending eigenvalues of the state nearest to Pauli means, and its kets as rows."""
    values, vectors = np.linalg.eigh(to_matrix(means))
    return project_to_simplex(values), vectors.T


def dispersed_means(moments: PauliMoments, rng: np.random.Generator) -> np.ndarray:
    """The means with many times their shot noise added, for the check chain to start from."""
    means = moments.means
    if not moments.measured.all():
        # Zeros for the unmeasured Paulis can lead into a local minimum. This convex fit has none.
        filled = least_squares_state(moments.measured, means, max_iterations=_FILLING_ITERATIONS)
        means = np.where(moments.measured, means, to_coefficients(filled[0]))
    errors = 1 / np.sqrt(np.where(moments.measured, moments.shots, np.inf))
    errors[0] = 0.0
    return np.asarray(means + _DISPERSION * errors * rng.standard_normal(len(errors)))


def average_chain(
    advance: Advance, dim: int, lengths: Lengths, on_steps: Callable[[int], object]
) -> Average:
    """Run one chain, and tell `on_steps` of every block of steps."""
    steps, burn_in = lengths
    block = max(1, _BLOCK_WORK // dim**3)

    def run(count: int, burning_in: bool) -> np.ndarray:
        for done in range(0, count, block):
            factor = advance(min(block, count - done), burning_in)
            on_steps(min(block, count - done))
        return factor

    if burn_in:
        run(burn_in, True)
    stops = [*range(steps, burn_in, -max(1, (steps - burn_in) // _DRAWS))][::-1]
    halves, purities = np.zeros((2, dim, dim), dtype=complex), np.empty(len(stops))
    for draw, count in enumerate(np.diff([burn_in, *stops]).tolist()):
        factor = run(count, False)
        halves[2 * draw // len(stops)] += factor.T @ factor.conj()
        gram = factor @ factor.conj().T
        # One column at unit trace has purity 1 whatever it does, which would make R-hat infinite.
        scale = np.trace(gram).real if len(gram) > 1 else 1.0
        purities[draw] = np.vdot(gram, gram).real / scale**2
    return Average(halves, purities)


def checked_fit(
    problem: Problem,
    name: str,
    chain: Advance,
    check_chain: Advance,
    lengths: Lengths,
    *,
    details: dict[str, Any],
    advice: str,
) -> Fit:
    """The mean of `chain`, converged if its halves agree and `check_chain` agrees with it.

    With k parameters fitted, shot noise puts a distance sqrt(sum_P shots_P (c_P - c'_P)^2 / k) of
    about 1 between an estimate and the truth. The halves must be nearer than that, and the chains
    as near as the halves, or negligibly far apart.
    """
    average, check_state = _run_both(problem, name, chain, check_chain, lengths)
    parameters = _fitted_parameters(problem, details.get("rank", problem.dim))

    def in_shot_noise(first: np.ndarray, second: np.ndarray) -> float:
        return math.sqrt(problem.moments.shots @ to_coefficients(first - second) ** 2 / parameters)

    state = average.state
    drift = in_shot_noise(*map(_unit_trace, average.halves))
    gap = math.inf if check_state is None else in_shot_noise(state, check_state)
    converged = drift <= 1 and gap <= max(drift, _NEGLIGIBLE_GAP)
    if check_state is None:
        symptom = "a second chain from another start diverged"
    elif gap > drift:
        symptom = f"a second chain from another start differs by {gap:.3g} times shot noise"
    else:
        symptom = f"the two halves of its chain differ by {drift:.3g} times shot noise"
    text = (
        f"{name} has not converged: {symptom}. Raise steps and burn_in (now {lengths.steps} and "
        f"{lengths.burn_in}), or {advice}."
    )
    return Fit(
        state,
        converged=converged,
        traces={"purity": average.purities[None]},
        details={**details, **lengths._asdict()},
        warnings=() if converged else (Caution(text, "unconverged"),),
    )


def _run_both(
    problem: Problem, name: str, chain: Advance, check_chain: Advance, lengths: Lengths
) -> tuple[Average, np.ndarray | None]:
    """The chain's average and the check chain's mean, unless that one diverged."""
    abandoned = threading.Event()

    def stop_if_abandoned(_: int) -> None:
        if abandoned.is_set():
            raise CancelledError

    def check_state() -> np.ndarray | None:
        try:
            return average_chain(check_chain, problem.dim, lengths, stop_if_abandoned).state
        except DivergenceError:
            return None

    with (
        Progress(problem.progress, total=lengths.steps, name=name, unit="step") as bar,
        worker_threads(2) as thread,
    ):
        try:
            checking = thread.submit(check_state)
            return average_chain(chain, problem.dim, lengths, bar.update), checking.result()
        finally:
            abandoned.set()


def _fitted_parameters(problem: Problem, columns: int) -> int:
    """r (2d - r) at the projected estimate's rank r, and at most the measured Paulis."""
    rank = min(columns, int(np.count_nonzero(projected_spectrum(problem.moments.means)[0])))
    return min(rank * (2 * problem.dim - rank), int(np.count_nonzero(problem.moments.measured)))


def _unit_trace(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(matrix / np.trace(matrix).real)
