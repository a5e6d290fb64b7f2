"""Places in the plane for a coupling graph's qubits."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import pdist, squareform

_ITERATIONS = 200
# The room between unconnected parts, in edges; and the whole layout's width over its height.
_GAP, _ASPECT = 1.5, 1.5


def graph_positions(qubits: Sequence[int], edges: Sequence[Sequence[int]]) -> dict[int, np.ndarray]:
    """Edges come out about one unit long, and unconnected parts are set in rows."""
    index = {qubit: k for k, qubit in enumerate(qubits)}
    ends = np.array([[index[a], index[b]] for a, b in edges], dtype=np.int32).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(len(index),) * 2).tocsr()
    count, part_of = connected_components(graph, directed=False)
    members = [np.flatnonzero(part_of == part) for part in range(count)]
    shapes = [_embedded(shortest_path(graph[m][:, m], directed=False)) for m in members]
    sizes = [shape.max(axis=0) + _GAP for shape in shapes]
    width = math.sqrt(_ASPECT * sum(size.prod() for size in sizes))
    positions: dict[int, np.ndarray] = {}
    corner, row_height = np.zeros(2), 0.0
    for member, shape, size in zip(members, shapes, sizes, strict=True):
        if corner[0] > 0 and corner[0] + size[0] > width:
            corner, row_height = np.array([0, corner[1] + row_height]), 0.0
        positions.update(zip(np.take(qubits, member).tolist(), shape + corner, strict=True))
        corner, row_height = corner + np.array([size[0], 0]), max(row_height, size[1])
    return positions


def _embedded(distances: np.ndarray) -> np.ndarray:
    """Stress majorisation with weights 1/distance^2, from classical scaling.

    See Gansner, Koren and North, "Graph drawing by stress majorization".
    """
    if len(distances) <= 2:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[: len(distances)]
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    # Qubits that start in one place would never part.
    points += np.random.default_rng(0).normal(scale=1e-3, size=points.shape)
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(_laplacian(weights), hermitian=True)
    for _ in range(_ITERATIONS):
        lengths = squareform(pdist(points)) + np.eye(len(points))
        points = inverse @ (_laplacian(weights * distances / lengths) @ points)
    # The lowest qubit goes towards the top left, as on IBM's maps.
    points *= np.where(points[0] > 0, -1, 1)
    return np.asarray(points - points.min(axis=0))


def _laplacian(weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.diag(weights.sum(axis=1)) - weights)
