"""The likelihood on any axes, setting by setting, in O(S n d r) and with no d x d matrix.

The noise layer and the readout turn a qubit's axis v into the vector w, and add an offset b. That
is a perfect measurement along w, followed by flips of the bit with the contrast |w| and the offset
b. If w has the polar angle theta and the azimuth phi, the qubit is rotated by

    cos(theta / 2) [[1, t], [-t, 1]] diag(1, exp(-i phi)),    t = tan(theta / 2).

The cosines and the phases of all qubits make one diagonal matrix, and the rest are butterflies.
An axis below the equator is reversed, and its bit relabelled, so that t is at most one.

Since the noise turns the axes, its gradient passes through both angles. Each angle's generator
commutes with all the butterflies, so both slopes are sums over the amplitudes before those.
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._compiled.lanes import WIDTH, aligned_zeros, load, splat, store, total
from qiskit_bayes_tomo._measurement.kernels.butterflies import (
    LANE_QUBITS,
    apply_above_lanes,
    apply_in_lanes,
)
from qiskit_bayes_tomo._measurement.kernels.flips import (
    Flips,
    add_crossed,
    lane_flips,
    make_flips,
    select_matrices,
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

_COS_THETA, _SIN_THETA, _COS_PHI, _SIN_PHI, _BY_PHI = range(5)


@bundle
class Tilted(NamedTuple):
    """One thread's workspace. Its tables by qubit and setting have the qubit first.

    Attributes:
        outcomes: Its flips take each setting for an axis of its own.
        effects: (b, v_z, v_x, v_y) with v_z >= 0, and then -1 if the axis was reversed, or else 1.
        pairs, by_pairs: The contrast and the offset of the flips, and the gradient in them.
        angles: The cosines and sines, and the slope in phi.
        turns: The butterflies (t, -t) as its `gained`. Its `crossed` gives the slope in theta.
        factor, by_factor: For each column, its d real parts and then its d imaginary parts.
        diagonal, phased: The diagonal matrix, and its product with the factor, in that layout.
        twists: For each outcome, the slope in a phase on that amplitude alone.
    """

    outcomes: Outcomes
    effects: np.ndarray
    pairs: np.ndarray
    by_pairs: np.ndarray
    angles: np.ndarray
    turns: Flips
    factor: np.ndarray
    by_factor: np.ndarray
    diagonal: np.ndarray
    phased: np.ndarray
    twists: np.ndarray


def above_equator(effects: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Tilted.effects`, and the table of counts with the reversed axes' bits relabelled."""
    below = effects[..., 1] < 0
    signs = np.where(below, -1.0, 1.0)[..., None]
    masks = below @ 2 ** np.arange(effects.shape[1])
    table = np.take_along_axis(counts, np.arange(counts.shape[1]) ^ masks[:, None], axis=1)
    signed = np.concatenate([signs * effects, signs], axis=2)
    return np.ascontiguousarray(signed.swapaxes(0, 1)), table.astype(float)


def own_axes(num_settings: int, num_qubits: int) -> np.ndarray:
    """`Outcomes.axes` when no two settings share an axis."""
    return np.repeat(np.arange(num_settings)[:, None], num_qubits, axis=1)


def make_tilted(
    counts: np.ndarray, effects: np.ndarray, bit_counts: np.ndarray, rank: int, *, tiny: float
) -> Tilted:
    (num_qubits, num_settings, _), dtype = effects.shape, counts.dtype
    dim, axes = 2**num_qubits, own_axes(num_settings, num_qubits)
    amplitudes, factor, by_factor, phased = (aligned_zeros(2 * rank * dim, dtype) for _ in range(4))
    return Tilted(
        outcomes=make_outcomes(counts, axes, bit_counts, amplitudes, tiny),
        effects=effects,
        pairs=np.zeros(bit_counts.shape),
        by_pairs=np.zeros(bit_counts.shape),
        angles=np.zeros(effects.shape),
        turns=make_flips(bit_counts, dtype),
        factor=factor,
        by_factor=by_factor,
        diagonal=aligned_zeros(2 * dim, dtype),
        phased=phased,
        twists=aligned_zeros(dim, dtype),
    )


def tilted_likelihood(
    work: Tilted,
    factor: np.ndarray,
    response: np.ndarray,
    want_value: bool,
    factor_gradient: np.ndarray | None,
    response_gradient: np.ndarray,
) -> float:
    """This map's implementation of `likelihood.log_likelihood`."""
    outcomes, (rank, dim), floor = work.outcomes, factor.shape, 1.0
    for column in range(rank):
        for k in range(dim):
            real, imag, i = factor[column, k].real, factor[column, k].imag, 2 * dim * column + k
            work.factor[i], work.factor[i + dim] = real, imag
            work.by_factor[i] = work.by_factor[i + dim] = 0.0
            floor -= real * real + imag * imag
    _set_axes(work, response)
    value, by_floor = set_response(outcomes.flips, work.pairs, want_value), 0.0
    for setting in range(len(outcomes.axes)):
        _set_diagonal(work, setting)
        _rotate(work, setting)
        set_probabilities(outcomes, setting, floor)
        if want_value:
            value += setting_value(outcomes, setting)
        if factor_gradient is not None:
            by_floor += pull_back_probabilities(outcomes, setting)
            _rotate_back(work, setting)
            add_crossed(work.turns, outcomes.axes, setting, outcomes.amplitudes, work.phased)
            _sum_twists(work, setting)
    if factor_gradient is not None:
        write_response_gradient(outcomes.flips, work.pairs, work.by_pairs)
        _pull_back_axes(work, response, response_gradient)
        for column in range(rank):
            for k in range(dim):
                i = 2 * dim * column + k
                # What the factor gains, the white floor loses.
                half = complex(work.by_factor[i], work.by_factor[i + dim])
                factor_gradient[column, k] = 2 * (half - by_floor * factor[column, k])
    return value


@subroutine
def _set_axes(work: Tilted, response: np.ndarray) -> None:
    """The response's shift of X is the readout's offset, since the noise shifts only Z."""
    effects, angles = work.effects, work.angles
    for q in range(len(response)):
        scale_z, scale_x, scale_y = response[q, 0, 0], response[q, 1, 0], response[q, 2, 0]
        offset, damping = response[q, 1, 1], response[q, 0, 1] - response[q, 1, 1]
        for s in range(effects.shape[1]):
            z, x, y = (
                scale_z * effects[q, s, 1],
                scale_x * effects[q, s, 2],
                scale_y * effects[q, s, 3],
            )
            across, length = np.sqrt(x * x + y * y), np.sqrt(x * x + y * y + z * z)
            shift = effects[q, s, 0] + effects[q, s, 4] * offset + effects[q, s, 1] * damping
            work.pairs[q, s, 0], work.pairs[q, s, 1] = length, shift
            inverse, tangent = 1 / length, across / (length + z)
            angles[q, s, _COS_THETA], angles[q, s, _SIN_THETA] = z * inverse, across * inverse
            # On the pole any azimuth will do.
            inverse = 1 / across if across else 0.0
            angles[q, s, _COS_PHI] = x * inverse if across else 1.0
            angles[q, s, _SIN_PHI] = y * inverse
            work.turns.gained[q, s, 0], work.turns.gained[q, s, 1] = tangent, -tangent
            work.turns.crossed[q, s, 0] = work.turns.crossed[q, s, 1] = 0.0


@subroutine
def _pull_back_axes(work: Tilted, response: np.ndarray, gradient: np.ndarray) -> None:
    """Slopes in the logarithms of the scales have no singularity at the pole."""
    angles, crossed = work.angles, work.turns.crossed
    for q in range(len(response)):
        by_z = by_x = by_y = by_damping = by_offset = 0.0
        for s in range(angles.shape[1]):
            cos, sin = angles[q, s, _COS_THETA], angles[q, s, _SIN_THETA]
            cos_phi, sin_phi = angles[q, s, _COS_PHI], angles[q, s, _SIN_PHI]
            stretch = work.by_pairs[q, s, 0] * work.pairs[q, s, 0]
            tilt = (crossed[q, s, 0] - crossed[q, s, 1]) * sin * cos
            twist, across = angles[q, s, _BY_PHI] * sin_phi * cos_phi, stretch * sin * sin + tilt
            by_z += stretch * cos * cos - tilt
            by_x += across * cos_phi * cos_phi - twist
            by_y += across * sin_phi * sin_phi + twist
            by_damping += work.by_pairs[q, s, 1] * work.effects[q, s, 1]
            by_offset += work.by_pairs[q, s, 1] * work.effects[q, s, 4]
        gradient[q, 0, 0], gradient[q, 0, 1] = by_z / response[q, 0, 0], by_damping
        gradient[q, 1, 0], gradient[q, 1, 1] = by_x / response[q, 1, 0], by_offset - by_damping
        gradient[q, 2, 0], gradient[q, 2, 1] = by_y / response[q, 2, 0], 0.0


@subroutine
def _set_diagonal(work: Tilted, setting: int) -> None:
    """Each qubit doubles the part that is filled. A factor sqrt(2) goes with each cosine."""
    diagonal, angles, dim, squared_gain = work.diagonal, work.angles, len(work.twists), 1.0
    for qubit in range(len(angles)):
        squared_gain *= 1 + angles[qubit, setting, _COS_THETA]
    diagonal[0], diagonal[dim] = np.sqrt(squared_gain), 0.0
    for qubit in range(len(angles)):
        filled = 1 << qubit
        cos, sin = angles[qubit, setting, _COS_PHI], angles[qubit, setting, _SIN_PHI]
        if qubit < LANE_QUBITS:
            for k in range(filled):
                diagonal[filled + k] = cos * diagonal[k] + sin * diagonal[dim + k]
                diagonal[dim + filled + k] = cos * diagonal[dim + k] - sin * diagonal[k]
        else:
            cosines, sines = splat(diagonal, cos), splat(diagonal, sin)
            for i in range(0, filled, WIDTH):
                real, imag = load(diagonal, i), load(diagonal, dim + i)
                store(diagonal, filled + i, cosines * real + sines * imag)
                store(diagonal, dim + filled + i, cosines * imag - sines * real)


@subroutine
def _rotate(work: Tilted, setting: int) -> None:
    """Fill `phased`, and the amplitudes, whose squared moduli are d times the probabilities."""
    amplitudes, axes, dim = work.outcomes.amplitudes, work.outcomes.axes, len(work.twists)
    first, second, third = lane_flips(work.turns, axes, setting, False)
    select_matrices(work.turns, axes, setting, False)
    for start in range(0, len(amplitudes), 2 * dim):
        for k in range(0, dim, WIDTH):
            i, cos, sin = start + k, load(work.diagonal, k), load(work.diagonal, dim + k)
            real, imag = load(work.factor, i), load(work.factor, i + dim)
            real, imag = cos * real - sin * imag, cos * imag + sin * real
            store(work.phased, i, real)
            store(work.phased, i + dim, imag)
            store(amplitudes, i, apply_in_lanes(real, first, second, third))
            store(amplitudes, i + dim, apply_in_lanes(imag, first, second, third))
        apply_above_lanes(amplitudes, start, dim - WIDTH, work.turns.matrices)
        apply_above_lanes(amplitudes, start + dim, dim - WIDTH, work.turns.matrices)


@subroutine
def _rotate_back(work: Tilted, setting: int) -> None:
    """Turn the amplitudes into half the gradient in `phased`. Adds to `by_factor` and `twists`."""
    amplitudes, axes, dim = work.outcomes.amplitudes, work.outcomes.axes, len(work.twists)
    by_factor, phased, twists = work.by_factor, work.phased, work.twists
    first, second, third = lane_flips(work.turns, axes, setting, True)
    select_matrices(work.turns, axes, setting, True)
    for start in range(0, len(amplitudes), 2 * dim):
        apply_above_lanes(amplitudes, start, dim - WIDTH, work.turns.matrices)
        apply_above_lanes(amplitudes, start + dim, dim - WIDTH, work.turns.matrices)
        for k in range(0, dim, WIDTH):
            i, cos, sin = start + k, load(work.diagonal, k), load(work.diagonal, dim + k)
            real = apply_in_lanes(load(amplitudes, i), first, second, third)
            imag = apply_in_lanes(load(amplitudes, i + dim), first, second, third)
            store(amplitudes, i, real)
            store(amplitudes, i + dim, imag)
            store(by_factor, i, load(by_factor, i) + cos * real + sin * imag)
            store(by_factor, i + dim, load(by_factor, i + dim) + cos * imag - sin * real)
            twist = real * load(phased, i + dim) - imag * load(phased, i)
            store(twists, k, load(twists, k) + twist if start else twist)


@subroutine
def _sum_twists(work: Tilted, setting: int) -> None:
    """A qubit's slope in phi is twice the sum of the twists in which its bit is 1."""
    twists = work.twists
    for qubit in range(len(work.angles) - 1, -1, -1):
        half, upper = 1 << qubit, 0.0
        if qubit < LANE_QUBITS:
            for k in range(half):
                upper += twists[half + k]
                twists[k] += twists[half + k]
        else:
            uppers = splat(twists, 0.0)
            for i in range(0, half, WIDTH):
                uppers += load(twists, half + i)
                store(twists, i, load(twists, i) + load(twists, half + i))
            upper = total(uppers)
        work.angles[qubit, setting, _BY_PHI] = 2 * upper
