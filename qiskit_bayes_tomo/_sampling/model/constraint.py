"""What a model asks of its factor beyond a trace of one. A state asks nothing more."""

from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import interface

Constraint = Any


@interface
def constrain(constraint: Constraint, factor: np.ndarray) -> float:
    """Map `factor`, of shape (r, d), onto the allowed ones, keeping its norm.

    Returns a log-density for what the map forgets, which would otherwise drift.
    """
    raise NotImplementedError


@interface
def pull_back_constraint(constraint: Constraint, by_factor: np.ndarray) -> None:
    """Turn a gradient in the last result of `constrain` into that in its argument, and add the
    gradient of the log-density that it returned."""
    raise NotImplementedError


class Unconstrained(NamedTuple):
    """Numba cannot type an empty tuple's class, hence the field."""

    unused: bool = True


@constrain.register(Unconstrained)
def _leave_factor(constraint: Unconstrained, factor: np.ndarray) -> float:
    return 0.0


@pull_back_constraint.register(Unconstrained)
def _leave_gradient(constraint: Unconstrained, by_factor: np.ndarray) -> None:
    pass
