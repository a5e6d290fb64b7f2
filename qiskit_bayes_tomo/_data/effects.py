"""Two-outcome measurements of single qubits, and whether a list of them determines a state.

The outcomes 0 and 1 of any such measurement have the effects (I +- (b I + v . sigma)) / 2. That is
a measurement along the axis of v, after which the bit may flip: the contrast is |v| and the offset
is b. Arrays called `effects` hold (b, v_z, v_x, v_y) on their last axis, which is the order of the
Pauli coefficients. Users give and get Bloch vectors as (x, y, z).
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_WIDTH
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._memory import row_chunks

# The most unknowns in one least-squares problem. Diagonalising this many takes a few seconds.
MOST_UNKNOWNS = 3**7
# An eigenvalue of a Gram matrix below this share of the largest is rounding error.
RANK_TOLERANCE = 1e-13
# Matrices that were saved with three decimals are unitary to within this.
_UNITARY_TOLERANCE = 5e-3
# Axes in single precision are this close to what was meant.
TOLERANCE = 1e-6
# Vectors that agree to this many decimals are the same.
_DECIMALS = 12
# Indices that reorder (x, y, z) to (z, x, y), and back.
FROM_BLOCH, TO_BLOCH = [2, 0, 1], [1, 2, 0]


def effects_of_unitaries(unitaries: Any) -> np.ndarray:
    """Applying U and reading 0 projects onto U^H |0>, whose Bloch vector is the axis."""
    matrices = _by_setting_and_qubit(unitaries, "unitaries", (2, 2)).astype(complex)
    with np.errstate(invalid="ignore", over="ignore"):
        defects = np.abs(matrices @ matrices.conj().swapaxes(2, 3) - np.eye(2)).max(axis=(2, 3))
    _refuse_first(
        ~(defects <= _UNITARY_TOLERANCE),
        lambda place: f"the matrix {matrices[place].round(3).tolist()} is not unitary",
    )
    up, down = matrices[..., 0, 0], matrices[..., 0, 1]
    coherence = 2 * up * down.conj()
    return effects_of_axes(
        np.stack([coherence.real, coherence.imag, np.abs(up) ** 2 - np.abs(down) ** 2], axis=2)
    )


def effects_of_axes(axes: Any) -> np.ndarray:
    """Only the direction of an axis counts."""
    vectors = _by_setting_and_qubit(axes, "axes", (3,))
    _refuse_first(
        ~np.isfinite(vectors).all(axis=2) | np.iscomplex(vectors).any(axis=2),
        lambda place: f"the axis {vectors[place].tolist()} is not three finite real numbers",
    )
    real = vectors.real.astype(float)
    lengths = np.linalg.norm(real, axis=2)
    _refuse_first(lengths < TOLERANCE, lambda _: "the axis has length zero")
    return np.insert(real[..., FROM_BLOCH] / lengths[..., None], 0, 0.0, axis=2)


def checked_effects(effects: np.ndarray) -> np.ndarray:
    """Effects from a file or from one of Qiskit's bases, which must be positive."""
    effects = _by_setting_and_qubit(effects, "effects", (4,)).astype(float)
    lengths = contrasts(effects)
    _refuse_first(
        ~(lengths + np.abs(effects[..., 0]) <= 1 + TOLERANCE),
        lambda _: "the measurement's effects are not positive",
    )
    _refuse_first(lengths < TOLERANCE, lambda _: "the axis has length zero")
    return effects


def contrasts(effects: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(effects[..., 1:], axis=-1))


def unit_axes(effects: np.ndarray) -> np.ndarray:
    """As (z, x, y)."""
    return np.asarray(effects[..., 1:] / contrasts(effects)[..., None])


def are_noisy(effects: np.ndarray) -> bool:
    return bool(np.any(contrasts(effects) < 1 - TOLERANCE))


def unitaries_of(axes: np.ndarray) -> np.ndarray:
    """Rotations that take each of the `axes`, which are (z, x, y) of any length, to +Z."""
    z, x, y = np.moveaxis(axes, -1, 0)
    half_polar, phase = np.arctan2(np.hypot(x, y), z) / 2, np.exp(-1j * np.arctan2(y, x))
    cos, sin = np.cos(half_polar), np.sin(half_polar)
    return np.stack([cos, sin * phase, -sin, cos * phase], axis=-1).reshape(*z.shape, 2, 2)


def signed_paulis(effects: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Qiskit's `m_idx` and where the axis is negative, if all are perfect and along X, Y or Z."""
    vectors = effects[..., 1:]
    indices = np.abs(vectors).argmax(axis=-1)
    if np.abs(np.abs(vectors) - np.eye(3)[indices]).max() > TOLERANCE:
        return None
    return indices.astype(np.uint8), vectors.sum(axis=-1) < 0


def same_vectors(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=10**-_DECIMALS)


def numbered(vectors: np.ndarray) -> np.ndarray:
    """A number for each row, from 0 in the order of first appearance, and equal for equal rows."""
    rows = vectors.reshape(len(vectors), -1).round(_DECIMALS) + 0.0
    _, first, places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(first))[places.ravel()])


def row_products(factors: Sequence[np.ndarray]) -> np.ndarray:
    """The Kronecker product of each row of the `factors`. The first has the lowest digit."""
    products = factors[0]
    for factor in factors[1:]:
        products = (factor[:, :, None] * products[:, None, :]).reshape(len(factor), -1)
    return products


def gram_matrix(factors: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """D^T diag(weights) D for D = `row_products(factors)`, which is never held whole."""
    size = math.prod(factor.shape[1] for factor in factors)
    gram = np.zeros((size, size))
    for rows in row_chunks(len(weights), size):
        design = np.sqrt(weights[rows, None]) * row_products([factor[rows] for factor in factors])
        gram += design.T @ design
    return gram


def is_grid(sites: Sequence[np.ndarray]) -> bool:
    """Whether distinct rows hold every combination of the vectors that occur on each site."""
    return math.prod(int(numbered(site).max()) + 1 for site in sites) == len(sites[0])


def span_everything(factors: Sequence[np.ndarray], *, grid: bool) -> bool:
    """Whether `row_products(factors)` has full rank.

    Beyond `MOST_UNKNOWNS` columns that is only worked out for a `grid`, and otherwise denied.
    """
    ones = np.ones(len(factors[0]))
    for own in [[factor] for factor in factors] if grid else [factors]:
        if math.prod(factor.shape[1] for factor in own) > min(len(ones), MOST_UNKNOWNS):
            return False
        values = np.linalg.eigvalsh(gram_matrix(own, ones))
        if values[0] <= RANK_TOLERANCE * values[-1]:
            return False
    return True


def _by_setting_and_qubit(given: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    expected = f"{name} must have shape (settings, qubits, {', '.join(map(str, shape))})"
    if np.ma.is_masked(given):
        raise DataError(f"{name} has masked entries; leave their settings out")
    if isinstance(given, list | tuple):
        _check_nesting(given, expected, shape)
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise DataError(f"{expected}, got a ragged array") from error
    if array.shape[2:] != shape or not array.size or array.dtype.kind not in "iufc":
        raise DataError(f"{expected}, got shape {array.shape} of type {array.dtype}")
    if array.shape[1] > MAX_WIDTH:
        raise DataError(f"{name} has {array.shape[1]} qubits; the limit is {MAX_WIDTH}")
    return array


def _check_nesting(settings: Sequence[Any], expected: str, shape: tuple[int, ...]) -> None:
    """Name the first entry of nested lists that has the wrong shape."""
    for number, setting in enumerate(settings):
        if not isinstance(setting, list | tuple) and not np.ndim(setting):
            raise DataError(f"setting {number} is {setting!r:.60}; {expected}")
        if len(setting) != len(settings[0]):
            raise DataError(
                f"setting {number} has {len(setting)} qubits, but setting 0 has {len(settings[0])}"
            )
        for qubit, entry in enumerate(setting):
            try:
                found = f"shape {np.shape(entry)}"
            except ValueError:
                found = "a ragged array"
            if found != f"shape {shape}":
                raise DataError(f"setting {number}, qubit {qubit}: {expected}, got {found} here")


def _refuse_first(wrong: np.ndarray, cause: Callable[[tuple[int, int]], str]) -> None:
    if wrong.any():
        setting, qubit = np.argwhere(wrong)[0]
        raise DataError(f"setting {setting}, qubit {qubit}: {cause((setting, qubit))}")
