"""From a normal posterior to one over physical gates, by projecting each of its draws.

A draw's matrix of rates c is replaced by the positive one that is nearest in the posterior's own
metric, and the other unknowns follow by their regression on c. See Lin and Dunson, "Bayesian
monotone regression using Gaussian process projection", for this kind of posterior. The total rate
is kept, so unlike a prior over channels, this does not push a nearly ideal gate away from ideal.
"""

import numpy as np

from qiskit_bayes_tomo._gates.gate import Gate
from qiskit_bayes_tomo._gates.prior import inverse
from qiskit_bayes_tomo._states.pauli import from_packed
from qiskit_bayes_tomo._states.spectrum import from_spectrum, project_to_simplex

# A factor from 1.5 to 1.8 is the usual way to speed up the method of `physical_steps`.
_OVERRELAXATION = 1.7
_MOST_ROUNDS = 1000


def nearest_rates(rates: np.ndarray, total: float | np.ndarray) -> np.ndarray:
    """The positive matrices nearest in the Frobenius norm whose trace is `total`, or else zero."""
    values, vectors = np.linalg.eigh(from_packed(rates.reshape(-1, *rates.shape[-2:])))
    matrices = from_spectrum(project_to_simplex(values, np.maximum(total, 0)), vectors)
    return np.asarray(matrices.real + matrices.imag).reshape(rates.shape)


def physical_steps(
    gate: Gate, covariance: np.ndarray, steps: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The steps that lead to physical gates instead, and their squared distances from these.

    The projection is found by the alternating direction method of multipliers, to within about
    `tolerance` standard errors in a typical direction. Each of its rounds ends on positive rates.
    """
    rates, shape = gate.rate_slice, (len(steps), *gate.rates.shape)
    metric = inverse(covariance[rates, rates])
    weights, axes = np.linalg.eigh(metric)
    penalty = np.sqrt(weights[0] * weights[-1])
    pull = (axes * weights / (weights + penalty)) @ axes.T
    wanted = gate.rates.ravel() + steps[:, rates]
    totals = np.trace(wanted.reshape(shape), axis1=1, axis2=2)[:, None]
    positive, slack = nearest_rates(wanted.reshape(shape), totals).reshape(wanted.shape), 0.0
    for _ in range(_MOST_ROUNDS):
        free = positive - slack + (wanted - positive + slack) @ pull
        relaxed = positive + _OVERRELAXATION * (free - positive) + slack
        before = positive
        positive = nearest_rates(relaxed.reshape(shape), totals).reshape(wanted.shape)
        slack = relaxed - positive
        gap, move = free - positive, positive - before
        errors = np.mean(gap @ metric * gap), penalty**2 * np.mean((move @ axes) ** 2 / weights)
        if max(errors) < tolerance**2:
            break
    pulls = (positive - wanted) @ metric
    moved = steps + pulls @ covariance[rates]
    moved[:, rates] = positive - gate.rates.ravel()
    return moved, np.sum(pulls * (positive - wanted), axis=1)
