"""The Z rotation of each qubit that brings a target closest to a state.

With u the diagonal of the rotations, tr(rho U target U^H) = u^H M u, where M is rho times the
transposed target, entry by entry. That is a sinusoid in each phase, so they are maximised in turn.

Only the lowest `count` qubits are turned, if that is given. Those of a Choi state are the outputs.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._states.functionals import Functional, fidelity_to, trace_product
from qiskit_bayes_tomo._states.pauli import qubits_of
from qiskit_bayes_tomo._states.spectrum import as_matrix, nearest_state

# The search has local maxima, so it starts from zero and from random phases.
_STARTS, _MOST_SWEEPS, _TOLERANCE = 16, 200, 1e-8
# Maxima whose heights differ by less than this fit equally well.
_TIE = 100 * _TOLERANCE
# The draws of a wide state that stand for their mean.
_FACTORED_DRAWS = 16


def best_phases(fit: Fit, target: np.ndarray, count: int | None = None) -> np.ndarray:
    """The angles that bring the target closest to the fit. In a tie, the search from zero wins."""
    dim = len(target)
    starts = np.random.default_rng(0).uniform(-np.pi, np.pi, (_STARTS, count or qubits_of(dim)))
    starts[0] = 0
    if target.ndim == 1 and (wide := fit.wide_factors):
        # The noise layer turns no phase, so the factors serve.
        draws = wide.thinned(_FACTORED_DRAWS)
        rows = draws.factors.reshape(-1, len(target)) * target.conj() / np.sqrt(len(draws))
        phases, overlaps = _ascend(lambda u: (u @ rows.conj().T) @ rows, starts, dim)
    else:
        transposed = fit.matrix.T * as_matrix(target)
        phases, overlaps = _ascend(lambda u: u @ transposed, starts, dim)
    best = phases[np.argmax(overlaps > overlaps.max() - _TIE)]
    if target.ndim == 2:
        best = _polished(best, nearest_state(fit.matrix), target)
    return np.angle(np.exp(1j * best))


def rotated(target: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """The target after RZ(phases[q]) on each qubit q."""
    diagonal = _diagonals(phases, len(target))
    return target * (diagonal if target.ndim == 1 else np.outer(diagonal, diagonal.conj()))


def fidelity_up_to_phases(ket: np.ndarray, count: int | None = None) -> Functional:
    """A maximum of linear functions, and so convex. `ket` should be near its best phases."""

    def functional(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        products = states * as_matrix(ket).T
        starts = np.zeros((len(states), count or qubits_of(len(ket))))
        phases, overlaps = _ascend(lambda u: (products @ u[:, :, None])[:, :, 0], starts, len(ket))
        kets = ket * _diagonals(phases, len(ket))
        return overlaps, kets[:, :, None] * kets.conj()[:, None, :]

    return functional


def _ascend(
    times_matrix: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, dim: int
) -> tuple[np.ndarray, np.ndarray]:
    """From each row of `starts`, the phases at a maximum of u^H M u, and its height."""
    phases, diagonals = starts.copy(), _diagonals(starts, dim)
    for _ in range(_MOST_SWEEPS):
        gain = 0.0
        for qubit, ones in enumerate(_bits(phases.shape[1], dim)):
            coherence = np.sum(ones * diagonals.conj() * times_matrix((1 - ones) * diagonals), 1)
            turn = np.where(np.abs(coherence) > _TOLERANCE, np.angle(coherence), 0.0)
            phases[:, qubit] += turn
            diagonals *= np.where(ones, np.exp(1j * turn)[:, None], 1)
            gain = max(gain, np.max(np.abs(coherence) - coherence.real))
        if gain < _TOLERANCE:
            break
    return phases, np.sum(diagonals.conj() * times_matrix(diagonals), axis=1).real


def _polished(phases: np.ndarray, state: np.ndarray, target: np.ndarray) -> np.ndarray:
    """From the best overlap with a mixed target to the best fidelity."""
    fidelity, bits = fidelity_to(target), _bits(len(phases), len(state))
    generators = -1j * (bits[:, :, None] - bits[:, None, :])

    def loss(phases: np.ndarray) -> tuple[float, np.ndarray]:
        turned = rotated(state, -phases)
        (value,), (gradient,) = fidelity(turned[None])
        return -value, -trace_product(gradient, generators * turned)

    return np.asarray(minimize(loss, phases, jac=True, method="BFGS").x)


def _diagonals(phases: np.ndarray, dim: int) -> np.ndarray:
    return np.asarray(np.exp(1j * (phases @ _bits(phases.shape[-1], dim))))


def _bits(count: int, dim: int) -> np.ndarray:
    """Row q is qubit q's bit in each basis state."""
    return np.arange(dim) >> np.arange(count)[:, None] & 1
