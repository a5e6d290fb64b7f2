"""Eight floats as one value, so that inner loops are vectorised by construction.

In Python such a value is an array. In kernels LLVM maps it onto whatever registers the processor
has, and indices are not checked: buffers have `PADDING` more entries for a last, partial access.
"""

import numpy as np
from numpy.typing import DTypeLike

from qiskit_bayes_tomo._compiled import lanes_llvm
from qiskit_bayes_tomo._compiled.jit import compiled_as

WIDTH = lanes_llvm.WIDTH
PADDING = 4 * WIDTH
_CACHE_LINE = 64
Lanes = np.ndarray


class _Value(np.ndarray):
    """An accumulator must not change the value that it started from, as it cannot in a kernel."""

    __iadd__ = np.ndarray.__add__  # type: ignore[assignment]


@compiled_as(lanes_llvm.load)
def load(array: np.ndarray, index: int) -> Lanes:
    return array[index : index + WIDTH].copy()


@compiled_as(lanes_llvm.store)
def store(array: np.ndarray, index: int, value: Lanes) -> None:
    array[index : index + WIDTH] = value


@compiled_as(lanes_llvm.prefetch)
def prefetch(array: np.ndarray, index: int) -> None:
    """A hint that this entry will be read soon. It may lie beyond the array."""


@compiled_as(lanes_llvm.load_fours)
def load_fours(array: np.ndarray, index: int) -> tuple[Lanes, ...]:
    return tuple(array[index : index + 4 * WIDTH].reshape(WIDTH, 4).T.copy())


@compiled_as(lanes_llvm.store_fours)
def store_fours(array: np.ndarray, index: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    array[index : index + 4 * WIDTH] = np.transpose([a, b, c, d]).ravel()


@compiled_as(lanes_llvm.splat)
def splat(like: np.ndarray, value: float) -> Lanes:
    """`value` in every lane, in the precision of the array `like`."""
    return np.full(WIDTH, value, like.dtype).view(_Value)


@compiled_as(lanes_llvm.swap)
def swap(value: Lanes, gap: int) -> Lanes:
    """Exchange the lanes that differ in the bit `gap`, which must be a literal 1, 2 or 4."""
    return value[np.arange(WIDTH) ^ gap]


@compiled_as(lanes_llvm.total)
def total(value: Lanes) -> np.float64:
    return np.float64(value.sum())


@compiled_as(lanes_llvm.maximum)
def maximum(value: Lanes, bound: Lanes) -> Lanes:
    """The larger of each pair of lanes; NaN gives `bound`."""
    return np.fmax(value, bound)


@compiled_as(lanes_llvm.log)
def log(value: Lanes) -> Lanes:
    """Of positive, normal lanes, to rounding error. libm's is scalar."""
    return np.log(value)


def aligned_zeros(size: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    buffer = np.zeros(size + _CACHE_LINE, dtype)
    skipped = -buffer.ctypes.data % _CACHE_LINE // buffer.itemsize
    return buffer[skipped : skipped + size]
