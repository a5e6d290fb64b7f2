"""A factor's amplitudes in one setting, and the gradient's way back.

The lowest three qubits are rotated by one matrix product, which all settings that agree on them
share. On the others Y is a phase and then X, and X is a butterfly; Z costs nothing.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qiskit_bayes_tomo._compiled.blas import matmul
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._compiled.lanes import WIDTH, aligned_zeros, load, splat, store
from qiskit_bayes_tomo._measurement.kernels.butterflies import LANE_QUBITS, apply_above_lanes

# Into the eigenbases of Z, X and Y, times sqrt(2).
SCALED_GATES = np.array([np.sqrt(2) * np.eye(2), [[1, 1], [1, -1]], [[1, -1j], [1, 1j]]])
_Z, _Y = 0, 2


class Rotation(NamedTuple):
    """Tables and scratch for one thread.

    Attributes:
        lane_gates: For each setting of the lowest qubits, the real 16 x 16 matrix from eight
            complex amplitudes to the real parts and then the imaginary parts of their images.
        phases: (-i)^(the number of ones in the index), as real and imaginary part.
        hadamards, inverse_hadamards: For each qubit, the butterfly into the X basis and back.
        factor, shared: The factor as a real vector, before and after the lane gates.
        by_factor, by_shared, by_group: The gradients in these, and one group's part of the first.
        rows: Views of `factor`, `shared`, `by_shared` and `by_group` in rows of 16.
        amplitudes: For each column its d real parts, then its d imaginary parts.
    """

    lane_gates: np.ndarray
    phases: np.ndarray
    hadamards: np.ndarray
    inverse_hadamards: np.ndarray
    factor: np.ndarray
    shared: np.ndarray
    by_factor: np.ndarray
    by_shared: np.ndarray
    by_group: np.ndarray
    rows: tuple[np.ndarray, ...]
    amplitudes: np.ndarray


def lane_settings(axes: np.ndarray) -> np.ndarray:
    """Each setting's index into `Rotation.lane_gates`."""
    return axes[:, :LANE_QUBITS] @ 3 ** np.arange(LANE_QUBITS)


def make_rotation(num_qubits: int, rank: int, dtype: DTypeLike) -> Rotation:
    dim, gates = 2**num_qubits, reduce(np.kron, [SCALED_GATES] * LANE_QUBITS)
    images = np.eye(2 * WIDTH).view(complex) @ gates.swapaxes(1, 2)
    phases = np.array([1, -1j, -1, 1j])[np.bitwise_count(np.arange(dim // WIDTH)) % 4]
    factor, shared, by_factor, by_shared, by_group, amplitudes = (
        aligned_zeros(2 * rank * dim, dtype) for _ in range(6)
    )
    return Rotation(
        lane_gates=np.concatenate([images.real, images.imag], axis=2).astype(dtype),
        phases=phases.view(float).reshape(-1, 2).astype(dtype),
        hadamards=np.tile([1.0, -1.0], (num_qubits, 1)),
        inverse_hadamards=np.tile([-1.0, 1.0], (num_qubits, 1)),
        factor=factor,
        shared=shared,
        by_factor=by_factor,
        by_shared=by_shared,
        by_group=by_group,
        rows=tuple(flat.reshape(-1, 2 * WIDTH) for flat in (factor, shared, by_shared, by_group)),
        amplitudes=amplitudes,
    )


@subroutine
def load_factor(work: Rotation, factor: np.ndarray) -> float:
    """Take the factor, clear its gradient, and return its squared norm."""
    norm = 0.0
    for k in range(factor.size):
        real, imag = factor.flat[k].real, factor.flat[k].imag
        work.factor[2 * k], work.factor[2 * k + 1] = real, imag
        work.by_factor[2 * k] = work.by_factor[2 * k + 1] = 0.0
        norm += real * real + imag * imag
    return norm


@subroutine
def rotate_lanes(work: Rotation, lane_setting: int) -> None:
    """From `factor` to `shared`."""
    factor, shared, _, _ = work.rows
    matmul(factor, False, work.lane_gates[lane_setting], False, shared)


@subroutine
def rotate_lanes_back(work: Rotation, lane_setting: int) -> None:
    """Move what a group of settings has gathered in `by_shared` to `by_factor`."""
    _, _, by_shared, by_group = work.rows
    matmul(by_shared, False, work.lane_gates[lane_setting], True, by_group)
    for i in range(0, len(work.by_factor), WIDTH):
        store(work.by_factor, i, load(work.by_factor, i) + load(work.by_group, i))
        store(work.by_shared, i, splat(work.by_shared, 0.0))


@subroutine
def rotate(work: Rotation, axes: np.ndarray, setting: int) -> None:
    """From `shared` to `amplitudes`, whose squared moduli are d times the probabilities."""
    shared, amplitudes, dim = work.shared, work.amplitudes, 1 << axes.shape[1]
    turned, y_mask, gain = _masks_and_gain(axes, setting)
    for start in range(0, len(amplitudes), 2 * dim):
        for row in range(dim // WIDTH):
            i, turn = start + row * WIDTH, np.uintp(row & y_mask)
            cos = splat(shared, gain) * splat(shared, work.phases[turn, 0])
            sin = splat(shared, gain) * splat(shared, work.phases[turn, 1])
            real, imag = load(shared, i + row * WIDTH), load(shared, i + (row + 1) * WIDTH)
            store(amplitudes, i, cos * real - sin * imag)
            store(amplitudes, i + dim, cos * imag + sin * real)
        apply_above_lanes(amplitudes, start, turned, work.hadamards)
        apply_above_lanes(amplitudes, start + dim, turned, work.hadamards)


@subroutine
def rotate_back(work: Rotation, axes: np.ndarray, setting: int) -> None:
    """The transpose of `rotate`, from `amplitudes`; it adds to `by_shared`."""
    by_shared, amplitudes, dim = work.by_shared, work.amplitudes, 1 << axes.shape[1]
    turned, y_mask, gain = _masks_and_gain(axes, setting)
    for start in range(0, len(amplitudes), 2 * dim):
        apply_above_lanes(amplitudes, start, turned, work.inverse_hadamards)
        apply_above_lanes(amplitudes, start + dim, turned, work.inverse_hadamards)
        for row in range(dim // WIDTH):
            i, turn = start + row * WIDTH, np.uintp(row & y_mask)
            cos = splat(by_shared, gain) * splat(by_shared, work.phases[turn, 0])
            sin = splat(by_shared, gain) * splat(by_shared, work.phases[turn, 1])
            real, imag, j = load(amplitudes, i), load(amplitudes, i + dim), i + row * WIDTH
            store(by_shared, j, load(by_shared, j) + cos * real + sin * imag)
            store(by_shared, j + WIDTH, load(by_shared, j + WIDTH) + cos * imag - sin * real)


@subroutine
def _masks_and_gain(axes: np.ndarray, setting: int) -> tuple[int, int, float]:
    """Of the qubits above the lanes: bits for X or Y, bits for Y in a vector's index, and a
    factor sqrt(2) for each Z."""
    turned, y_mask, gain = 0, 0, 1.0
    for qubit in range(LANE_QUBITS, axes.shape[1]):
        if axes[setting, qubit] == _Z:
            gain *= 2**0.5
        else:
            turned |= 1 << qubit
        if axes[setting, qubit] == _Y:
            y_mask |= 1 << qubit - LANE_QUBITS
    return turned, y_mask, gain
