"""The likelihood on any axes, from the state's 4^n Pauli coefficients.

A qubit with the effects (I +- (b I + v . sigma)) / 2 turns the four parts of the coefficients that
have I, Z, X and Y on it into the two parts

    c_I +- (b c_I + v_z c_Z + v_x c_X + v_y c_Y),

one for each outcome. After all qubits, the highest first, those are d times the probabilities. A
prepared state of a process is the same step on the input of the Choi state, with b = 0 and only the
plus sign.

The lanes of a vector hold eight settings, which make a group. Settings are sorted, and each lane
runs through its own eighth of them. So a group often agrees with the one before on the highest
qubits, whose steps are then not repeated.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import kernel, subroutine
from qiskit_bayes_tomo._compiled.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    load,
    log,
    maximum,
    splat,
    store,
    total,
)
from qiskit_bayes_tomo._measurement.kernels.transform import (
    Transform,
    clear_padding,
    coefficients_to_packed,
    factor_to_coefficients,
    make_transform,
    packed_to_gradient,
)

# The sums that `Tree.by_response` holds for each level.
_SUMS = 5


class Groups(NamedTuple):
    """Settings dealt into the lanes. Level k is the step on the k-th highest qubit.

    Attributes:
        rows: Shape (groups, lanes): which setting each lane has, or -1 for none.
        effects: Shape (groups, levels, 4, lanes).
        outcomes: For each level, 2 if it is measured and 1 if it is prepared.
        first_levels: Where each group first differs from the one before; and a last 0.
    """

    rows: np.ndarray
    effects: np.ndarray
    outcomes: np.ndarray
    first_levels: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The vectors that each level reads, and then the probabilities."""
        remaining = 4 ** np.arange(len(self.outcomes), -1, -1)
        return np.asarray(remaining * np.cumprod([1, *self.outcomes]))

    @property
    def vectors_read(self) -> float:
        """By all the steps of all groups."""
        return float(np.cumsum(self.sizes[::-1])[::-1][self.first_levels[:-1]].sum())

    def arranged(self, table: np.ndarray) -> np.ndarray:
        """A table with a row for each setting, as (groups, outcomes, lanes) flattened."""
        filled = table[self.rows] * (self.rows >= 0)[..., None]
        return np.ascontiguousarray(filled.swapaxes(1, 2), dtype=float).ravel()

    def as_table(self, arranged: np.ndarray) -> np.ndarray:
        """The inverse of `arranged`."""
        used, by_lane = self.rows >= 0, arranged.reshape(len(self.rows), -1, WIDTH).swapaxes(1, 2)
        table = np.empty((used.sum(), by_lane.shape[2]))
        table[self.rows[used]] = by_lane[used]
        return table


def group_settings(effects: np.ndarray, inputs: np.ndarray | None) -> Groups:
    """From the `effects` of the measured qubits, and for a process the `inputs` above them."""
    levels, outcomes = effects[:, ::-1], [2] * effects.shape[1]
    if inputs is not None:
        levels = np.hstack([inputs[:, ::-1] * [0, 1, 1, 1], levels])
        outcomes = [1] * inputs.shape[1] + outcomes
    order = np.lexsort(levels.reshape(len(levels), -1).T[::-1])
    rows = np.pad(order, (0, -len(order) % WIDTH), constant_values=-1).reshape(WIDTH, -1).T
    dealt = np.ascontiguousarray(np.moveaxis(levels[rows], 1, 3))
    changed = (dealt[1:] != dealt[:-1]).any(axis=(2, 3))
    return Groups(rows, dealt, np.array(outcomes), np.pad(changed.argmax(axis=1), 1))


@bundle
class Tree(NamedTuple):
    """One thread's tables and scratch for the steps.

    Attributes:
        effects, outcomes, first_levels: Those of `Groups`, the first flattened.
        values, slopes: What each level reads, from `starts[level]` on, and the gradient in that.
        by_response: For each level, sums that make up the gradient in the response.
    """

    effects: np.ndarray
    outcomes: np.ndarray
    first_levels: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    by_response: np.ndarray


@bundle
class Contraction(NamedTuple):
    """One thread's workspace. `counts` is in the order of `Groups.arranged`."""

    transform: Transform
    tree: Tree
    counts: np.ndarray
    tiny: float


def make_tree(groups: Groups, dtype: DTypeLike) -> Tree:
    starts = WIDTH * np.cumsum([0, *groups.sizes])
    return Tree(
        effects=groups.effects.astype(dtype, copy=False).ravel(),
        outcomes=groups.outcomes,
        first_levels=groups.first_levels,
        starts=starts,
        values=aligned_zeros(starts[-1], dtype),
        slopes=aligned_zeros(starts[-1], dtype),
        by_response=aligned_zeros(len(groups.outcomes) * _SUMS * WIDTH, dtype),
    )


def make_contraction(counts: np.ndarray, groups: Groups, rank: int, *, tiny: float) -> Contraction:
    transform = make_transform(len(groups.outcomes), rank, counts.dtype)
    return Contraction(transform, make_tree(groups, counts.dtype), counts, tiny)


def contraction_likelihood(
    work: Contraction,
    factor: np.ndarray,
    response: np.ndarray,
    want_value: bool,
    factor_gradient: np.ndarray | None,
    response_gradient: np.ndarray,
) -> float:
    """This map's implementation of `likelihood.log_likelihood`."""
    tree, stages = work.tree, work.transform.stages
    factor_to_coefficients(work.transform, factor)
    stages[0] = 1.0  # White noise fills the trace.
    _load_coefficients(tree, stages)
    leaves, size = tree.starts[-2], tree.starts[-1] - tree.starts[-2]
    value, least = 0.0, splat(stages, work.tiny)
    for group in range(len(tree.first_levels) - 1):
        _descend(tree, group, response)
        for i in range(0, size, WIDTH):
            counts = load(work.counts, group * size + i)
            probability = maximum(load(tree.values, leaves + i), least)
            if want_value:
                value += total(counts * log(probability))
            if factor_gradient is not None:
                store(tree.slopes, leaves + i, counts / probability)
        if factor_gradient is not None:
            _ascend(tree, group, response)
    if factor_gradient is not None:
        _gather_slopes(tree, stages)
        stages[0] = 0.0
        clear_padding(stages, len(work.transform.order))
        coefficients_to_packed(work.transform, 0)
        packed_to_gradient(work.transform, factor_gradient)
        _write_response_gradient(tree, response_gradient)
    return value


@kernel
def scaled_probabilities(
    tree: Tree, coefficients: np.ndarray, response: np.ndarray, table: np.ndarray
) -> None:
    """Write d times the probabilities to `table`, in the order of `Groups.arranged`."""
    _load_coefficients(tree, coefficients)
    leaves, size = tree.starts[-2], tree.starts[-1] - tree.starts[-2]
    for group in range(len(tree.first_levels) - 1):
        _descend(tree, group, response)
        for i in range(0, size, WIDTH):
            store(table, group * size + i, load(tree.values, leaves + i))


@kernel
def pull_back_table(
    tree: Tree, table: np.ndarray, response: np.ndarray, coefficients: np.ndarray
) -> None:
    """The transpose of `scaled_probabilities`."""
    leaves, size = tree.starts[-2], tree.starts[-1] - tree.starts[-2]
    for group in range(len(tree.first_levels) - 1):
        for i in range(0, size, WIDTH):
            store(tree.slopes, leaves + i, load(table, group * size + i))
        _ascend(tree, group, response)
    _gather_slopes(tree, coefficients)


@subroutine
def _load_coefficients(tree: Tree, coefficients: np.ndarray) -> None:
    for k in range(tree.starts[1] // WIDTH):
        store(tree.values, k * WIDTH, splat(tree.values, coefficients[k]))


@subroutine
def _gather_slopes(tree: Tree, coefficients: np.ndarray) -> None:
    """Write the gradient in the coefficients. Like `_ascend`, it clears the slopes that it uses."""
    for k in range(tree.starts[1] // WIDTH):
        coefficients[k] = total(load(tree.slopes, k * WIDTH))
        store(tree.slopes, k * WIDTH, splat(tree.slopes, 0.0))


@subroutine
def _seen_effects(
    tree: Tree, place: int, qubit: int, response: np.ndarray
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """(b, v_z, v_x, v_y) at `place` in the effects, after the qubit's noise and readout error.

    The noise shifts only Z. So the response's shift of X is the readout's offset, which every axis
    gets, and what Z is shifted by beyond that is the noise's.
    """
    effects, offset = tree.effects, response[qubit, 1, 1]
    z, damping = load(effects, place + WIDTH), splat(effects, response[qubit, 0, 1] - offset)
    return (
        load(effects, place) + splat(effects, offset) + z * damping,
        z * splat(effects, response[qubit, 0, 0]),
        load(effects, place + 2 * WIDTH) * splat(effects, response[qubit, 1, 0]),
        load(effects, place + 3 * WIDTH) * splat(effects, response[qubit, 2, 0]),
    )


@subroutine
def _descend(tree: Tree, group: int, response: np.ndarray) -> None:
    """Take the steps in which this group differs from the one before."""
    values, levels = tree.values, len(tree.outcomes)
    for level in range(tree.first_levels[group], levels):
        qubit, outcomes = levels - 1 - level, tree.outcomes[level]
        b, z, x, y = _seen_effects(tree, (group * levels + level) * 4 * WIDTH, qubit, response)
        part, target = WIDTH << 2 * qubit, tree.starts[level + 1]
        source = tree.starts[level]
        while source < tree.starts[level + 1]:
            for k in range(0, part, WIDTH):
                i = source + k
                one = load(values, i)
                mean = b * one + z * load(values, i + part)
                mean += x * load(values, i + 2 * part) + y * load(values, i + 3 * part)
                store(values, target + k, one + mean)
                if outcomes == 2:
                    store(values, target + part + k, one - mean)
            source, target = source + 4 * part, target + outcomes * part


@subroutine
def _ascend(tree: Tree, group: int, response: np.ndarray) -> None:
    """Pull the slopes back through the steps that the next group does not share."""
    values, slopes, sums, levels = tree.values, tree.slopes, tree.by_response, len(tree.outcomes)
    zero = splat(values, 0.0)
    for qubit in range(levels - tree.first_levels[group + 1]):
        level = levels - 1 - qubit
        outcomes, place = tree.outcomes[level], (group * levels + level) * 4 * WIDTH
        b, z, x, y = _seen_effects(tree, place, qubit, response)
        by_b = by_z = by_x = by_y = zero
        part, target = WIDTH << 2 * qubit, tree.starts[level + 1]
        source = tree.starts[level]
        while source < tree.starts[level + 1]:
            for k in range(0, part, WIDTH):
                i, plus, minus = source + k, load(slopes, target + k), zero
                store(slopes, target + k, zero)
                if outcomes == 2:
                    minus = load(slopes, target + part + k)
                    store(slopes, target + part + k, zero)
                by_mean = plus - minus
                store(slopes, i, load(slopes, i) + plus + minus + b * by_mean)
                store(slopes, i + part, load(slopes, i + part) + z * by_mean)
                store(slopes, i + 2 * part, load(slopes, i + 2 * part) + x * by_mean)
                store(slopes, i + 3 * part, load(slopes, i + 3 * part) + y * by_mean)
                by_b += by_mean * load(values, i)
                by_z += by_mean * load(values, i + part)
                by_x += by_mean * load(values, i + 2 * part)
                by_y += by_mean * load(values, i + 3 * part)
            source, target = source + 4 * part, target + outcomes * part
        axis_z, own = load(tree.effects, place + WIDTH), qubit * _SUMS * WIDTH
        _add(sums, own, by_z * axis_z)
        _add(sums, own + WIDTH, by_x * load(tree.effects, place + 2 * WIDTH))
        _add(sums, own + 2 * WIDTH, by_y * load(tree.effects, place + 3 * WIDTH))
        _add(sums, own + 3 * WIDTH, by_b * axis_z)
        _add(sums, own + 4 * WIDTH, by_b - by_b * axis_z)


@subroutine
def _add(sums: np.ndarray, index: int, term: Lanes) -> None:
    store(sums, index, load(sums, index) + term)


@subroutine
def _write_response_gradient(tree: Tree, gradient: np.ndarray) -> None:
    """Each qubit's sums are for the scales of Z, X and Y, and then the shifts of Z and X."""
    for qubit in range(len(gradient)):
        gradient[qubit, 2, 1] = 0.0
        for k in range(_SUMS):
            index = (qubit * _SUMS + k) * WIDTH
            gradient[qubit, k % 3, k // 3] = total(load(tree.by_response, index))
            store(tree.by_response, index, splat(tree.by_response, 0.0))
