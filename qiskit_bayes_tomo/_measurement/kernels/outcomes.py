"""From one setting's amplitudes to its likelihood and back, for the maps that go by setting.

The squared moduli are d times the probabilities, and the response then flips their bits.
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._compiled.lanes import (
    WIDTH,
    aligned_zeros,
    load,
    log,
    maximum,
    splat,
    store,
    total,
)
from qiskit_bayes_tomo._measurement.kernels.butterflies import apply_in_lanes
from qiskit_bayes_tomo._measurement.kernels.flips import (
    Flips,
    add_crossed,
    flip_above_lanes,
    lane_flips,
    make_flips,
)


@bundle
class Outcomes(NamedTuple):
    """One thread's counts and scratch.

    Attributes:
        counts: Shape (settings, d), flattened.
        axes: For each setting and qubit, its place in the tables of `flips`.
        amplitudes: For each column of the factor, its d real parts and then its d imaginary parts.
        probabilities, slopes: Of one setting's outcomes.
    """

    counts: np.ndarray
    axes: np.ndarray
    flips: Flips
    amplitudes: np.ndarray
    probabilities: np.ndarray
    slopes: np.ndarray
    tiny: float


def make_outcomes(
    counts: np.ndarray,
    axes: np.ndarray,
    bit_counts: np.ndarray,
    amplitudes: np.ndarray,
    tiny: float,
) -> Outcomes:
    probabilities, slopes = (aligned_zeros(2 ** axes.shape[1], counts.dtype) for _ in range(2))
    flips = make_flips(bit_counts, counts.dtype)
    return Outcomes(counts, axes, flips, amplitudes, probabilities, slopes, tiny)


@subroutine
def set_probabilities(work: Outcomes, setting: int, floor: float) -> None:
    amplitudes, probabilities = work.amplitudes, work.probabilities
    first, second, third = lane_flips(work.flips, work.axes, setting, False)
    dim = len(probabilities)
    for i in range(0, dim, WIDTH):
        probability = splat(probabilities, floor)
        for j in range(i, len(amplitudes), 2 * dim):
            real, imag = load(amplitudes, j), load(amplitudes, j + dim)
            probability += real * real + imag * imag
        store(probabilities, i, apply_in_lanes(probability, first, second, third))
    flip_above_lanes(work.flips, work.axes, setting, False, probabilities)


@subroutine
def setting_value(work: Outcomes, setting: int) -> float:
    probabilities, counts, dim = work.probabilities, work.counts, len(work.probabilities)
    value, least = splat(probabilities, 0.0), splat(probabilities, work.tiny)
    for i in range(0, dim, WIDTH):
        value += load(counts, setting * dim + i) * log(maximum(load(probabilities, i), least))
    return total(value)


@subroutine
def pull_back_probabilities(work: Outcomes, setting: int) -> float:
    """Turn `amplitudes` into half the gradient in them. Returns the slope in the floor."""
    amplitudes, probabilities, slopes = work.amplitudes, work.probabilities, work.slopes
    counts, dim, least = work.counts, len(slopes), splat(slopes, work.tiny)
    for i in range(0, dim, WIDTH):
        store(slopes, i, load(counts, setting * dim + i) / maximum(load(probabilities, i), least))
    add_crossed(work.flips, work.axes, setting, slopes, probabilities)
    flip_above_lanes(work.flips, work.axes, setting, True, slopes)
    first, second, third = lane_flips(work.flips, work.axes, setting, True)
    by_floor = splat(slopes, 0.0)
    for i in range(0, dim, WIDTH):
        slope = apply_in_lanes(load(slopes, i), first, second, third)
        by_floor += slope
        for j in range(i, len(amplitudes), 2 * dim):
            store(amplitudes, j, slope * load(amplitudes, j))
            store(amplitudes, j + dim, slope * load(amplitudes, j + dim))
    return total(by_floor)
