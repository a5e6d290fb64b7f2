"""Flips of two qubits at once, as further columns that are tied to the first.

A kind, say ZZ, is a block with weight w and direction u. Its k-th pair of qubits has the Pauli P_k
and the odds a_k^2 = w u_k^2. With G the sum of all kinds' weights, the first column y becomes

    y' = y / sqrt(1 + G)    and the columns    a_k P_k y',

which keeps the trace. A flip then costs one parameter, where a free column costs 2d.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.model.layout import Layout, Point

PAIR_KINDS = ("ZZ", "XX", "YY")


@bundle
class PairFlips(NamedTuple):
    """Up to a phase, (P_k y)[x] = signs[k, x] y[x ^ masks[k]]. The kinds are the last noise."""

    kinds: int
    masks: np.ndarray
    signs: np.ndarray


def make_pair_flips(kinds: Sequence[str], num_qubits: int) -> PairFlips:
    pairs = [1 << a | 1 << b for a, b in itertools.combinations(range(num_qubits), 2)]
    flipped = np.array([pair * (kind != "ZZ") for kind in kinds for pair in pairs], dtype=np.intp)
    signed = np.array([pair * (kind != "XX") for kind in kinds for pair in pairs], dtype=np.intp)
    parities = np.bitwise_count(signed[:, None] & np.arange(2**num_qubits)) % 2
    return PairFlips(len(kinds), flipped, 1.0 - 2.0 * parities)


@subroutine
def fill_pair_flips(flips: PairFlips, layout: Layout, position: Point, factor: np.ndarray) -> None:
    """Shorten the first column, and write the rows of `factor` after the free columns."""
    if not flips.kinds:
        return
    first, dim = layout.readout - flips.kinds, factor.shape[1]
    kept = 1 / np.sqrt(_normaliser(flips, layout, position))
    for x in range(dim):
        factor[0, x] *= kept
    for block in range(first, layout.readout):
        for entry in range(layout.bounds[block], layout.bounds[block + 1]):
            k = entry - layout.bounds[first]
            amplitude = np.sqrt(position.weights[block]) * position.directions[entry]
            for x in range(dim):
                flipped = flips.signs[k, x] * factor[0, x ^ flips.masks[k]]
                factor[layout.rank + k, x] = amplitude * flipped


@subroutine
def pull_back_pair_flips(
    flips: PairFlips,
    layout: Layout,
    position: Point,
    factor: np.ndarray,
    by_factor: np.ndarray,
    gradient: Point,
) -> None:
    """Make the first row of `by_factor` the gradient in y, and write that in the kinds' blocks."""
    if not flips.kinds:
        return
    first, dim = layout.readout - flips.kinds, factor.shape[1]
    for block in range(first, layout.readout):
        root, gradient.weights[block] = np.sqrt(position.weights[block]), 0.0
        for entry in range(layout.bounds[block], layout.bounds[block + 1]):
            k, by_amplitude = entry - layout.bounds[first], 0.0
            amplitude = root * position.directions[entry]
            for x in range(dim):
                source, slope = (
                    x ^ flips.masks[k],
                    flips.signs[k, x] * by_factor[layout.rank + k, x],
                )
                by_amplitude += _real_product(slope, factor[0, source])
                by_factor[0, source] += amplitude * slope
            gradient.directions[entry] = root * by_amplitude
            gradient.weights[block] += amplitude * by_amplitude / 2
    normaliser, by_log_length = _normaliser(flips, layout, position), 0.0
    for x in range(dim):
        by_log_length += _real_product(by_factor[0, x], factor[0, x])
        by_factor[0, x] *= 1 / np.sqrt(normaliser)
    for block in range(first, layout.readout):
        gradient.weights[block] -= by_log_length * position.weights[block] / (2 * normaliser)


@subroutine
def _normaliser(flips: PairFlips, layout: Layout, position: Point) -> float:
    """1 + G."""
    total = 1.0
    for block in range(layout.readout - flips.kinds, layout.readout):
        total += position.weights[block]
    return total


@subroutine
def _real_product(first: complex, second: complex) -> float:
    return first.real * second.real + first.imag * second.imag
