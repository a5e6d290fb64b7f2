"""A stabiliser state as the signed Paulis that leave it unchanged, at any width."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import Clifford, Pauli, Statevector

from qiskit_bayes_tomo._states.pauli import qubits_of
from qiskit_bayes_tomo._targets.binary import bit_product, row_reduce
from qiskit_bayes_tomo._targets.ket_paulis import draw_paulis

# A ket's stabilisers are found by drawing this many more than it has qubits. They then fail to
# generate the group once in 2^40 times.
_SPARE_DRAWS = 40
# A Pauli whose mean is this close to +1 or -1 is a stabiliser.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Stabilisers:
    """Commuting Paulis. Those of a state are n independent ones, which generate all 2^n.

    Attributes:
        letters: A row for each Pauli, with 0, 1, 2, 3 for I, Z, X, Y on qubit q in column q.
        negative: Whether its sign is minus.
    """

    letters: np.ndarray
    negative: np.ndarray

    @classmethod
    def of_clifford(cls, clifford: Clifford) -> "Stabilisers":
        letters = clifford.stab_z + 2 * clifford.stab_x
        return cls(letters.astype(np.uint8), clifford.stab_phase.astype(bool))

    @classmethod
    def of_ket(cls, ket: np.ndarray) -> "Stabilisers | None":
        """None unless it is a stabiliser state, all of whose Pauli means are 0, 1 or -1."""
        num_qubits, rng = qubits_of(len(ket)), np.random.default_rng(0)
        letters, means = draw_paulis(ket, num_qubits + _SPARE_DRAWS, rng)
        rows = row_reduce(np.hstack([letters & 1, letters >> 1])).rows
        if np.abs(means).min() < 1 - _ROUNDING or len(rows) != num_qubits:
            return None
        return cls(letters[rows], means[rows] < 0)

    @property
    def num_qubits(self) -> int:
        return int(self.letters.shape[1])

    @property
    def x(self) -> np.ndarray:
        """Where the letter is X or Y."""
        return np.asarray(self.letters > 1)

    @property
    def z(self) -> np.ndarray:
        """Where the letter is Z or Y."""
        return np.asarray(self.letters & 1, dtype=bool)

    def products(self, combinations: np.ndarray) -> "Stabilisers":
        """For each row of bits, the product of the Paulis that it selects.

        Each Pauli is i^p X^x Z^z, where p counts its Y's, and 2 more for a minus. In a product the
        p add up, and each Z that has to be moved past a later X gives a further minus.
        """
        x, z = bit_product(combinations, self.x), bit_product(combinations, self.z)
        crossings = np.triu(bit_product(self.z, self.x.T), 1)
        moved = np.count_nonzero(bit_product(combinations, crossings) & combinations, axis=1)
        own = (np.count_nonzero(self.letters == 3, axis=1) + 2 * self.negative) % 4
        power = combinations @ own.astype(np.float32) + 2 * moved - np.count_nonzero(x & z, axis=1)
        return Stabilisers(z + np.uint8(2) * x, power % 4 == 2)

    def clashes(self, axes: np.ndarray | int) -> np.ndarray:
        """Where each Pauli is not measured by the setting `axes`, of 0, 1, 2 for Z, X, Y."""
        return np.asarray((self.letters != 0) & (self.letters != axes + 1))

    def on(self, qubits: Sequence[int]) -> "Stabilisers | None":
        """The state of these qubits, whose first becomes qubit 0; None if it is not pure."""
        others = np.delete(self.letters, list(qubits), axis=1)
        kept = self.products(row_reduce(np.hstack([others & 1, others >> 1])).kernel)
        if len(kept.letters) < len(qubits):
            return None
        return Stabilisers(kept.letters[:, list(qubits)], kept.negative)

    def graph_axes(self) -> np.ndarray:
        """A setting that measures no stabiliser. It is Z on every qubit of a graph state.

        Every stabiliser state is a graph state once these axes are turned to Z (Van den Nest,
        Dehaene and De Moor, "Graphical description of the action of local Clifford transformations
        on graph states").
        """
        axes = np.ones(self.num_qubits, dtype=np.uint8)
        axes[row_reduce(self.x).pivots] = 0
        return axes

    def graph_generators(self) -> "Stabilisers":
        """The generators of which the q-th clashes with `graph_axes` on qubit q alone.

        Its other letters are on the neighbours of q in the graph.
        """
        reduction = row_reduce(self.clashes(self.graph_axes()))
        return self.products(reduction.combinations[np.argsort(reduction.pivots)])

    def ket(self) -> np.ndarray:
        """The state's 2^n amplitudes: what each generator's projector leaves of a generic ket."""
        rng = np.random.default_rng(0)
        state = Statevector(rng.normal(size=2 ** (self.num_qubits + 1)).view(complex))
        for z, x, negative in zip(self.z, self.x, self.negative, strict=True):
            state = state + state.evolve(Pauli((z, x, 2 * negative)))
        return np.asarray(state.data / np.linalg.norm(state.data))
