"""The likelihood setting by setting, in O(S n d r) and with no d x d matrix.

The factor's columns are rotated into eight settings at a time, one per vector lane. Gates carry a
factor sqrt(2), so squared moduli are d times the probabilities. The response then flips bits of
the outcome distribution.
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._compiled.lanes import WIDTH, load, log, maximum, splat, store, total
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._measurement.pauli import apply_local

SCALED_GATES = np.array([np.sqrt(2) * np.eye(2), [[1, 1], [1, -1]], [[1, -1j], [1, 1j]]])
_GATE_SIZE = 8 * WIDTH


class PerSetting(NamedTuple):
    """One thread's workspace. The last axis of every flat array is the lane."""

    counts: np.ndarray
    axes: np.ndarray
    gates: np.ndarray
    adjoint_gates: np.ndarray
    amplitudes: np.ndarray
    probabilities: np.ndarray
    slopes: np.ndarray
    flips: np.ndarray
    tiny: float


def arrange_settings(data: PauliCounts) -> tuple[np.ndarray, np.ndarray]:
    """Counts as (groups, d, lane), flattened, and axes as (groups, n, lane)."""

    def grouped(table: np.ndarray) -> np.ndarray:
        padded = np.pad(table, ((0, -len(table) % WIDTH), (0, 0)))
        return np.ascontiguousarray(padded.reshape(-1, WIDTH, table.shape[1]).swapaxes(1, 2))

    return grouped(data.counts).astype(float).ravel(), grouped(data.basis_indices)


def ket_probabilities(ket: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """For Python: each setting's outcome probabilities, (S, d), from one ket."""
    kets = np.broadcast_to(ket, (len(axes), len(ket)))
    return np.asarray(np.abs(apply_local(SCALED_GATES[axes.T], kets)) ** 2 / len(ket))


def make_per_setting(counts: np.ndarray, axes: np.ndarray, rank: int, *, tiny: float) -> PerSetting:
    def gate_table(gates: np.ndarray) -> np.ndarray:
        entries = np.ascontiguousarray(gates).view(float).reshape(3, 8).astype(counts.dtype)
        return entries[axes].swapaxes(2, 3).ravel()

    size = WIDTH * 2 ** axes.shape[1]
    return PerSetting(
        counts,
        axes,
        gate_table(SCALED_GATES),
        gate_table(SCALED_GATES.conj().swapaxes(1, 2)),
        np.zeros(2 * rank * size, counts.dtype),
        np.zeros(size, counts.dtype),
        np.zeros(size, counts.dtype),
        np.zeros(2 * WIDTH * (axes.shape[1] + 1), counts.dtype),
        tiny,
    )


def per_setting_likelihood(
    work: PerSetting,
    factor: np.ndarray,
    response: np.ndarray,
    want_value: bool,
    factor_gradient: np.ndarray | None,
    response_gradient: np.ndarray,
) -> float:
    """This map's implementation of `likelihood.log_likelihood`, which compiles it."""
    rank, dim = factor.shape
    probabilities, slopes, flips = work.probabilities, work.slopes, work.flips
    floor = 1.0
    for j in range(rank):
        for i in range(dim):
            floor -= factor[j, i].real * factor[j, i].real + factor[j, i].imag * factor[j, i].imag
            if factor_gradient is not None:
                factor_gradient[j, i] = 0.0
    if factor_gradient is not None:
        for k in range(response_gradient.size):
            response_gradient.flat[k] = 0.0

    value, least = 0.0, splat(slopes, work.tiny)
    for group in range(len(work.axes)):
        _ideal_probabilities(work, group, factor, floor)
        for q in range(len(response)):
            for lane in range(WIDTH):
                flips[2 * q * WIDTH + lane] = response[q, work.axes[group, q, lane], 0]
                flips[(2 * q + 1) * WIDTH + lane] = response[q, work.axes[group, q, lane], 1]
            _flip(probabilities, flips, q, np.bool_(False))
        subtotal = splat(slopes, 0.0)
        for i in range(0, dim * WIDTH, WIDTH):
            seen = load(work.counts, group * dim * WIDTH + i)
            probability = maximum(load(probabilities, i), least)
            store(slopes, i, seen / probability)
            if want_value:
                subtotal += seen * log(probability)
        value += total(subtotal)
        if factor_gradient is not None:
            _add_response_gradient(work, group, response_gradient)
            for q in range(len(response)):
                _flip(slopes, flips, q, np.bool_(True))
            _add_factor_gradient(work, group, factor, factor_gradient)
    return value


@inner
def _ideal_probabilities(work: PerSetting, group: int, factor: np.ndarray, floor: float) -> None:
    rank, dim = factor.shape
    amplitudes, probabilities = work.amplitudes, work.probabilities
    for i in range(dim):
        store(probabilities, i * WIDTH, splat(probabilities, floor))
    for j in range(rank):
        start = 2 * j * dim * WIDTH
        for i in range(dim):
            store(amplitudes, start + 2 * i * WIDTH, splat(amplitudes, factor[j, i].real))
            store(amplitudes, start + (2 * i + 1) * WIDTH, splat(amplitudes, factor[j, i].imag))
        _rotate(amplitudes, start, work.gates, group, work.axes.shape[1])
        for i in range(0, dim * WIDTH, WIDTH):
            real, imag = load(amplitudes, start + 2 * i), load(amplitudes, start + 2 * i + WIDTH)
            store(probabilities, i, load(probabilities, i) + real * real + imag * imag)


@inner
def _add_factor_gradient(
    work: PerSetting, group: int, factor: np.ndarray, gradient: np.ndarray
) -> None:
    rank, dim = factor.shape
    amplitudes, slopes = work.amplitudes, work.slopes
    floor_slopes = splat(slopes, 0.0)
    for i in range(0, dim * WIDTH, WIDTH):
        floor_slopes += load(slopes, i)
    # What the factor gains, the white floor loses. Subtracting it here avoids a cancellation.
    mean_slopes = floor_slopes / splat(slopes, dim)
    for j in range(rank):
        start = 2 * j * dim * WIDTH
        for i in range(0, dim * WIDTH, WIDTH):
            place, slope = start + 2 * i, load(slopes, i) - mean_slopes
            store(amplitudes, place, slope * load(amplitudes, place))
            store(amplitudes, place + WIDTH, slope * load(amplitudes, place + WIDTH))
        _rotate(amplitudes, start, work.adjoint_gates, group, work.axes.shape[1])
        for i in range(dim):
            place = start + 2 * i * WIDTH
            real, imag = total(load(amplitudes, place)), total(load(amplitudes, place + WIDTH))
            gradient[j, i] += complex(2 * real, 2 * imag)


@inner
def _rotate(state: np.ndarray, start: int, gates: np.ndarray, group: int, num_qubits: int) -> None:
    """Apply a gate [[a, b], [c, d]] to each qubit of a ket stored as (d, re or im, lane)."""
    end = start + (2 * WIDTH << num_qubits)
    for q in range(num_qubits):
        gate, gap = (group * num_qubits + q) * _GATE_SIZE, 2 * WIDTH << q
        a_re, a_im = load(gates, gate), load(gates, gate + WIDTH)
        b_re, b_im = load(gates, gate + 2 * WIDTH), load(gates, gate + 3 * WIDTH)
        c_re, c_im = load(gates, gate + 4 * WIDTH), load(gates, gate + 5 * WIDTH)
        d_re, d_im = load(gates, gate + 6 * WIDTH), load(gates, gate + 7 * WIDTH)
        for pair in range(0, (end - start) // 2, 2 * WIDTH):
            i = start + pair + (pair & -gap)
            u_re, u_im = load(state, i), load(state, i + WIDTH)
            v_re, v_im = load(state, i + gap), load(state, i + gap + WIDTH)
            store(state, i, a_re * u_re - a_im * u_im + b_re * v_re - b_im * v_im)
            store(state, i + WIDTH, a_re * u_im + a_im * u_re + b_re * v_im + b_im * v_re)
            store(state, i + gap, c_re * u_re - c_im * u_im + d_re * v_re - d_im * v_im)
            store(state, i + gap + WIDTH, c_re * u_im + c_im * u_re + d_re * v_im + d_im * v_re)


@inner
def _flip(values: np.ndarray, flips: np.ndarray, qubit: int, adjoint: bool) -> None:
    """Apply one qubit's assignment matrix, or its transpose, to values stored as (d, lane)."""
    scale, shift = load(flips, 2 * qubit * WIDTH), load(flips, (2 * qubit + 1) * WIDTH)
    one, half, gap = splat(values, 1.0), splat(values, 0.5), WIDTH << qubit
    up, down = half * (one - scale - shift), half * (one - scale + shift)
    keep_0, keep_1 = one - up, one - down
    if adjoint:
        up, down = down, up
    for pair in range(0, len(values) // 2, WIDTH):
        i = pair + (pair & -gap)
        at_0, at_1 = load(values, i), load(values, i + gap)
        store(values, i, keep_0 * at_0 + down * at_1)
        store(values, i + gap, up * at_0 + keep_1 * at_1)


@inner
def _add_response_gradient(work: PerSetting, group: int, gradient: np.ndarray) -> None:
    """Flips commute, so each counts as the last, and its input follows from the final output."""
    probabilities, slopes, flips = work.probabilities, work.slopes, work.flips
    spare = len(flips) - 2 * WIDTH
    for q in range(len(gradient)):
        gap = WIDTH << q
        by_difference = by_sum = splat(slopes, 0.0)
        for pair in range(0, len(slopes) // 2, WIDTH):
            i = pair + (pair & -gap)
            at_0, at_1 = load(probabilities, i), load(probabilities, i + gap)
            slope = load(slopes, i) - load(slopes, i + gap)
            by_difference += slope * (at_0 - at_1)
            by_sum += slope * (at_0 + at_1)
        scale, shift = load(flips, 2 * q * WIDTH), load(flips, (2 * q + 1) * WIDTH)
        store(flips, spare, (by_difference - shift * by_sum) / scale)
        store(flips, spare + WIDTH, by_sum)
        for lane in range(WIDTH):
            gradient[q, work.axes[group, q, lane], 0] += flips[spare + lane] / 2
            gradient[q, work.axes[group, q, lane], 1] += flips[spare + WIDTH + lane] / 2
