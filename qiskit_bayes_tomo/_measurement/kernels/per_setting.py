"""The likelihood setting by setting, in O(S n d r) and with no d x d matrix.

One setting at a time, so that its amplitudes stay in the cache: the factor is rotated, the squared
moduli are d times the probabilities, and the response flips their bits.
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
    set_response,
    write_response_gradient,
)
from qiskit_bayes_tomo._measurement.kernels.rotation import (
    SCALED_GATES,
    Rotation,
    lane_settings,
    load_factor,
    make_rotation,
    rotate,
    rotate_back,
    rotate_lanes,
    rotate_lanes_back,
)
from qiskit_bayes_tomo._states.pauli import apply_local


@bundle
class PerSetting(NamedTuple):
    """One thread's workspace.

    Attributes:
        counts: Shape (settings, d), flattened, and sorted by `lane_settings`.
        rotation, flips: The two stages.
        probabilities, slopes: Of one setting's outcomes.
    """

    counts: np.ndarray
    axes: np.ndarray
    lane_settings: np.ndarray
    rotation: Rotation
    flips: Flips
    probabilities: np.ndarray
    slopes: np.ndarray
    tiny: float


def ket_probabilities(ket: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """For Python: each setting's outcome probabilities, (S, d), from one ket."""
    kets = np.broadcast_to(ket, (len(axes), len(ket)))
    return np.asarray(np.abs(apply_local(SCALED_GATES[axes.T], kets)) ** 2 / len(ket))


def make_per_setting(
    counts: np.ndarray, axes: np.ndarray, bit_counts: np.ndarray, rank: int, *, tiny: float
) -> PerSetting:
    dim, dtype = 2 ** axes.shape[1], counts.dtype
    return PerSetting(
        counts=counts,
        axes=axes,
        lane_settings=lane_settings(axes),
        rotation=make_rotation(axes.shape[1], rank, dtype),
        flips=make_flips(bit_counts, dtype),
        probabilities=aligned_zeros(dim, dtype),
        slopes=aligned_zeros(dim, dtype),
        tiny=tiny,
    )


def per_setting_likelihood(
    work: PerSetting,
    factor: np.ndarray,
    response: np.ndarray,
    want_value: bool,
    factor_gradient: np.ndarray | None,
    response_gradient: np.ndarray,
) -> float:
    """This map's implementation of `likelihood.log_likelihood`."""
    axes, groups = work.axes, work.lane_settings
    floor = 1 - load_factor(work.rotation, factor)
    value, by_floor = set_response(work.flips, response), 0.0
    for setting in range(len(axes)):
        if setting == 0 or groups[setting] != groups[setting - 1]:
            rotate_lanes(work.rotation, groups[setting])
        rotate(work.rotation, axes, setting)
        _set_probabilities(work, setting, floor)
        if want_value:
            value += _setting_value(work, setting)
        if factor_gradient is not None:
            by_floor += _pull_back_probabilities(work, setting)
            rotate_back(work.rotation, axes, setting)
            if setting == len(axes) - 1 or groups[setting] != groups[setting + 1]:
                rotate_lanes_back(work.rotation, groups[setting])
    if factor_gradient is not None:
        write_response_gradient(work.flips, response, response_gradient)
        by_factor = work.rotation.by_factor
        for k in range(factor.size):
            # What the factor gains, the white floor loses.
            half = complex(by_factor[2 * k], by_factor[2 * k + 1]) - by_floor * factor.flat[k]
            factor_gradient.flat[k] = 2 * half
    return value


@subroutine
def _set_probabilities(work: PerSetting, setting: int, floor: float) -> None:
    amplitudes, probabilities = work.rotation.amplitudes, work.probabilities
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
def _setting_value(work: PerSetting, setting: int) -> float:
    probabilities, counts, dim = work.probabilities, work.counts, len(work.probabilities)
    value, least = splat(probabilities, 0.0), splat(probabilities, work.tiny)
    for i in range(0, dim, WIDTH):
        value += load(counts, setting * dim + i) * log(maximum(load(probabilities, i), least))
    return total(value)


@subroutine
def _pull_back_probabilities(work: PerSetting, setting: int) -> float:
    """Turn `amplitudes` into half the gradient in them. Returns the slope in the floor."""
    amplitudes, probabilities, slopes = work.rotation.amplitudes, work.probabilities, work.slopes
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
