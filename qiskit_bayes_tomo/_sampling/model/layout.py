"""The sampler's parameters, as named blocks. Nothing else works out an offset.

Every block has a positive weight. A column of the factor and a kind of noise also have a unit
vector, their direction. The blocks come in this order:

    columns    r    weight: its share of the trace      direction: its ket, as 2d reals
    floor      1    weight: the share of white noise
    noise      K    weight: the sum of its rates        direction: the roots of the rates' shares
    readout    R    weight: an assignment error
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Layout(NamedTuple):
    """The columns are the first `rank` blocks. The next fields are where the other parts start.

    Block b's direction is directions[bounds[b] : bounds[b + 1]], which may be empty.
    """

    rank: int
    floor: int
    noise: int
    readout: int
    blocks: int
    bounds: np.ndarray


class Point(NamedTuple):
    """A position, or a momentum or gradient with the same blocks.

    In a position, `weights` are the weights w. In a gradient they are slopes in log w, and in a
    momentum they belong to the coordinates x of `metric.py`.
    """

    weights: np.ndarray
    directions: np.ndarray

    def copy(self) -> "Point":
        return Point(self.weights.copy(), self.directions.copy())


def make_layout(rank: int, dim: int, rates: Sequence[int], readout_errors: int) -> Layout:
    """`rates` has, for each kind of noise, the number of qubits or of pairs that it acts on."""
    sizes = [*[2 * dim] * rank, 0, *rates, *[0] * readout_errors]
    return Layout(
        rank=rank,
        floor=rank,
        noise=rank + 1,
        readout=rank + 1 + len(rates),
        blocks=len(sizes),
        bounds=np.cumsum([0, *sizes]),
    )


def zero_point(layout: Layout) -> Point:
    return Point(np.zeros(layout.blocks), np.zeros(layout.bounds[-1]))


def kets_of(layout: Layout, point: Point) -> np.ndarray:
    """A view of the columns' directions, complex and of shape (r, d)."""
    return point.directions[: layout.bounds[layout.floor]].view(complex).reshape(layout.rank, -1)


def block_norms(layout: Layout, directions: np.ndarray) -> np.ndarray:
    """Each block's Euclidean norm."""
    blocks = np.repeat(np.arange(layout.blocks), np.diff(layout.bounds))
    return np.sqrt(np.bincount(blocks, directions**2, layout.blocks))
