"""Few settings that together are complete on every one of many subsystems.

Qubits are coloured so that no subsystem has two of a colour, and qubits of one colour are always
measured alike. What is left is a covering array on the colours: a table of 0, 1 and 2 in which
the columns of each subsystem show every combination.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import rustworkx

from qiskit_bayes_tomo._data.design.subsystems import Subsystem, Subsystems, as_subsystems
from qiskit_bayes_tomo._data.labels import MAX_WIDTH, decode_labels
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._options import check_integer

_LARGEST_SUBSYSTEM = 8
# For pairs among more colours, a search is slow and loses to the construction.
_MOST_SEARCHED_COLOURS = 64


def covering_bases(num_qubits: int, subsystems: Subsystems) -> list[str]:
    """Few settings, among which each subsystem of k qubits meets all of its 3^k settings.

    The edges of a heavy-hex or square lattice take 9, and the triples along a line 27. All pairs
    take at most 15 on 15 qubits, 21 on 54, 27 on 189 and 33 on 648.

    Args:
        num_qubits: The width of the register.
        subsystems: Lists of up to 8 qubits, or a `CouplingMap` for its edges.

    Returns:
        Labels, with qubit 0 rightmost. A qubit in no subsystem is measured in Z.

    >>> len(covering_bases(100, [(q, q + 1) for q in range(99)]))
    9
    """
    num_qubits = check_integer("num_qubits", num_qubits, low=1, high=MAX_WIDTH)
    return decode_labels(covering_axes(num_qubits, as_subsystems(subsystems, num_qubits)))


def check_sizes(subsystems: list[Subsystem]) -> int:
    """The size of the largest subsystem, unless that has too many settings."""
    largest = max(subsystems, key=len)
    if (size := len(largest)) > _LARGEST_SUBSYSTEM:
        raise DataError(
            f"subsystem {largest} has {size} qubits and needs {3**size} settings; the limit is "
            f"{_LARGEST_SUBSYSTEM} qubits. For one large subsystem, use random_bases"
        )
    return size


def covering_axes(num_qubits: int, subsystems: list[Subsystem]) -> np.ndarray:
    """The settings of `covering_bases` as rows of `m_idx`."""
    size, colours = check_sizes(subsystems), _colouring(num_qubits, subsystems)
    num_colours = max(colours) + 1
    array = _orthogonal_array(num_colours, size)
    if array is None:
        groups = {tuple(sorted(colours[qubit] for qubit in qubits)) for qubits in subsystems}
        candidates = [_pairwise_array(num_colours)] if size == 2 else []
        if size > 2 or num_colours <= _MOST_SEARCHED_COLOURS:
            candidates.append(_greedy_array(num_colours, sorted(groups)))
        array = min(candidates, key=len)
    used = np.isin(np.arange(num_qubits), list(itertools.chain.from_iterable(subsystems)))
    return np.unique(array[:, colours] * used, axis=0)


def _colouring(num_qubits: int, subsystems: list[Subsystem]) -> list[int]:
    graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(num_qubits))
    graph.add_edges_from_no_data([e for s in subsystems for e in itertools.combinations(s, 2)])
    strategies = rustworkx.ColoringStrategy.Saturation, rustworkx.ColoringStrategy.Degree
    colourings = [rustworkx.graph_greedy_color(graph, strategy=each) for each in strategies]
    fewest = min(colourings, key=lambda colours: max(colours.values()))
    return [fewest[qubit] for qubit in range(num_qubits)]


def _orthogonal_array(num_columns: int, strength: int) -> np.ndarray | None:
    """The least possible, 3^strength rows, if there are few enough columns.

    Each column is a linear form modulo 3, and any `strength` of the forms are independent.
    """
    forms = [*np.eye(strength, dtype=int), np.ones(strength, dtype=int)]
    if strength == 2:
        forms.append(np.array([1, 2]))
    if num_columns > len(forms):
        return None
    rows = np.array(list(itertools.product(range(3), repeat=strength)))
    return rows @ np.transpose(forms[:num_columns]) % 3


def _pairwise_array(num_columns: int) -> np.ndarray:
    """All pairs of (m + 3) 3^(m - 1) columns in 3 + 6m rows.

    A column is a word of m digits. Each place gives six rows (x, y) with y nonzero, in which the
    digit j has x + j y: two different digits show every unequal pair, and three constant rows the
    equal ones. So far this is Garcia-Perez et al., "Pairwise tomography networks for many-body
    quantum systems". A word may also have one 3, which has y there and 0 in the last three rows.
    """
    length = next(m for m in itertools.count(1) if (m + 3) * 3 ** (m - 1) >= num_columns)
    allowed = (word for word in itertools.product(range(4), repeat=length) if word.count(3) <= 1)
    places = np.array(list(itertools.islice(allowed, num_columns))).T
    rows = [
        np.where(digits == 3, y, (x + digits * y) % 3)
        for digits, x, y in itertools.product(places, range(3), (1, 2))
    ]
    return np.array(rows + [x * (places < 3).all(axis=0) for x in range(3)])


def _greedy_array(num_columns: int, groups: Iterable[Subsystem]) -> np.ndarray:
    """Row by row, each entry covers the most new combinations that a random rest would let it."""
    by_size = defaultdict(list)
    for group in groups:
        by_size[len(group)].append(group)
    families = [_Uncovered(np.array(members), num_columns) for members in by_size.values()]
    rows: list[np.ndarray] = []
    while any(family.weights.any() for family in families):
        row = np.zeros(num_columns, dtype=int)
        # Starting each row elsewhere keeps the last columns from being always the worst served.
        for column in np.roll(np.arange(num_columns), len(rows) * num_columns // 7).tolist():
            row[column] = np.sum([family.gains(column) for family in families], axis=0).argmax()
            for family in families:
                family.choose(column, row[column])
        for family in families:
            family.finish_row()
        rows.append(row)
    return np.array(rows)


class _Uncovered:
    """The combinations that groups of one size still lack.

    Attributes:
        weights: Shape (groups, 3^size): the chance that the row in hand covers each of them, if
            its remaining entries are random.
    """

    def __init__(self, groups: np.ndarray, num_columns: int) -> None:
        size = groups.shape[1]
        self._digits = np.arange(3**size) // 3 ** np.arange(size)[:, None] % 3
        self._missing = np.ones((len(groups), 3**size), dtype=bool)
        order = np.argsort(groups.ravel(), kind="stable")
        starts = np.searchsorted(groups.ravel()[order], np.arange(1, num_columns))
        # For each column, the groups that hold it and its place in each.
        self._places = [np.divmod(entries, size) for entries in np.split(order, starts)]
        self.weights = self._missing / 3**size

    def gains(self, column: int) -> np.ndarray:
        groups, places = self._places[column]
        return np.bincount(self._digits[places].ravel(), self.weights[groups].ravel(), minlength=3)

    def choose(self, column: int, value: int) -> None:
        groups, places = self._places[column]
        self.weights[groups] *= 3 * (self._digits[places] == value)

    def finish_row(self) -> None:
        self._missing &= self.weights == 0
        self.weights = self._missing / self._missing.shape[1]
