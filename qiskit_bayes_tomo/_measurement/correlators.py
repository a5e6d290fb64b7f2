"""Least squares on tilted axes, which falls apart into one regression for each subset of qubits.

Let m[s, T] be the mitigated mean parity of the qubits T in the setting s, whose unit axes are v_q.
Then m[s, T] = (the Kronecker product of the v_q over T) . c_T, where c_T holds the 3^|T| Pauli
coefficients that act on exactly those qubits. For a process, the means (1, z, x, -y) of every
prepared qubit join the product. So G has a block for each subset, which is diagonalised alone.

On a grid, which is every combination of each qubit's own axes, a block is the Kronecker product of
one small matrix for each qubit.
"""

import math
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.effects import (
    MOST_UNKNOWNS,
    RANK_TOLERANCE,
    gram_matrix,
    row_products,
)
from qiskit_bayes_tomo._measurement.base import NEGLIGIBLE_SHARE
from qiskit_bayes_tomo._states.pauli import apply_local

# The numbers that all the blocks' eigenvectors may take, which is 256 MB.
_MOST_ENTRIES = 2**25


class _Part(NamedTuple):
    """A Kronecker factor of a block: its sites' vectors, and the eigensystem of its inverse."""

    factors: list[np.ndarray]
    axes: np.ndarray
    variances: np.ndarray


class Block(NamedTuple):
    """The regression of one subset.

    Attributes:
        paulis: The indices of its coefficients.
        parts: Its Kronecker factors, that of the lowest qubits first.
        weights: Each row's weight in it.
    """

    paulis: np.ndarray
    parts: list[_Part]
    weights: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        """The variance along each measured principal axis. There may be fewer than coefficients."""
        return _kronecker([part.variances for part in self.parts])

    @property
    def determined(self) -> np.ndarray:
        """Whether each coefficient lies wholly within what is measured."""
        return (
            _kronecker([np.sum(part.axes**2, axis=1) for part in self.parts]) > 1 - NEGLIGIBLE_SHARE
        )

    def to_axes(self, coefficients: np.ndarray) -> np.ndarray:
        return apply_local([part.axes.T for part in self.parts], coefficients)

    def from_axes(self, coordinates: np.ndarray) -> np.ndarray:
        return apply_local([part.axes for part in self.parts], coordinates)

    def propagated(self, variances: np.ndarray) -> np.ndarray:
        """The variance of each coefficient, from that of each row's mean parity."""
        gains = [
            ((row_products(factors) @ axes * own) @ axes.T) ** 2
            for factors, axes, own in self.parts
        ]
        half, terms = (len(gains) + 1) // 2, (self.weights**2 * variances)[:, None]
        return np.ravel(row_products([terms, *gains[half:]]).T @ row_products(gains[:half]))


class Correlators:
    """The blocks of one measurement, each worked out when it is first needed.

    A subset is a bit mask of the measured qubits. The empty one has no block.

    Args:
        axes: The unit vectors (z, x, y), of shape (rows, n, 3).
        contrasts: Those of the readout, of shape (rows, n). A parity is weighted by their squares.
        inputs: For a process, the means in the transposed preparations, of shape (rows, n, 4).
        shots: Each row's.
        grid: Whether the rows are a grid.
    """

    def __init__(
        self,
        axes: np.ndarray,
        contrasts: np.ndarray,
        inputs: np.ndarray | None,
        shots: np.ndarray,
        *,
        grid: bool,
    ) -> None:
        self._axes, self._contrasts, self._num_qubits = axes, contrasts, axes.shape[1]
        self._inputs = [] if inputs is None else list(inputs.swapaxes(0, 1))
        self.grid = grid
        too_large = self._unknowns(self._num_qubits) > MOST_UNKNOWNS
        self._factorises = grid and (too_large or not np.ptp(shots))
        # Any weights give an unbiased estimate, and a grid factorises only with equal ones.
        self._shots = np.full(len(shots), shots.mean()) if self._factorises else shots
        self._blocks: dict[int, Block] = {}

    @cached_property
    def weights(self) -> np.ndarray:
        """The weight of each parity, as (rows, subsets): about one over its variance."""
        factors = [np.column_stack([np.ones(len(own)), own**2]) for own in self._contrasts.T]
        return np.asarray(self._shots[:, None] * row_products(factors))

    @cached_property
    def largest_solved(self) -> int:
        """Subsets of more qubits would cost too much, and count as not measured."""
        entries, n = 0, self._num_qubits
        for size in () if self._factorises else range(1, n + 1):
            rank = min(self._unknowns(size), len(self._shots))
            entries += math.comb(n, size) * self._unknowns(size) * rank
            if rank > MOST_UNKNOWNS or entries > _MOST_ENTRIES:
                return size - 1
        return n

    @cached_property
    def subset_of_each_pauli(self) -> np.ndarray:
        subsets = np.zeros(1, dtype=np.uint16)
        for qubit in range(self._num_qubits):
            subsets = np.concatenate([subsets, *[subsets | 1 << qubit] * 3])
        return np.tile(subsets, 4 ** len(self._inputs))

    def blocks(self, subsets: np.ndarray | None = None) -> Iterator[tuple[int, Block]]:
        """Each of the `subsets` that is solved, with its block. By default all are tried."""
        for subset in range(2**self._num_qubits) if subsets is None else subsets.tolist():
            if 0 < subset.bit_count() <= self.largest_solved:
                if subset not in self._blocks:
                    self._blocks[subset] = self._block(subset)
                yield subset, self._blocks[subset]

    def row_weights(self, subset: int, means: np.ndarray) -> np.ndarray | None:
        """The weights of least variance on one subset's parities, for the part of an observable
        that they measure; None if they would cost too much.

        The observable is given by its `means` along each row's axes, so that its 3^|T| coefficients
        are never formed.
        """
        factors, weights = self._factors(subset), self.weights[:, subset]
        roots = np.sqrt(weights)
        if len(weights) <= min(self._unknowns(len(factors)), MOST_UNKNOWNS):
            left, values = _row_eigensystem(factors, roots)
            return np.asarray(roots * (left @ (roots * means @ left / values)))
        if self._unknowns(len(factors)) > MOST_UNKNOWNS:
            return None
        (_, axes, variances), design = _solved(factors, weights), row_products(factors)
        solution = axes @ (weights * means @ design @ axes * variances**2)
        return np.asarray(weights * (design @ solution))

    def _unknowns(self, size: int) -> int:
        return int(3**size * 4 ** len(self._inputs))

    def _qubits(self, subset: int) -> list[int]:
        return [qubit for qubit in range(self._num_qubits) if subset >> qubit & 1]

    def _factors(self, subset: int) -> list[np.ndarray]:
        return [self._axes[:, qubit] for qubit in self._qubits(subset)] + self._inputs

    def _block(self, subset: int) -> Block:
        qubits, factors = self._qubits(subset), self._factors(subset)
        paulis = np.zeros(1, dtype=np.intp)
        for qubit in qubits:
            paulis = np.add.outer(np.arange(1, 4) * 4**qubit, paulis).ravel()
        paulis = np.add.outer(np.arange(4 ** len(self._inputs)) * 4**self._num_qubits, paulis)
        weights = self.weights[:, subset]
        if not self._factorises:
            return Block(paulis.ravel(), [_solved(factors, weights)], weights)
        shares = [self._contrasts[:, qubit] ** 2 / len(weights) for qubit in qubits]
        shares += [np.full(len(weights), 1 / len(weights))] * len(self._inputs)
        shares[0] = shares[0] * self._shots.sum()
        parts = [_solved([factor], own) for factor, own in zip(factors, shares, strict=True)]
        return Block(paulis.ravel(), parts, weights)


def _solved(factors: list[np.ndarray], weights: np.ndarray) -> _Part:
    """The eigensystem of G^+ for the weighted design D, from the smaller of D^T D and D D^T."""
    if len(weights) >= math.prod(factor.shape[1] for factor in factors):
        axes, values = nonzero_eigensystem(gram_matrix(factors, weights))
    else:
        roots = np.sqrt(weights)
        left, values = _row_eigensystem(factors, roots)
        axes = row_products(factors).T @ (roots[:, None] * left / np.sqrt(values))
    return _Part(factors, axes, 1 / values)


def _row_eigensystem(factors: list[np.ndarray], roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of D D^T for the weighted design D. A product of rows is the product of their sites'."""
    overlaps = reduce(np.multiply, (factor @ factor.T for factor in factors))
    return nonzero_eigensystem(np.outer(roots, roots) * overlaps)


def nonzero_eigensystem(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors of a Gram matrix that are not in its null space, and their eigenvalues."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > RANK_TOLERANCE * values[-1]
    return vectors[:, kept], values[kept]


def _kronecker(vectors: list[np.ndarray]) -> np.ndarray:
    return row_products([vector[None] for vector in vectors])[0]
