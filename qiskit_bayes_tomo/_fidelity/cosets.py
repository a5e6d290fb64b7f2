"""The stabilisers that each setting stands for.

The fidelity to a stabiliser state is the mean expectation of its 2^n stabilisers (Flammia and Liu,
"Direct fidelity estimation from few Pauli measurements"). A stabiliser becomes a setting once its
identities are filled with a fixed axis for each qubit. The stabilisers that become the same setting
are a coset: one of them, times a subgroup that acts only along the filling axes. The setting's
share of the fidelity is the coset's share of the group, and a shot's score is its mean over the
coset.

For a GHZ state filled with Z, the setting Z...Z has the share 1/2, and every other one stabiliser.
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.tally import distinct_rows, pack_bits
from qiskit_bayes_tomo._memory import row_chunks
from qiskit_bayes_tomo._targets.binary import bit_product, row_reduce
from qiskit_bayes_tomo._targets.stabilisers import Stabilisers

# A setting is worth keeping whole if it measures at least 2^-3 of the stabilisers.
_LARGEST_DEFICIT = 3
# The chunks in which settings are drawn. Another size would change what a seed draws.
_DRAWN_CELLS = 2**20


class Parities(NamedTuple):
    """Paulis as one setting sees them: a row of the qubits that each acts on, and its sign."""

    qubits: np.ndarray
    negative: np.ndarray

    @classmethod
    def of(cls, stabilisers: Stabilisers) -> "Parities":
        return cls(stabilisers.letters != 0, stabilisers.negative)

    @classmethod
    def identities(cls, count: int, num_qubits: int) -> "Parities":
        return cls(np.zeros((count, num_qubits), dtype=bool), np.zeros(count, dtype=bool))


class Cosets(NamedTuple):
    """A coset for each setting.

    Attributes:
        members: One member of each.
        subgroups: The generators of each distinct subgroup.
        subgroup_of: Which of them each setting has.
    """

    members: Parities
    subgroups: list[Parities]
    subgroup_of: np.ndarray

    @property
    def ranks(self) -> np.ndarray:
        """For each setting, the k for which its coset has 2^k members."""
        return np.array([len(group.negative) for group in self.subgroups])[self.subgroup_of]

    @property
    def shares(self) -> np.ndarray:
        return np.asarray(2.0 ** (self.ranks - self.members.qubits.shape[1]))


def best_fill(group: Stabilisers) -> np.ndarray:
    """Axes that measure a large share of the stabilisers if any do, and otherwise none of them.

    Two one-qubit Paulis clash with the same generators exactly if their product is a stabiliser.
    So each qubit takes the axis whose clashes are the most common.
    """
    clashes = np.concatenate([group.clashes(axis).T for axis in range(3)])
    kinds = distinct_rows(pack_bits(clashes))[1]
    frequency = np.where(clashes.any(axis=1), np.bincount(kinds)[kinds], len(kinds))
    axes = frequency.reshape(3, -1).argmax(axis=0).astype(np.uint8)
    deficit = len(row_reduce(group.clashes(axes)).rows)
    return axes if deficit <= _LARGEST_DEFICIT else group.graph_axes()


def share_of_fill(group: Stabilisers, fill: np.ndarray) -> float:
    """The share of the setting which measures the filling axis on every qubit."""
    return float(2.0 ** -len(row_reduce(group.clashes(fill)).rows))


def draw_settings(
    group: Stabilisers, fill: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """The `m_idx` of `count` uniformly random stabilisers."""
    axes = np.empty((count, group.num_qubits), dtype=np.uint8)
    for rows in row_chunks(count, group.num_qubits, _DRAWN_CELLS):
        combinations = rng.integers(2, size=axes[rows].shape, dtype=bool)
        axes[rows] = filled(group.products(combinations).letters, fill)
    return axes


def filled(letters: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """The `m_idx` of each Pauli, with its identities measured along the axes of `fill`."""
    return np.where(letters == 0, fill, letters - 1).astype(np.uint8)


def cosets_of(group: Stabilisers, fill: np.ndarray, axes: np.ndarray) -> Cosets | None:
    """The cosets of the settings `axes`; None if some setting is not a filled stabiliser.

    The qubits on which a setting departs from the fill fix its coset, up to the stabilisers that
    lie along the fill. Which of the two other axes it has there may then fix some of those.
    """
    reduction, other = row_reduce(group.clashes(fill)), (fill + 1) % 3
    along = group.products(reduction.kernel)
    across = group.products(reduction.combinations)
    both = Stabilisers(*map(np.concatenate, zip(_parts(across), _parts(along), strict=True)))
    departs, used = axes != fill, along.letters.any(axis=0)
    members = Parities.identities(*axes.shape)
    subgroups, subgroup_of = [Parities.identities(0, group.num_qubits)], np.zeros(len(axes), int)
    for own in _groups_of_equal_rows(departs & used):
        columns = np.flatnonzero(departs[own[0]] & used)
        within = row_reduce(along.letters[:, columns] != 0)
        columns = columns[within.pivots]
        if len(within.kernel):
            subgroup_of[own] = len(subgroups)
            subgroups.append(Parities.of(along.products(within.kernel)))
        for rows in (own[chunk] for chunk in row_chunks(len(own), group.num_qubits)):
            first = departs[rows][:, reduction.pivots]
            wrong = bit_product(first, across.clashes(other)[:, columns])
            wrong ^= (axes[rows] != other)[:, columns]
            found = both.products(np.hstack([first, bit_product(wrong, within.combinations)]))
            if (filled(found.letters, fill) != axes[rows]).any():
                return None
            members.qubits[rows], members.negative[rows] = Parities.of(found)
    return Cosets(members, subgroups, subgroup_of)


def grouped(labels: np.ndarray) -> list[np.ndarray]:
    """For each number from 0 to the largest, the positions at which `labels` has it."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _parts(paulis: Stabilisers) -> tuple[np.ndarray, np.ndarray]:
    return paulis.letters, paulis.negative


def _groups_of_equal_rows(bits: np.ndarray) -> list[np.ndarray]:
    return grouped(distinct_rows(pack_bits(bits))[1])
