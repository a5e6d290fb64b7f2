"""Each qubit's state preparations and measurements (SPAM), and what is assumed of them.

A qubit has 30 numbers. The first 18 are the Bloch vectors of its six states Zp, Zm, Xp, Xm, Yp and
Ym. Then come (b, v) for the axes Z, X and Y, whose effects are (I +- (b I + v . sigma)) / 2.
The qubits' errors are independent of each other.

The counts cannot tell a change of frame of all these from the opposite one of the gate. That is the
gauge, and only the prior below limits it. It is normal, and is a sum of independent faults.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

# Z, X and Y, as Bloch vectors (x, y, z).
_AXES = np.eye(3)[[2, 0, 1]]
_STATES = np.kron(_AXES, [[1.0], [-1.0]])
# The numbers of one qubit's states, and all of its numbers.
_OF_STATES, _SIZE = 18, 30

# The standard deviation of each fault. These two are wide enough to say next to nothing.
_WRONG_STATE, _WRONG_BIT = 0.02, 0.1
# Radians about each axis: of one rotation before or after the gates, and of all on one side
# together. With all six states and three axes, the two leave the frame open by 0.0065 rad.
ROTATION_ERROR, _SHARED_ROTATION = 0.01, 0.007
# How much one state's or axis's contrast and bias differ from those of the others.
_UNEVENNESS = 0.005


class Covariances(NamedTuple):
    """The parts of one qubit's prior. The last two grow if the counts show larger faults."""

    flips: np.ndarray
    rotations: np.ndarray
    unevenness: np.ndarray


def ideal_spam(num_qubits: int) -> np.ndarray:
    return np.tile(_vector(_STATES, 0.0, _AXES), num_qubits)


def states_and_effects(spam: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Pauli coefficients of all 6^n states and all 6^n effects, such that p = effect . state.

    Digit q of a row, in base six, is qubit q's state, or twice its axis plus its bit. Leading axes
    of `spam` are a batch.
    """
    batch = spam.shape[:-1]
    states = effects = np.ones((*batch, 1, 1))
    for own in np.split(spam, spam.shape[-1] // _SIZE, axis=-1):
        vectors = own[..., :_OF_STATES].reshape(*batch, 6, 3)
        means = own[..., _OF_STATES:].reshape(*batch, 3, 1, 4)
        states = _kron(np.concatenate([np.ones((*batch, 6, 1)), vectors], axis=-1), states)
        both_bits = (np.eye(4)[0] + means * np.array([[1.0], [-1.0]])) / 2
        effects = _kron(both_bits.reshape(*batch, 6, 4), effects)
    return states, effects


@cache
def covariances(num_qubits: int) -> Covariances:
    turned_states, turned_axes = (np.cross(np.eye(3)[:, None], own) for own in (_STATES, _AXES))
    one_state, one_axis = np.eye(6)[:, :, None], np.eye(3)[:, :, None]
    flips = [
        2 * _WRONG_STATE * _vector(states=_STATES),
        *(_WRONG_BIT * _vector(biases=sign, axes=_AXES) for sign in (1, -1)),
    ]
    rotations = [
        *(_SHARED_ROTATION * _vector(states=turned) for turned in turned_states),
        *(_SHARED_ROTATION * _vector(axes=turned) for turned in turned_axes),
        *(ROTATION_ERROR * _vector(states=one * t) for one in one_state for t in turned_states),
        *(ROTATION_ERROR * _vector(axes=one * t) for one in one_axis for t in turned_axes),
    ]
    unevenness = [
        *(_UNEVENNESS * _vector(states=one * _STATES) for one in one_state),
        *(_UNEVENNESS * _vector(axes=one * _AXES) for one in one_axis),
        *(_UNEVENNESS * _vector(biases=one) for one in one_axis),
    ]
    parts = (np.transpose(faults) @ faults for faults in (flips, rotations, unevenness))
    return Covariances(*(np.kron(np.eye(num_qubits), part) for part in parts))


def error_weights() -> np.ndarray:
    """Rows w, for which w . (spam - ideal) is an error of one qubit, averaged over its axes.

    They are the chance of preparing the opposite state, and the readout's P(1|0) and P(0|1).
    """
    readout = [_vector(biases=sign, axes=_AXES) / 6 for sign in (1, -1)]
    return -np.array([_vector(states=_STATES) / 12, *readout])


def _vector(
    states: np.ndarray | float = 0.0,
    biases: np.ndarray | float = 0.0,
    axes: np.ndarray | float = 0.0,
) -> np.ndarray:
    means = np.hstack([np.broadcast_to(biases, (3, 1)), np.broadcast_to(axes, (3, 3))])
    return np.append(np.broadcast_to(states, (6, 3)), means)


def _kron(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    product = high[..., :, None, :, None] * low[..., None, :, None, :]
    return np.asarray(product.reshape(*high.shape[:-2], high.shape[-2] * low.shape[-2], -1))
