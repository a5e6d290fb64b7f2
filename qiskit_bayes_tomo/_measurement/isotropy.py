"""Whether axes look as if each had been drawn independently and evenly from the sphere.

Random axes can stand in for those that were not measured, since the mean of v v^T over them is I/3
on each qubit, independently of the others. That is all that is needed, and all that is tested: on
single qubits and on pairs. It fails for axes on the equator, for one rotation of all qubits
together, and for a polar angle that was drawn uniformly in place of its cosine.
"""

import itertools

import numpy as np
from scipy.special import chdtrc

from qiskit_bayes_tomo._data.effects import row_products
from qiskit_bayes_tomo._measurement.correlators import nonzero_eigensystem

# The scatter between S settings gives a standard error to within 1 / sqrt(2 S), here a sixth.
FEWEST_SETTINGS = 20
# Of the nine products of two qubits' axes. A qubit that keeps to a plane leaves six at most.
FEWEST_AXIS_PAIRS = 7
# How often axes that are random may fail.
_FALSE_ALARMS = 1e-4


def look_random(axes: np.ndarray) -> bool:
    """For unit vectors of shape (settings, n, 3)."""
    sites = list(axes.swapaxes(0, 1))
    if len(axes) < FEWEST_SETTINGS or not all(
        _rank(row_products(pair)) >= FEWEST_AXIS_PAIRS for pair in itertools.combinations(sites, 2)
    ):
        return False
    anisotropies = [row_products([site, site]) - np.eye(3).ravel() / 3 for site in sites]
    pairs = map(row_products, itertools.combinations(anisotropies, 2))
    pvalues = [_pvalue_of_zero_mean(terms) for terms in itertools.chain(anisotropies, pairs)]
    return min(pvalues) * len(pvalues) > _FALSE_ALARMS


def _rank(design: np.ndarray) -> int:
    return len(nonzero_eigensystem(design.T @ design)[1])


def _pvalue_of_zero_mean(terms: np.ndarray) -> float:
    """S ||mean row||^2 as a scaled chi-square of equal mean and variance (Satterthwaite)."""
    moments = terms.T @ terms / len(terms)
    scale = np.vdot(moments, moments) / np.trace(moments)
    statistic = len(terms) * np.sum(terms.mean(axis=0) ** 2)
    return float(chdtrc(np.trace(moments) / scale, statistic / scale))
