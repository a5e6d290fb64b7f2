"""The likelihood setting by setting, in O(S n d r) and with no d x d matrix.

One setting at a time, so that its amplitudes stay in the cache: the factor is rotated here, and
`outcomes.py` does the rest.
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._measurement.kernels.flips import (
    set_response,
    write_response_gradient,
)
from qiskit_bayes_tomo._measurement.kernels.outcomes import (
    Outcomes,
    make_outcomes,
    pull_back_probabilities,
    set_probabilities,
    setting_value,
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
    """One thread's workspace. The settings are sorted by `lane_settings`."""

    outcomes: Outcomes
    lane_settings: np.ndarray
    rotation: Rotation


def ket_probabilities(ket: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """For Python: each setting's outcome probabilities, (S, d), from one ket."""
    kets = np.broadcast_to(ket, (len(axes), len(ket)))
    return np.asarray(np.abs(apply_local(SCALED_GATES[axes.T], kets)) ** 2 / len(ket))


def make_per_setting(
    counts: np.ndarray, axes: np.ndarray, bit_counts: np.ndarray, rank: int, *, tiny: float
) -> PerSetting:
    rotation = make_rotation(axes.shape[1], rank, counts.dtype)
    outcomes = make_outcomes(counts, axes, bit_counts, rotation.amplitudes, tiny)
    return PerSetting(outcomes, lane_settings(axes), rotation)


def per_setting_likelihood(
    work: PerSetting,
    factor: np.ndarray,
    response: np.ndarray,
    want_value: bool,
    factor_gradient: np.ndarray | None,
    response_gradient: np.ndarray,
) -> float:
    """This map's implementation of `likelihood.log_likelihood`."""
    outcomes, axes, groups = work.outcomes, work.outcomes.axes, work.lane_settings
    floor = 1 - load_factor(work.rotation, factor)
    value, by_floor = set_response(outcomes.flips, response, want_value), 0.0
    for setting in range(len(axes)):
        if setting == 0 or groups[setting] != groups[setting - 1]:
            rotate_lanes(work.rotation, groups[setting])
        rotate(work.rotation, axes, setting)
        set_probabilities(outcomes, setting, floor)
        if want_value:
            value += setting_value(outcomes, setting)
        if factor_gradient is not None:
            by_floor += pull_back_probabilities(outcomes, setting)
            rotate_back(work.rotation, axes, setting)
            if setting == len(axes) - 1 or groups[setting] != groups[setting + 1]:
                rotate_lanes_back(work.rotation, groups[setting])
    if factor_gradient is not None:
        write_response_gradient(outcomes.flips, response, response_gradient)
        by_factor = work.rotation.by_factor
        for k in range(factor.size):
            # What the factor gains, the white floor loses.
            half = complex(by_factor[2 * k], by_factor[2 * k + 1]) - by_floor * factor.flat[k]
            factor_gradient.flat[k] = 2 * half
    return value
