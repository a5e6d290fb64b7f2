"""How close to a pure target a state can be without genuine multipartite entanglement.

A state that is a product across some cut has a fidelity of at most the target's largest squared
Schmidt coefficient across that cut. A mixture of such states does no better than the best of them
(Bourennane et al., "Experimental detection of multipartite entanglement using witness operators").
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from qiskit_bayes_tomo._targets.pure import PureTarget

# A smaller amplitude is zero, and a weight that is this close to one is one.
_ROUNDING = 1e-12


def largest_schmidt_weight(target: PureTarget) -> float:
    """The largest squared Schmidt coefficient over all cuts.

    Rotations of single qubits do not change it.
    """
    if target.num_qubits == 1:
        return 1.0
    if isinstance(target.held, np.ndarray):
        return _of_ket(target.held, target.num_qubits)
    # Every cut of a connected graph state holds at least one Bell pair, and one qubit's no more.
    graph = target.held.stabilisers.graph_generators().letters != 0
    return 0.5 if connected_components(graph, directed=False)[0] == 1 else 1.0


def _of_ket(ket: np.ndarray, num_qubits: int) -> float:
    """A cut is named by the bits of the side that lacks the last qubit.

    Moving one qubit across a cut at most doubles its weight. So a cut of small weight rules out
    those around it, and a generic state needs few of its 2^(n-1) cuts worked out.
    """
    support = np.flatnonzero(np.abs(ket) > _ROUNDING)
    cuts = np.arange(1, 2 ** (num_qubits - 1))
    sides = np.bitwise_count(cuts)
    cuts = cuts[np.argsort(np.minimum(sides, num_qubits - sides), kind="stable")]
    best = 0.0
    while len(cuts) and best < 1 - _ROUNDING:
        cut, cuts = cuts[0], cuts[1:]
        rows, columns = (np.unique(support & side, return_inverse=True)[1] for side in (cut, ~cut))
        matrix = np.zeros((rows.max() + 1, columns.max() + 1), dtype=complex)
        matrix[rows, columns] = ket[support]
        matrix = matrix.T if len(matrix) > matrix.shape[1] else matrix
        weight = float(np.linalg.eigvalsh(matrix @ matrix.conj().T)[-1])
        best = max(best, weight)
        if 2 * weight <= best:
            cuts = cuts[weight * 2.0 ** np.bitwise_count(cuts ^ cut) > best]
    return 1.0 if best > 1 - _ROUNDING else best
