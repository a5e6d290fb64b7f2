"""The range of a function over the feasible set: all states that agree with the counts.

The set is the intersection of the density matrices with a box B, in which each measured Pauli's
mean lies within its error of the counts. A function g is pushed up or down over it by the
alternating direction method of multipliers (ADMM), which repeats

    rho   <- the density matrix nearest to  sigma - u +- t G / ||G||,
    sigma <- the point of B nearest to  rho + u,
    u     <- u + rho - sigma.

Here G is the traceless part of g's gradient, t a step length and u the scaled dual variable. For a
linear g that solves the semidefinite programme. The maximum of a convex g is only a local search,
and so starts from several draws.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._intervals.estimate import Bounds
from qiskit_bayes_tomo._states.functionals import Functional, linear, purity, trace_product
from qiskit_bayes_tomo._states.pauli import to_coefficients, to_matrix
from qiskit_bayes_tomo._states.spectrum import from_spectrum, project_to_simplex

# Each step diagonalises a d x d matrix. Above this many qubits, a search costs more than the fit.
SEARCHED_QUBITS = 6
# A round takes a new gradient and a shorter step t. Long steps travel, and short ones end feasible.
_ROUNDS, _STEPS_PER_ROUND = 24, 5
_FIRST_STEP, _LAST_STEP = 1.0, 0.02
# The gradient is taken after mixing in this much white noise for each unit of t.
_WHITE_NOISE = 0.2
# Searches run side by side, which costs little while the matrices are small.
_STARTS, _LARGE_STARTS, _LARGE_DIM = 8, 3, 32
# Each end of a range is moved out by this share of its length. The schedule above was compared with
# ten times the rounds and three times the starts, on 18 simulated families of two and three qubits.
# It fell short by under 0.1% for a fidelity, and by at most 3% for the entropy and the negativity.
_LINEAR_MARGIN, _LOCAL_SEARCH_MARGIN = 0.02, 0.06
# Without a gradient, the negativity's range fell short by 6% in the median, and in a tenth of those
# cases by more than half. So this margin is no guarantee.
_NO_GRADIENT_MARGIN = 0.2


class FeasibleSet:
    """The density matrices within the box B.

    Args:
        nearest_allowed: Projects a stack of Pauli coefficients onto B.
        draws: Posterior draws, from which the searches start.
    """

    def __init__(
        self, nearest_allowed: Callable[[np.ndarray], np.ndarray], draws: np.ndarray
    ) -> None:
        self._nearest_allowed = nearest_allowed
        count = min(len(draws), _STARTS if draws.shape[1] < _LARGE_DIM else _LARGE_STARTS)
        self._starts = _with_random_coherence(draws[np.arange(count) * len(draws) // count])

    @cached_property
    def extreme_purity_states(self) -> np.ndarray:
        """The least pure feasible state, some of the purest, and equal mixtures of the purest."""
        least_pure, *purest = self.extremes(purity, descents=1, ascents=len(self._starts))
        counts = np.arange(1, len(purest) + 1)[:, None, None]
        return np.concatenate([[least_pure], purest, (np.cumsum(purest, axis=0) / counts)[1:]])

    def span(self, functional: Functional, peak: np.ndarray | None = None) -> Bounds:
        """The range of a convex or concave function.

        `peak` is the state, feasible or not, at which the function is greatest, if that is known.
        A feasible state close to it is then tried too.
        """
        states = [self.extreme_purity_states]
        if functional is not purity:
            half = len(self._starts) // 2
            states.append(self.extremes(functional, descents=half, ascents=half))
        if peak is not None:
            states.append(self._search(purity, peak[None], np.zeros(1)))
        return _padded(functional(np.concatenate(states))[0], _LOCAL_SEARCH_MARGIN)

    def linear_span(self, observable: np.ndarray) -> Bounds:
        """The range of tr(observable rho)."""
        extremes = self.extremes(linear(observable), descents=1, ascents=1)
        return _padded(trace_product(observable, extremes), _LINEAR_MARGIN)

    def span_at_extreme_purity(self, function: Callable[[np.ndarray], float]) -> Bounds:
        """The range over `extreme_purity_states`, for a function with no gradient to search by."""
        return _padded(
            np.array([function(state) for state in self.extreme_purity_states]), _NO_GRADIENT_MARGIN
        )

    def extremes(self, functional: Functional, *, descents: int, ascents: int) -> np.ndarray:
        """Local minima from the `descents` lowest starts, then maxima from the highest."""
        starts = self._starts[np.argsort(functional(self._starts)[0])]
        signs = np.repeat([-1, 1], [descents, ascents])
        return self._search(
            functional, np.concatenate([starts[:descents], starts[-ascents:]]), signs
        )

    def _search(self, functional: Functional, states: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """ADMM from each of `states`: upwards for a sign of 1, and downwards for -1."""
        white = np.eye(states.shape[-1]) / states.shape[-1]
        allowed, dual = states, np.zeros_like(states)
        steps = np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS)
        for step in steps:
            # At a zero eigenvalue, the slopes of entropy and fidelity would drown all others.
            slopes = functional(states + _WHITE_NOISE * step * (white - states))[1]
            slopes = slopes - np.einsum("kii->k", slopes)[:, None, None] * white
            lengths = np.maximum(np.sqrt(trace_product(slopes, slopes)), np.finfo(float).eps)
            push = (signs * step / lengths)[:, None, None] * slopes
            for _ in range(_STEPS_PER_ROUND):
                values, vectors = np.linalg.eigh(allowed - dual + push)
                states = from_spectrum(project_to_simplex(values), vectors)
                coefficients = to_coefficients(states + dual)
                allowed = to_matrix(self._nearest_allowed(coefficients))
                dual += states - allowed
            dual *= steps[1] / steps[0]
        return states


def _padded(values: np.ndarray, share: float) -> Bounds:
    margin = share * np.ptp(values)
    return float(values.min() - margin), float(values.max() + margin)


def _with_random_coherence(states: np.ndarray) -> np.ndarray:
    """(rho + |k><k|) / 2 for each rho, with |k> = sum_j sqrt(lambda_j) exp(i phi_j) |j>.

    The lambda_j and |j> are rho's eigenvalues and eigenvectors, and the phases are random. An
    ascent could not leave a state without coherence, where the gradient has none either.
    """
    values, vectors = np.linalg.eigh(states)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(values.shape))
    kets = vectors @ (np.sqrt(np.maximum(values, 0)) * turns)[:, :, None]
    return np.asarray(states + kets @ kets.conj().swapaxes(1, 2)) / 2


def undetermined_share(purity_of_mean: float, dim: int) -> float:
    """(1 - tr rho_m^2) / (1 - 1 / d): the linear entropy of the posterior mean, from 0 to 1.

    Where a search costs too much, a quantity that the settings leave open is taken to be uncertain
    by this share of its range. That is a rule of thumb: positivity fixes the pure part on which all
    draws agree, and the rest could be anything.
    """
    return float(np.clip((1 - purity_of_mean) / (1 - 1 / dim), 0.0, 1.0))
