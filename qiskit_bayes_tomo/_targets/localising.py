"""Which qubits of a stabiliser state to measure, and along which axes, to leave a subsystem pure.

A graph state has the stabilisers K_q = X_q prod Z_n, over the neighbours n of each qubit q. Once
its neighbours are measured in Z, a subsystem is left in the graph state of its own edges.

Any other stabiliser state is a graph state up to a rotation of each qubit, but of many graphs, so
that no pair is an edge by right. There the qubits on a shortest path between those of the subsystem
are measured in the graph's X, which joins its ends. For a GHZ state that is X on all other qubits.
See Hein, Eisert and Briegel, "Multi-party entanglement in graph states".
"""

from collections.abc import Iterable

import numpy as np
import rustworkx

from qiskit_bayes_tomo._data.design.localised import Correction, Localisation
from qiskit_bayes_tomo._data.design.subsystems import Subsystem
from qiskit_bayes_tomo._data.labels import PAULIS
from qiskit_bayes_tomo._targets.stabilisers import Stabilisers


class GraphForm:
    """A stabiliser state as a graph.

    Attributes:
        axes: For each qubit, the axis that plays the part of Z, as 0, 1, 2 for Z, X, Y.
    """

    def __init__(self, state: Stabilisers) -> None:
        # Of two graphs that describe the state, the sparser has fewer neighbours to measure.
        forms = (state.graph_axes(), state.graph_generators()), _graph_of_generators(state)
        self.axes, self._generators = min(forms, key=lambda f: np.count_nonzero(f[1].letters))
        adjacency = (self._generators.letters > 0) & ~np.eye(state.num_qubits, dtype=bool)
        self._graph = rustworkx.PyGraph.from_adjacency_matrix(adjacency.astype(float))
        self._is_graph_state = not self.axes[adjacency.any(axis=1)].any()

    def localisation(self, qubits: Subsystem) -> Localisation:
        between = [] if self._is_graph_state else self._paths_between(qubits)
        chosen, letters = [*qubits, *between], self._generators.letters
        rows = _Rows(Stabilisers(letters[chosen], self._generators.negative[chosen]))
        # A stabiliser that anticommutes with a measurement is lost.
        for qubit in between:
            rows.pivot(qubit, letters[qubit, qubit] - 1)
        paulis = [(place, self.axes[qubit]) for place, qubit in enumerate(qubits)]
        paulis += [(place, letters[qubit, qubit] - 1) for place, qubit in enumerate(qubits)]
        pivots = [(rows.pivot(qubits[place], axis), place, int(axis)) for place, axis in paulis]
        left, corrections = rows.stabilisers(), []
        for row, place, axis in (pivot for pivot in pivots if pivot[0] is not None):
            own = left.letters[row]
            label = "+-"[int(left.negative[row])] + "".join(PAULIS[own[q]] for q in qubits[::-1])
            outside = (q for q in np.flatnonzero(own).tolist() if q not in qubits)
            neighbours = tuple((qubit, int(own[qubit]) - 1) for qubit in outside)
            corrections.append(Correction(label, place, axis, neighbours))
        return Localisation(qubits, tuple(corrections))

    def _paths_between(self, qubits: Subsystem) -> list[int]:
        """The other qubits on shortest paths that join these, where there are any."""
        joined, waiting = {qubits[0]}, list(qubits[1:])
        while waiting:
            paths = [
                list(path)
                for qubit in waiting
                for end, path in rustworkx.dijkstra_shortest_paths(self._graph, qubit).items()
                if end in joined
            ]
            joined.update(min(paths, key=lambda path: (len(path), path), default=waiting[:1]))
            waiting = [qubit for qubit in waiting if qubit not in joined]
        return sorted(joined.difference(qubits))


class _Rows:
    """Gauss-Jordan elimination on generators, with a column for each Pauli of one qubit."""

    def __init__(self, given: Stabilisers) -> None:
        self._given, self._letters = given, given.letters.copy()
        self._combinations = np.eye(len(self._letters), dtype=bool)
        self._unused = np.ones(len(self._letters), dtype=bool)

    def pivot(self, qubit: int, axis: int) -> int | None:
        """Leave one unused row alone to anticommute with this Pauli; None if none of them does."""
        clashing = (self._letters[:, qubit] != 0) & (self._letters[:, qubit] != axis + 1)
        if not (clashing & self._unused).any():
            return None
        row = int(np.argmax(clashing & self._unused))
        clashing[row] = self._unused[row] = False
        # Up to a phase, the product of two Paulis has the exclusive or of their letters.
        self._letters[clashing] ^= self._letters[row]
        self._combinations[clashing] ^= self._combinations[row]
        return row

    def stabilisers(self, order: Iterable[int] | None = None) -> Stabilisers:
        """The rows as they now stand, with their signs, in this order."""
        return self._given.products(self._combinations[slice(None) if order is None else [*order]])


def _graph_of_generators(state: Stabilisers) -> tuple[np.ndarray, Stabilisers]:
    """Axes along which no stabiliser is measured, and the generators K_q for them.

    Each qubit takes the axis that most of the given generators have on it, if that is still
    possible. That finds the circuit's own graph where its qubits were rotated afterwards.
    """
    uses = np.stack([np.sum(state.letters == axis + 1, axis=0) for axis in range(3)], axis=1)
    rows, axes, row_of = _Rows(state), np.zeros(state.num_qubits, dtype=int), {}
    for qubit in np.argsort(-uses.max(axis=1), kind="stable").tolist():
        for axis in np.argsort(-uses[qubit], kind="stable").tolist():
            if (row := rows.pivot(qubit, axis)) is not None:
                axes[qubit], row_of[qubit] = axis, row
                break
    return axes, rows.stabilisers(row_of[qubit] for qubit in range(state.num_qubits))
