"""Arrays with one row a shot and column q for qubit q."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.labels import AXES, MAX_WIDTH, check_axes, encode_labels
from qiskit_bayes_tomo._errors import DataError

_Place = Callable[[int], str]


def shot_bits(bits: Any, place: _Place = "shot {}".format) -> np.ndarray:
    """Booleans of shape (shots, qubits), from bits or from the eigenvalues +1 and -1.

    `place` names a row in a message.
    """
    array = _matrix(bits, "bits")
    if array.dtype.kind not in "biuf":
        raise DataError(f"bits must be the numbers 0 and 1, or +1 and -1, got {array[0]!r:.60}")
    signs = bool((array == -1).any())
    ones = array == (-1 if signs else 1)
    _refuse_first(
        "bits", array, ~ones & (array != int(signs)), "all 0 or 1, or all +1 or -1", place
    )
    return np.asarray(ones)


def shot_axes(bases: Any, axes: str) -> np.ndarray:
    """Qiskit's `m_idx` of each shot, from labels or from rows of letters or of indices."""
    indices = np.array([AXES.index(letter) for letter in check_axes(axes)], dtype=np.uint8)
    if isinstance(bases, list | tuple | np.ndarray) and len(bases) and isinstance(bases[0], str):
        return encode_labels(list(bases), letters=AXES, noun="setting", limit=MAX_WIDTH)
    array = _matrix(bases, "bases")
    if array.dtype.kind in "UO" and isinstance(array[0, 0], str):
        _refuse_first("bases", array, ~np.isin(array, list(AXES)), "the letters X, Y and Z")
        return ((array == "X") + 2 * (array == "Y")).astype(np.uint8)
    _refuse_first("bases", array, ~np.isin(array, range(3)), f"0, 1 or 2, for {', '.join(axes)}")
    return indices[array.astype(np.uint8)]


def _matrix(values: Any, name: str) -> np.ndarray:
    expected = f"{name} must have shape (shots, qubits), with up to {MAX_WIDTH} qubits"
    if np.ma.is_masked(values):
        raise DataError(f"{name} has masked entries; leave their shots out")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise DataError(f"{expected}, got a ragged array") from error
    if array.ndim != 2 or not array.size or array.shape[1] > MAX_WIDTH:
        raise DataError(f"{expected}, got {array.shape}")
    return array


def _refuse_first(
    name: str, array: np.ndarray, wrong: np.ndarray, expected: str, place: _Place = "shot {}".format
) -> None:
    if wrong.any():
        shot, qubit = np.unravel_index(wrong.argmax(), wrong.shape)
        raise DataError(
            f"{place(int(shot))}, qubit {qubit}: {name} must be {expected}, got "
            f"{array[shot, qubit]!s:.60}"
        )
