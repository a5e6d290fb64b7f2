"""The likelihood of all 3^n settings at once, in O(6^n) and with no design matrix.

Each pass turns one qubit's (I, Z, X, Y) into (I +- Z, I +- X, I +- Y), so values end as d times
the probabilities. The six parts are independent, so they form a tree, which is walked depth first
to stay in the cache. Its leaves are blocks of four qubits, whose last pass is fused with the
likelihood and its adjoint: the 6^n probabilities are never stored.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._compiled.lanes import (
    PADDING,
    WIDTH,
    aligned_zeros,
    load,
    load_fours,
    log,
    maximum,
    prefetch,
    splat,
    store,
    store_fours,
    total,
)
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import PauliExpectations, pauli_indices
from qiskit_bayes_tomo._measurement.kernels.transform import (
    Transform,
    apply_response,
    clear_padding,
    coefficients_to_packed,
    factor_to_coefficients,
    make_transform,
    packed_to_gradient,
    pull_back_response,
)

_BLOCK_QUBITS = 4
# In units of 4^n: 1 + 6/4 + 6/16 + ...
TREE_SIZE = 3


@bundle
class AllSettings(NamedTuple):
    """One thread's workspace.

    Attributes:
        binomial: `counts` is of the Paulis' own +1 and -1.
        tree: The root's 4^n values, then for each level the six parts of one node.
        path: For each level, where the part being visited starts in `tree`.
        block: Scratch for a leaf, in two halves that the passes read and write in turn.
    """

    transform: Transform
    counts: np.ndarray
    binomial: bool
    tree: np.ndarray
    path: np.ndarray
    block: np.ndarray
    tiny: float


def arrange_counts(data: PauliCounts) -> np.ndarray:
    """Counts in the order that the passes produce: (blocks, 6, padded row), flattened."""
    n = data.num_qubits
    block_qubits = min(n, _BLOCK_QUBITS)
    row = 6 ** (block_qubits - 1)
    strides = [6**k * 6 * _padded(row) for k in reversed(range(n - block_qubits))]
    strides += [6**k for k in range(block_qubits - 1)] + [_padded(row)]
    places = np.array(strides)
    bits = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    outcome_places = bits @ places
    arranged = np.zeros(6 ** (n - block_qubits + 1) * _padded(row))
    setting_places = 2 * data.basis_indices.astype(np.intp) @ places
    for start in range(0, len(data.counts), 1024):
        rows = slice(start, start + 1024)
        arranged[setting_places[rows, None] + outcome_places] = data.counts[rows]
    return arranged


def arrange_expectations(data: PauliExpectations) -> np.ndarray:
    """Each Pauli's count of +1, then each Pauli's count of -1."""
    outcomes = data.shots * (1 + np.array([[1], [-1]]) * data.values) / 2
    counts = np.array(
        [np.bincount(pauli_indices(data), own, 4**data.num_qubits) for own in outcomes]
    )
    counts[:, 0] = 0
    return np.pad(counts, ((0, 0), (0, PADDING))).ravel()


def make_all_settings(
    counts: np.ndarray, num_qubits: int, rank: int, *, binomial: bool, tiny: float
) -> AllSettings:
    dtype: DTypeLike = counts.dtype
    return AllSettings(
        make_transform(num_qubits, rank, dtype),
        counts,
        binomial,
        aligned_zeros(0 if binomial else TREE_SIZE * 4**num_qubits + PADDING, dtype),
        np.zeros(max(num_qubits - _BLOCK_QUBITS, 0) + 1, np.intp),
        aligned_zeros(2 * (4 * 6 ** (_BLOCK_QUBITS - 1) + PADDING), dtype),
        tiny,
    )


def _padded(size: int) -> int:
    return -(-size // WIDTH) * WIDTH


def all_settings_likelihood(
    work: AllSettings,
    factor: np.ndarray,
    response: np.ndarray,
    want_value: bool,
    factor_gradient: np.ndarray | None,
    response_gradient: np.ndarray,
) -> float:
    """This map's implementation of `likelihood.log_likelihood`."""
    transform = work.transform
    stages, size = transform.stages, len(transform.order)
    factor_to_coefficients(transform, factor)
    noisy = apply_response(transform, response)
    slopes = noisy + transform.stride
    if work.binomial:
        value = _binomial(stages, noisy, slopes, size, work.counts, work.tiny)
    else:
        value = _multinomial(work, noisy, slopes, want_value, factor_gradient)
    if factor_gradient is not None:
        clear_padding(stages, slopes + size)
        slopes = pull_back_response(transform, response, slopes, response_gradient)
        coefficients_to_packed(transform, slopes)
        packed_to_gradient(transform, factor_gradient)
    return value


@subroutine
def _multinomial(
    work: AllSettings, noisy: int, slopes: int, want_value: bool, factor_gradient: np.ndarray | None
) -> float:
    stages, tree, path = work.transform.stages, work.tree, work.path
    size, depth = len(work.transform.order), len(path) - 1
    for i in range(0, size, WIDTH):
        store(tree, i, load(stages, noisy + i))
    value, level, block_counts = 0.0, 0, len(work.counts) // 6**depth
    for first in range(0, len(work.counts), block_counts):
        while level < depth:
            level += 1
            path[level], row = _parts(size, level)
            _expand(tree, path[level - 1], tree, path[level], row)
        value += _leaf(work, path[depth], first, block_counts // 6, want_value, factor_gradient)
        while level:
            start, row = _parts(size, level)
            path[level] += row
            if path[level] < start + 6 * row:
                break
            level -= 1
            if factor_gradient is not None:
                _contract(tree, start, tree, path[level], row)
    if factor_gradient is not None:
        for i in range(0, size, WIDTH):
            store(stages, slopes + i, load(tree, i))
    return value


@subroutine
def _parts(size: int, level: int) -> tuple[int, int]:
    """Where a level's six parts start in the tree, and the length of each."""
    row = size >> 2 * level
    return TREE_SIZE * size - 8 * row, row


@subroutine
def _leaf(
    work: AllSettings,
    start: int,
    first: int,
    counts_row: int,
    want_value: bool,
    factor_gradient: np.ndarray | None,
) -> float:
    """The block at `start` of the tree, whose counts begin at `first`. Its slopes replace it."""
    block, half = work.block, len(work.block) // 2
    passes = work.transform.num_qubits - len(work.path)
    value, source, place, row = 0.0, work.tree, start, 1 << 2 * passes
    for level in range(passes):
        _expand(source, place, block, level % 2 * half, row)
        source, place, row = block, level % 2 * half, row * 6 // 4
    if want_value:
        value = _block_value(source, place, work.counts, first, counts_row, work.tiny)
    if factor_gradient is not None:
        _block_slopes(source, place, work.counts, first, counts_row, work.tiny)
        for level in range(passes - 1, -1, -1):
            row = row * 4 // 6
            target, target_place = (block, half - place) if level else (work.tree, start)
            _contract(block, place, target, target_place, row)
            place = target_place
    return value


@subroutine
def _expand(source: np.ndarray, start: int, target: np.ndarray, place: int, row: int) -> None:
    # Backwards, so that what a row's last vector spills into the next row is overwritten.
    for i in range((row - 1) // WIDTH * WIDTH, -1, -WIDTH):
        one, z, x, y = load_fours(source, start + 4 * i)
        store(target, place + i, one + z)
        store(target, place + row + i, one - z)
        store(target, place + 2 * row + i, one + x)
        store(target, place + 3 * row + i, one - x)
        store(target, place + 4 * row + i, one + y)
        store(target, place + 5 * row + i, one - y)


@subroutine
def _contract(source: np.ndarray, start: int, target: np.ndarray, place: int, row: int) -> None:
    for i in range(0, row, WIDTH):
        z0, z1 = load(source, start + i), load(source, start + row + i)
        x0, x1 = load(source, start + 2 * row + i), load(source, start + 3 * row + i)
        y0, y1 = load(source, start + 4 * row + i), load(source, start + 5 * row + i)
        one = (z0 + z1) + (x0 + x1) + (y0 + y1)
        store_fours(target, place + 4 * i, one, z0 - z1, x0 - x1, y0 - y1)


@subroutine
def _block_value(
    block: np.ndarray, start: int, counts: np.ndarray, first: int, row: int, tiny: float
) -> float:
    value, least = splat(block, 0.0), splat(block, tiny)
    for i in range(0, row, WIDTH):
        one, z, x, y = load_fours(block, start + 4 * i)
        _prefetch_next_leaf(counts, first, row, i)
        place = first + i
        for pauli in (z, x, y):
            plus, minus = log(maximum(one + pauli, least)), log(maximum(one - pauli, least))
            value += load(counts, place) * plus + load(counts, place + row) * minus
            place += 2 * row
    return total(value)


@subroutine
def _block_slopes(
    block: np.ndarray, start: int, counts: np.ndarray, first: int, row: int, tiny: float
) -> None:
    """Expand the last qubit, divide the counts by the probabilities and contract, in place."""
    least = splat(block, tiny)
    for i in range(0, row, WIDTH):
        one, z, x, y = load_fours(block, start + 4 * i)
        _prefetch_next_leaf(counts, first, row, i)
        z0 = load(counts, first + i) / maximum(one + z, least)
        z1 = load(counts, first + row + i) / maximum(one - z, least)
        x0 = load(counts, first + 2 * row + i) / maximum(one + x, least)
        x1 = load(counts, first + 3 * row + i) / maximum(one - x, least)
        y0 = load(counts, first + 4 * row + i) / maximum(one + y, least)
        y1 = load(counts, first + 5 * row + i) / maximum(one - y, least)
        one = (z0 + z1) + (x0 + x1) + (y0 + y1)
        store_fours(block, start + 4 * i, one, z0 - z1, x0 - x1, y0 - y1)


@subroutine
def _prefetch_next_leaf(counts: np.ndarray, first: int, row: int, i: int) -> None:
    """From eight qubits the counts outgrow the cache, and the processor misses their pattern."""
    for part in range(6):
        prefetch(counts, first + 6 * (row + i) + part * WIDTH)


@subroutine
def _binomial(
    stages: np.ndarray, noisy: int, slopes: int, size: int, counts: np.ndarray, tiny: float
) -> float:
    value, one, least = splat(stages, 0.0), splat(stages, 1.0), splat(stages, tiny)
    for i in range(0, size, WIDTH):
        mean = load(stages, noisy + i)
        plus, minus = maximum(one + mean, least), maximum(one - mean, least)
        seen_plus, seen_minus = load(counts, i), load(counts, len(counts) // 2 + i)
        value += seen_plus * log(plus) + seen_minus * log(minus)
        store(stages, slopes + i, seen_plus / plus - seen_minus / minus)
    return total(value)
