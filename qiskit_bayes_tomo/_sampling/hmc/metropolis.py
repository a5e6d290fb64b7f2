"""What any move needs: the log-density of a position, and the Metropolis test."""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import copy
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.model.layout import Point


class LogDensity(NamedTuple):
    """`target.log_data` and `prior.log_prior`. They are kept apart, as the first is far larger."""

    data: float
    prior: float


@subroutine
def copy_point(source: Point, target: Point) -> None:
    copy(source.weights, target.weights)
    copy(source.directions, target.directions)


@subroutine
def acceptance_probability(log_ratio: float) -> float:
    """min(1, exp(log_ratio)), and 0 for NaN."""
    if log_ratio < 0:
        return np.exp(log_ratio)
    return 1.0 if log_ratio >= 0 else 0.0
