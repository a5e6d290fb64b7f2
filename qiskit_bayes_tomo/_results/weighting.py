"""The weights W = shots / p of a debiaser, and the equations that it solves with them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from qiskit_bayes_tomo._estimators.problem import Fit

# Added to d times each probability, so that no outcome is trusted never to occur.
_FLOOR = 0.05
# A fit that follows the noise gives outcomes that came out high too little weight. At the
# likelihood's maximum that cancels; for other fits, this many counts an outcome damp it.
_PSEUDO_COUNTS = 4.0
_LIKELIHOOD_FITTERS = ("bm_langevin", "mle")
# The solver's accuracy sets only the efficiency: what it leaves is inverted directly.
_TOLERANCE, _MAX_ITERATIONS = 1e-2, 20
_LARGE_TABLE, _LARGE_ITERATIONS = 2**23, 4

_Map = Callable[[np.ndarray], np.ndarray]


class Weighting(NamedTuple):
    """For the Pauli coefficients `fitted`. Without them it is flat, as in linear inversion."""

    fitted: np.ndarray | None = None
    pseudo_counts: float = 0.0

    def precision(self, shots: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """W, with a row for each setting."""
        floor = _FLOOR / probabilities.shape[1] + self.pseudo_counts / shots[:, None]
        return np.asarray(shots[:, None] / (probabilities + floor))


def weighting_of(fitter: str, fit: Fit) -> Weighting:
    if fitter == "linear_inversion":
        return Weighting()
    return Weighting(fit.coefficients, 0.0 if fitter in _LIKELIHOOD_FITTERS else _PSEUDO_COUNTS)


def solve_roughly(
    information: _Map, flat_inverse: _Map, right: np.ndarray, *, outcomes: int
) -> np.ndarray:
    """x with information(x) = right, by conjugate gradients. A step passes over `outcomes`."""

    def operator(function: _Map) -> LinearOperator:
        shape = right.size, right.size
        return LinearOperator(
            shape, lambda x: function(x.reshape(right.shape)).ravel(), dtype=float
        )

    solution, _ = cg(
        operator(information),
        right.ravel(),
        rtol=_TOLERANCE,
        maxiter=_MAX_ITERATIONS if outcomes < _LARGE_TABLE else _LARGE_ITERATIONS,
        M=operator(flat_inverse),
    )
    return np.asarray(solution.reshape(right.shape))


def shot_noise(
    shots: np.ndarray, probabilities: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A Gaussian error of each setting's frequencies."""
    # One shot more, spread evenly, so that no outcome is trusted never to occur.
    chances = shots[:, None] * probabilities + 1 / probabilities.shape[1]
    chances /= chances.sum(axis=1, keepdims=True)
    noise = np.sqrt(chances / shots[:, None]) * rng.standard_normal(chances.shape)
    return np.asarray(noise - chances * noise.sum(axis=1, keepdims=True))
