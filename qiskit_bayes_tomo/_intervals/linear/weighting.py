"""The weights of the least-squares problem behind a debiased estimate, and its solver.

`debiaser.py` takes the scores h = W A x with (A^T W A) x = w, where A maps a state to its outcome
probabilities and w is the observable. The weights are

    W = N / (p + floor / d + pseudo_counts / N).

N is a setting's number of shots, d its number of outcomes, and p an outcome's fitted probability.
Whatever W and x are, the estimate stays unbiased: they set only its variance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from qiskit_bayes_tomo._estimators.problem import Fit

# The floor keeps an outcome from being trusted never to occur. On simulated states of four qubits,
# a tenth of it narrowed the fidelity's error by at most 3%, and ten times it widened it by 1-17%.
_FLOOR = 0.05
# A fit that follows the noise gives outcomes that came out high too little weight. At the
# likelihood's maximum that cancels. For other fits it lowered a fidelity by half a standard error
# at a few counts an outcome, which this many pseudo-counts prevent.
_PSEUDO_COUNTS = 4.0
_LIKELIHOOD_FITTERS = ("bm_langevin", "mle")
# What the solver leaves over is inverted with equal weights. On the same states, an exact solution
# narrowed the error by 0.1% at most, and stopping after four iterations widened it by under 2%.
_TOLERANCE, _MAX_ITERATIONS = 1e-2, 20
_LARGE_TABLE, _LARGE_ITERATIONS = 2**23, 4

_Map = Callable[[np.ndarray], np.ndarray]


class Weighting(NamedTuple):
    """What W is made from.

    Attributes:
        fitted: The fitted state's Pauli coefficients, which give p. With None, all outcomes of a
            setting have equal weight, as in linear inversion.
        pseudo_counts: Added to each outcome's expected count.
    """

    fitted: np.ndarray | None = None
    pseudo_counts: float = 0.0

    def precision(self, shots: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """W, with a row for each setting."""
        floor = _FLOOR / probabilities.shape[1] + self.pseudo_counts / shots[:, None]
        return np.asarray(shots[:, None] / (probabilities + floor))


def weighting_of(fitter: str, fit: Fit) -> Weighting:
    """The weighting that suits a fit by this fitter."""
    if fitter == "linear_inversion":
        return Weighting()
    return Weighting(fit.coefficients, 0.0 if fitter in _LIKELIHOOD_FITTERS else _PSEUDO_COUNTS)


def solve_roughly(
    information: _Map, flat_inverse: _Map, right: np.ndarray, outcomes: int
) -> np.ndarray:
    """An approximate x with (A^T W A) x = `right`, by preconditioned conjugate gradients.

    Args:
        information: Applies the Fisher information A^T W A.
        flat_inverse: Applies its inverse for equal weights, which is the preconditioner.
        right: The right-hand side.
        outcomes: The size of the table of counts. A large one gets fewer iterations.
    """

    def operator(function: _Map) -> LinearOperator:
        return LinearOperator((right.size, right.size), function, dtype=float)

    solution, _ = cg(
        operator(information),
        right,
        rtol=_TOLERANCE,
        maxiter=_MAX_ITERATIONS if outcomes < _LARGE_TABLE else _LARGE_ITERATIONS,
        M=operator(flat_inverse),
    )
    return np.asarray(solution)
