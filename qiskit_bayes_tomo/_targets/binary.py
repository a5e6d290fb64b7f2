"""Linear algebra on matrices of bits, in which addition is XOR."""

from typing import NamedTuple

import numpy as np


class Reduction(NamedTuple):
    """A matrix M after Gaussian elimination.

    Attributes:
        rows: The rows of M that are independent of those above them.
        pivots: A column for each of those.
        combinations: Row k, times M, has a one in column `pivots[k]` and in no other pivot.
        kernel: A basis of the combinations of rows that give zero.
    """

    rows: np.ndarray
    pivots: np.ndarray
    combinations: np.ndarray
    kernel: np.ndarray


def row_reduce(matrix: np.ndarray) -> Reduction:
    height, width = matrix.shape
    work = np.hstack([matrix.astype(bool), np.eye(height, dtype=bool)])
    pivots = np.full(height, -1)
    for row in range(height if width else 0):
        if work[row, pivot := work[row, :width].argmax()]:
            others = np.flatnonzero(work[:, pivot])
            work[others[others != row]] ^= work[row]
            pivots[row] = pivot
    rows = np.flatnonzero(pivots >= 0)
    return Reduction(rows, pivots[rows], work[rows, width:], work[pivots < 0, width:])


def bit_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product. Floats are quickest, and count exactly up to 2^24."""
    sums = left.astype(np.float32) @ right.astype(np.float32)
    return np.asarray(sums.astype(np.int32) & 1, dtype=bool)
