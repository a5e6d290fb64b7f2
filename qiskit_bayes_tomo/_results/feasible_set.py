"""The extremes of a function over all states that agree with the measured Paulis.

They are found by ADMM, which alternates between the positive matrices and the box of allowed
coefficients. For a linear function that solves the semidefinite programme. The largest value of a
convex one is a local search, from several draws.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.pauli import to_coefficients, to_matrix
from qiskit_bayes_tomo._measurement.spectrum import project_to_simplex
from qiskit_bayes_tomo._results.estimate import Bounds
from qiskit_bayes_tomo._results.functionals import Functional, compose, inner, linear, purity
from qiskit_bayes_tomo._results.tangents import LinearEstimator

# Above this, a search costs more than the fit did.
SEARCHED_QUBITS = 6
_ROUNDS, _STEPS_PER_ROUND = 24, 5
# The gradient's weight against the constraints. It starts large to travel and ends small to comply.
_FIRST_STEP, _LAST_STEP = 1.0, 0.02
_FLOOR = 0.2
# Searches run side by side, which costs little while the matrices are small.
_STARTS, _LARGE_STARTS, _LARGE_DIM = 8, 3, 32
# How far short a search may stop, as a share of the span that it found.
_SOLVED_MARGIN, _SEARCHED_MARGIN, _UNSEARCHED_MARGIN = 0.02, 0.06, 0.2


class DenseEvidence(LinearEstimator, Protocol):
    """What the counts say of a state or of a Choi state. `Evidence` describes each member."""

    fit: Fit
    num_qubits: int

    @property
    def draws(self) -> np.ndarray: ...

    @property
    def leaves_state_open(self) -> bool: ...

    def measures(self, observable: np.ndarray) -> bool: ...

    def leaves_open(self, observable: np.ndarray) -> bool: ...

    def nearest_allowed(self, coefficients: np.ndarray) -> np.ndarray: ...


class FeasibleSet:
    def __init__(self, evidence: DenseEvidence) -> None:
        self._nearest_allowed = evidence.nearest_allowed
        draws = evidence.draws
        count = min(len(draws), _STARTS if draws.shape[1] < _LARGE_DIM else _LARGE_STARTS)
        self._starts = _unbalanced(draws[np.arange(count) * len(draws) // count])

    @cached_property
    def extreme_purity_states(self) -> np.ndarray:
        """The least pure state, some of the purest, and the even mixtures of those."""
        least_pure, *purest = self.extremes(purity, descents=1, ascents=len(self._starts))
        counts = np.arange(1, len(purest) + 1)[:, None, None]
        return np.concatenate([[least_pure], purest, (np.cumsum(purest, axis=0) / counts)[1:]])

    def span(self, functional: Functional, peak: np.ndarray | None = None) -> Bounds:
        """Of a convex or concave function, whose greatest value among all states is at `peak`."""
        states = [self.extreme_purity_states]
        if functional is not purity:
            half = len(self._starts) // 2
            states.append(self.extremes(functional, descents=half, ascents=half))
        if peak is not None:
            states.append(self._search(purity, peak[None], np.zeros(1)))
        return _padded(functional(np.concatenate(states))[0], _SEARCHED_MARGIN)

    def linear_span(self, observable: np.ndarray) -> Bounds:
        extremes = self.extremes(linear(observable), descents=1, ascents=1)
        return _padded(inner(observable, extremes), _SOLVED_MARGIN)

    def span_at_extreme_purity(self, function: Callable[[np.ndarray], float]) -> Bounds:
        """Of a function that has no gradient to search by."""
        return _padded(
            np.array([function(state) for state in self.extreme_purity_states]), _UNSEARCHED_MARGIN
        )

    def extremes(self, functional: Functional, *, descents: int, ascents: int) -> np.ndarray:
        """Where descents from the lowest starts end, and then ascents from the highest."""
        starts = self._starts[np.argsort(functional(self._starts)[0])]
        signs = np.repeat([-1, 1], [descents, ascents])
        return self._search(
            functional, np.concatenate([starts[:descents], starts[-ascents:]]), signs
        )

    def _search(self, functional: Functional, states: np.ndarray, signs: np.ndarray) -> np.ndarray:
        white = np.eye(states.shape[-1]) / states.shape[-1]
        allowed, dual = states, np.zeros_like(states)
        steps = np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS)
        for step in steps:
            # At a zero eigenvalue, the slopes of entropy and fidelity would drown all others.
            slopes = functional(states + _FLOOR * step * (white - states))[1]
            slopes = slopes - np.einsum("kii->k", slopes)[:, None, None] * white
            lengths = np.maximum(np.sqrt(inner(slopes, slopes)), np.finfo(float).eps)
            push = (signs * step / lengths)[:, None, None] * slopes
            for _ in range(_STEPS_PER_ROUND):
                values, vectors = np.linalg.eigh(allowed - dual + push)
                states = compose(np.array([project_to_simplex(row) for row in values]), vectors)
                coefficients = to_coefficients(states + dual)
                allowed = to_matrix(self._nearest_allowed(coefficients))
                dual += states - allowed
            dual *= steps[1] / steps[0]
        return states


def _padded(values: np.ndarray, share: float) -> Bounds:
    margin = share * np.ptp(values)
    return float(values.min() - margin), float(values.max() + margin)


def _unbalanced(states: np.ndarray) -> np.ndarray:
    """Halfway to a random ket of each. An ascent could not leave a state with no coherence."""
    values, vectors = np.linalg.eigh(states)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(values.shape))
    kets = vectors @ (np.sqrt(np.maximum(values, 0)) * turns)[:, :, None]
    return np.asarray(states + kets @ kets.conj().swapaxes(1, 2)) / 2


def undetermined_share(purity_of_mean: float, dim: int) -> float:
    """Without a search: the share of its range by which a quantity that is left open may be off.

    Positivity pins down the pure part on which all draws agree. The rest could be anything.
    """
    return float(np.clip((1 - purity_of_mean) / (1 - 1 / dim), 0.0, 1.0))
