"""What the published samplers share: a squared loss, and the mean of one long chain."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._measurement.pauli import to_coefficients
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._progress import Progress

DEFAULT_BURN_IN, DEFAULT_AVERAGED = 2000, 8000
# Neighbouring steps are all but equal, so averaging more of them changes nothing.
_MOST_DRAWS = 500


def probability_weights(problem: Problem, lam: float | None) -> tuple[np.ndarray, float]:
    """Each Pauli's weight in lam * ||A(rho) - f||^2, and lam, by default half the mean shots."""
    shots = float(problem.data.shots.mean())
    lam = shots / 2 if lam is None else check_real("lam", lam, strict=False)
    per_pauli = problem.dim if isinstance(problem.data, PauliCounts) else 1
    return lam * problem.moments.shots / (shots * per_pauli), lam


def chain_lengths(steps: int | None, burn_in: int | None, default_burn_in: int) -> tuple[int, int]:
    if steps is None:
        burn_in = default_burn_in if burn_in is None else check_integer("burn_in", burn_in, low=0)
        return burn_in + DEFAULT_AVERAGED, burn_in
    steps = check_integer("steps", steps, low=10)
    burn_in = steps // 5 if burn_in is None else burn_in
    return steps, check_integer("burn_in", burn_in, low=0, high=steps - 8)


def average_chain(
    problem: Problem,
    name: str,
    advance: Callable[[int, bool], np.ndarray],
    steps: int,
    burn_in: int,
    details: dict[str, Any],
) -> Fit:
    """The normalised mean of Y Y^H. `advance(steps, burning_in)` returns the new factor."""
    stride = max(1, (steps - burn_in) // _MOST_DRAWS)
    stops = [*range(steps, burn_in, -stride)][::-1]
    halves, purities = np.zeros((2, problem.dim, problem.dim), dtype=complex), []
    with Progress(problem.progress, total=steps, name=name, unit="step") as bar:

        def run(count: int, burning_in: bool) -> np.ndarray:
            # Short calls keep Ctrl-C prompt.
            block = max(1, 2**22 // problem.dim**3)
            for done in range(0, count, block):
                factor = advance(min(block, count - done), burning_in)
                bar.update(min(block, count - done))
            return factor

        if burn_in:
            run(burn_in, True)
        for draw, count in enumerate(np.diff([burn_in, *stops]).tolist()):
            factor = run(count, False)
            halves[2 * draw // len(stops)] += factor.T @ factor.conj()
            gram = factor @ factor.conj().T
            purities.append(np.vdot(gram, gram).real / np.trace(gram).real ** 2)

    first, second = (to_coefficients(half / np.trace(half).real) for half in halves)
    freedoms = min(np.count_nonzero(problem.moments.measured), 2 * factor.size)
    converged = bool(problem.moments.shots @ (first - second) ** 2 <= freedoms)
    unsettled = (
        f"{name} has not settled: the two halves of its chain differ by more than shot noise. "
        f"Raise steps and burn_in (now {steps} and {burn_in})."
    )
    mean = halves.sum(axis=0)
    return Fit(
        mean / np.trace(mean).real,
        converged=converged,
        traces={"purity": np.array([purities])},
        details={**details, "steps": steps, "burn_in": burn_in},
        warnings=() if converged else (Caution(unsettled, "unconverged"),),
    )
