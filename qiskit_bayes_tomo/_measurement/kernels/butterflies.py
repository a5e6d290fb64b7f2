"""One-qubit matrices [[1, up], [down, 1]] on a real vector over the outcomes, in place.

Up to a scale on each row, which the caller keeps track of, both a Hadamard gate and a bit flip
have this form. It costs one multiply-add an entry. The lowest three qubits lie within a vector's
lanes. The others are taken three at a time, which saves loads and stores.
"""

import numpy as np

from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._compiled.lanes import WIDTH, Lanes, load, splat, store, swap, total

LANE_QUBITS = 3
FEWEST_QUBITS = LANE_QUBITS + 3


@subroutine
def apply_above_lanes(values: np.ndarray, start: int, qubits: int, matrices: np.ndarray) -> None:
    """On the 2^n values from `start`, for each qubit whose bit is set in `qubits`.

    Row q of `matrices` is (up, down).
    """
    while qubits:
        chosen = 0
        for _ in range(3):
            # Where fewer than three are left, other qubits fill in with the identity.
            left = qubits & ~chosen or -WIDTH & ~chosen
            chosen |= left & -left
        first = chosen & -chosen
        second = (chosen - first) & -(chosen - first)
        _apply_three(values, start, qubits, matrices, first, second, chosen - first - second)
        qubits &= ~chosen


@subroutine
def _apply_three(
    values: np.ndarray, start: int, qubits: int, matrices: np.ndarray, x: int, y: int, z: int
) -> None:
    """On the qubits whose outcomes lie x < y < z entries apart."""
    x_up, x_down = _matrix(values, qubits, matrices, x)
    y_up, y_down = _matrix(values, qubits, matrices, y)
    z_up, z_down = _matrix(values, qubits, matrices, z)
    corner, taken = 0, x | y | z
    for _ in range((1 << len(matrices)) // (8 * WIDTH)):
        i, j = start + corner, start + corner + z
        a, b, c, d = (
            load(values, i),
            load(values, i + x),
            load(values, i + y),
            load(values, i + x + y),
        )
        a, b, c, d = a + x_up * b, b + x_down * a, c + x_up * d, d + x_down * c
        a, b, c, d = a + y_up * c, b + y_up * d, c + y_down * a, d + y_down * b
        e, f, g, h = (
            load(values, j),
            load(values, j + x),
            load(values, j + y),
            load(values, j + x + y),
        )
        e, f, g, h = e + x_up * f, f + x_down * e, g + x_up * h, h + x_down * g
        e, f, g, h = e + y_up * g, f + y_up * h, g + y_down * e, h + y_down * f
        store(values, i, a + z_up * e)
        store(values, j, e + z_down * a)
        store(values, i + x, b + z_up * f)
        store(values, j + x, f + z_down * b)
        store(values, i + y, c + z_up * g)
        store(values, j + y, g + z_down * c)
        store(values, i + x + y, d + z_up * h)
        store(values, j + x + y, h + z_down * d)
        corner = _next_corner(corner, taken)


@subroutine
def _matrix(like: np.ndarray, qubits: int, matrices: np.ndarray, gap: int) -> tuple[Lanes, Lanes]:
    qubit, used = LANE_QUBITS, 1.0 if qubits & gap else 0.0
    while 1 << qubit < gap:
        qubit += 1
    return splat(like, used * matrices[qubit, 0]), splat(like, used * matrices[qubit, 1])


@subroutine
def apply_in_lanes(value: Lanes, first: Lanes, second: Lanes, third: Lanes) -> Lanes:
    """Each lowest qubit's matrix is given as `up` in the lanes with its bit 0, else `down`."""
    value = value + first * swap(value, 1)
    value = value + second * swap(value, 2)
    return value + third * swap(value, 4)


@subroutine
def cross_sums(
    left: np.ndarray, right: np.ndarray, low: int, high: int
) -> tuple[float, float, float, float]:
    """Sums of left[bit 0] right[bit 1] and of left[bit 1] right[bit 0], for each of two gaps."""
    low_01 = low_10 = high_01 = high_10 = splat(left, 0.0)
    i = 0
    for _ in range(len(left) // (4 * WIDTH)):
        j = i + high
        a, b, c, d = load(left, i), load(left, i + low), load(left, j), load(left, j + low)
        e, f, g, h = load(right, i), load(right, i + low), load(right, j), load(right, j + low)
        low_01, low_10 = low_01 + (a * f + c * h), low_10 + (b * e + d * g)
        high_01, high_10 = high_01 + (a * g + b * h), high_10 + (c * e + d * f)
        i = _next_corner(i, low | high)
    return total(low_01), total(low_10), total(high_01), total(high_10)


@subroutine
def _next_corner(index: int, taken: int) -> int:
    """The start of the next vector whose index has none of the bits in `taken`."""
    return ((index | taken) + WIDTH) & ~taken
