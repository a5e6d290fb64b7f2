"""The response as flips of one setting's outcome bits, and the gradient in the response.

A qubit's assignment matrix is diag(kept_0, kept_1) [[1, up], [down, 1]]. Only the second factor
is applied. The first adds to the log-likelihood a term that needs just each qubit's own counts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._compiled.lanes import WIDTH, Lanes, load, splat, store, swap
from qiskit_bayes_tomo._measurement.kernels.butterflies import (
    LANE_QUBITS,
    apply_above_lanes,
    cross_sums,
)


class Flips(NamedTuple):
    """Tables and scratch for one thread. The first four have the axes (qubit, axis, bit).

    The axes are Z, X and Y, or on tilted axes one for each setting.

    Attributes:
        bit_counts: How often each qubit showed 0 and 1.
        kept: The chance that a bit is not flipped.
        gained: `up` and `down`.
        crossed: The sum of slope[bit] * probability[the other bit], over settings and outcomes.
        lanes, matrices: Scratch for one setting's lowest qubits, and for the others.
    """

    bit_counts: np.ndarray
    kept: np.ndarray
    gained: np.ndarray
    crossed: np.ndarray
    lanes: np.ndarray
    matrices: np.ndarray


def count_bits(counts: np.ndarray, axes: np.ndarray, num_axes: int = 3) -> np.ndarray:
    """`Flips.bit_counts`, from counts of shape (settings, d)."""
    bit_counts = np.zeros((axes.shape[1], num_axes, 2))
    for qubit in reversed(range(axes.shape[1])):
        halves = counts.reshape(len(counts), 2, -1)
        np.add.at(bit_counts[qubit], axes[:, qubit], halves.sum(axis=2))
        counts = halves.sum(axis=1)
    return bit_counts


def make_flips(bit_counts: np.ndarray, dtype: DTypeLike) -> Flips:
    kept, gained, crossed = np.zeros((3, *bit_counts.shape))
    lanes, matrices = np.zeros(LANE_QUBITS * WIDTH, dtype), np.zeros((len(bit_counts), 2))
    return Flips(bit_counts, kept, gained, crossed, lanes, matrices)


@subroutine
def set_response(flips: Flips, response: np.ndarray, want_value: bool) -> float:
    """Fill the tables, and if it is wanted return the diagonal factors' part of the likelihood."""
    value = 0.0
    for qubit in range(len(response)):
        for axis in range(response.shape[1]):
            scale, shift = response[qubit, axis, 0], response[qubit, axis, 1]
            for bit in range(2):
                bias = -shift if bit else shift
                kept = (1 + scale + bias) / 2
                flips.kept[qubit, axis, bit] = kept
                flips.gained[qubit, axis, bit] = (1 - scale + bias) / (2 * kept)
                flips.crossed[qubit, axis, bit] = 0.0
                if want_value:
                    value += flips.bit_counts[qubit, axis, bit] * np.log(kept)
    return value


@subroutine
def lane_flips(
    flips: Flips, axes: np.ndarray, setting: int, transposed: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """The lowest qubits' matrices, as `apply_in_lanes` takes them."""
    for qubit in range(LANE_QUBITS):
        for lane in range(WIDTH):
            bit = (lane >> qubit & 1) ^ transposed
            flips.lanes[qubit * WIDTH + lane] = flips.gained[qubit, axes[setting, qubit], bit]
    return load(flips.lanes, 0), load(flips.lanes, WIDTH), load(flips.lanes, 2 * WIDTH)


@subroutine
def select_matrices(flips: Flips, axes: np.ndarray, setting: int, transposed: bool) -> None:
    """Fill `matrices`, as `apply_above_lanes` takes them."""
    for qubit in range(axes.shape[1]):
        for bit in range(2):
            flips.matrices[qubit, bit] = flips.gained[qubit, axes[setting, qubit], bit ^ transposed]


@subroutine
def flip_above_lanes(
    flips: Flips, axes: np.ndarray, setting: int, transposed: bool, values: np.ndarray
) -> None:
    select_matrices(flips, axes, setting, transposed)
    apply_above_lanes(values, 0, len(values) - WIDTH, flips.matrices)


@subroutine
def add_crossed(
    flips: Flips, axes: np.ndarray, setting: int, slopes: np.ndarray, probabilities: np.ndarray
) -> None:
    crossed, lanes = flips.crossed, flips.lanes
    first = second = third = splat(slopes, 0.0)
    for i in range(0, len(slopes), WIDTH):
        slope, probability = load(slopes, i), load(probabilities, i)
        first += slope * swap(probability, 1)
        second += slope * swap(probability, 2)
        third += slope * swap(probability, 4)
    store(lanes, 0, first)
    store(lanes, WIDTH, second)
    store(lanes, 2 * WIDTH, third)
    for qubit in range(LANE_QUBITS):
        for lane in range(WIDTH):
            crossed[qubit, axes[setting, qubit], lane >> qubit & 1] += lanes[qubit * WIDTH + lane]
    for qubit in range(axes.shape[1] - 1, LANE_QUBITS - 1, -2):
        low = qubit - 1 if qubit > LANE_QUBITS else qubit
        sums = cross_sums(slopes, probabilities, 1 << low, 2 << low)
        for k in range(2 * (qubit - low + 1)):
            crossed[low + k // 2, axes[setting, low + k // 2], k % 2] += sums[k]


@subroutine
def write_response_gradient(flips: Flips, response: np.ndarray, gradient: np.ndarray) -> None:
    """Flips commute, so each counts as the last, and its input follows from the final output."""
    for qubit in range(len(response)):
        for axis in range(response.shape[1]):
            zeros, ones = flips.bit_counts[qubit, axis, 0], flips.bit_counts[qubit, axis, 1]
            ratio = flips.kept[qubit, axis, 1] / flips.kept[qubit, axis, 0]
            to_zero = flips.crossed[qubit, axis, 0] * ratio
            to_one = flips.crossed[qubit, axis, 1] / ratio
            by_shift = (zeros - to_one + to_zero - ones) / 2
            by_mean = (zeros - to_one - to_zero + ones) / 2
            scale, shift = response[qubit, axis, 0], response[qubit, axis, 1]
            gradient[qubit, axis, 0] = (by_mean - shift * by_shift) / scale
            gradient[qubit, axis, 1] = by_shift
