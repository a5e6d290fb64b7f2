"""The mean of the mitigated parities of a whole coset, without listing its 2^k members.

A member is a choice of generators, and its parity is a product with one factor for each qubit. The
qubits are taken in turn. A generator is open from its first qubit to its last, and only the choices
of the open generators need be told apart: the others have been summed over. For a GHZ state at most
two are open at once. This is the trellis of a linear code (McEliece, "On the BCJR trellis for
linear block codes"), and a pass backwards through it gives the slopes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._fidelity.cosets import Parities
from qiskit_bayes_tomo._memory import row_chunks

# With this many generators open, a thousand outcomes take about a second for each qubit.
_MOST_OPEN = 16


class _Generator(NamedTuple):
    """Bit k of `places` says whether it acts on the k-th qubit in the trellis's order."""

    places: int
    negative: bool

    @property
    def first(self) -> int:
        return (self.places & -self.places).bit_length() - 1

    @property
    def last(self) -> int:
        return self.places.bit_length() - 1

    def times(self, other: "_Generator") -> "_Generator":
        return _Generator(self.places ^ other.places, self.negative != other.negative)


class _Step(NamedTuple):
    """What happens at one qubit. Bit j of a choice says whether it has the j-th open generator.

    Attributes:
        opening_sign: The sign of the generator that opens here, or 0 if none does.
        acts: For each choice, 1 if its product acts on the qubit, and otherwise 0.
        closing: The j of the generator that closes here, if one does.
    """

    qubit: int
    opening_sign: int
    acts: np.ndarray
    closing: int | None


class Trellis:
    """For one subgroup, and the `signs` of `Readout`.

    Its methods take packed outcomes, and for each the packed qubits of a member of its coset.
    """

    def __init__(self, subgroup: Parities, signs: np.ndarray) -> None:
        used = np.flatnonzero(subgroup.qubits.any(axis=0))
        incidence = csr_array(subgroup.qubits[:, used].astype(float))
        banded = reverse_cuthill_mckee(csr_array(incidence.T @ incidence), symmetric_mode=True)
        options = [(order, _shortest_generators(subgroup, order)) for order in (used, used[banded])]
        order, generators = min(options, key=lambda option: _most_open(option[1]))
        if _most_open(generators) > _MOST_OPEN:
            raise DataError(
                f"a setting measures {len(generators)} stabilisers that overlap too much for their "
                "joint outcome to be mitigated; leave out readout, or measure the settings of "
                "plan_fidelity"
            )
        self._steps, self._signs = list(_steps(order, generators)), signs

    def means(self, outcomes: np.ndarray, members: np.ndarray) -> np.ndarray:
        chunks = self._chunks(len(outcomes))
        return np.concatenate([self._forward(outcomes[c], members[c])[0] for c in chunks])

    def slopes(self, outcomes: np.ndarray, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For sum(weights * means), the two arguments of `Readout.inherited_variance`."""
        slopes = np.zeros((2, len(self._signs)))
        for chunk in self._chunks(len(outcomes)):
            history, later = self._forward(outcomes[chunk], members[chunk])[1], weights[None, chunk]
            for step, (earlier, signs, in_member) in zip(
                reversed(self._steps), reversed(history), strict=True
            ):
                if step.closing is not None:
                    halves = later.reshape(-1, 1, 2**step.closing, later.shape[1]) / 2
                    later = np.repeat(halves, 2, axis=1).reshape(earlier.shape)
                unchanged, changed = np.array([1.0 - step.acts, step.acts]) @ (earlier * later)
                without = np.where(in_member, unchanged, changed)
                slopes[:, step.qubit] += without @ signs, without.sum()
                later = later * _factors(signs, in_member)[step.acts]
                if step.opening_sign:
                    half = len(later) // 2
                    later = later[:half] + step.opening_sign * later[half:]
        return slopes

    def _forward(
        self, outcomes: np.ndarray, members: np.ndarray
    ) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray, np.ndarray]]]:
        """The means, and for each step the sums over the qubits before it, with its own inputs."""
        sums, history = np.ones((1, len(outcomes))), []
        for step in self._steps:
            if step.opening_sign:
                sums = np.concatenate([sums, step.opening_sign * sums])
            byte, bit = divmod(step.qubit, 8)
            signs = self._signs[step.qubit].take(outcomes[:, byte] >> bit & 1)
            in_member = members[:, byte] & 1 << bit > 0
            history.append((sums, signs, in_member))
            sums = sums * _factors(signs, in_member)[step.acts]
            if step.closing is not None:
                split = sums.reshape(-1, 2, 2**step.closing, len(outcomes))
                sums = (split[:, 0] + split[:, 1]).reshape(-1, len(outcomes)) / 2
        return sums[0], history

    def _chunks(self, count: int) -> list[slice]:
        return row_chunks(count, sum(len(step.acts) for step in self._steps))


def _factors(signs: np.ndarray, in_member: np.ndarray) -> np.ndarray:
    """A qubit's factor if the chosen generators leave it alone, and if they act on it."""
    return np.array([np.where(in_member, signs, 1.0), np.where(in_member, 1.0, signs)])


def _shortest_generators(subgroup: Parities, order: np.ndarray) -> list[_Generator]:
    """Generators of the least spans in `order`: no two open, or close, at the same qubit."""
    by_first: dict[int, _Generator] = {}
    packed = np.packbits(subgroup.qubits[:, order], axis=1, bitorder="little")
    for row, negative in zip(packed, subgroup.negative.tolist(), strict=True):
        generator = _Generator(int.from_bytes(row.tobytes(), "little"), negative)
        while generator.first in by_first:
            generator = generator.times(by_first[generator.first])
        by_first[generator.first] = generator
    by_last: dict[int, _Generator] = {}
    for _, generator in sorted(by_first.items(), reverse=True):
        while generator.last in by_last:
            generator = generator.times(by_last[generator.last])
        by_last[generator.last] = generator
    return list(by_last.values())


def _most_open(generators: list[_Generator]) -> int:
    firsts, lasts = np.sort([(g.first, g.last) for g in generators], axis=0).T
    return int(np.max(1 + np.arange(len(firsts)) - np.searchsorted(lasts, firsts)))


def _steps(order: np.ndarray, generators: list[_Generator]) -> Iterator[_Step]:
    by_first = {generator.first: generator for generator in generators}
    open_now: list[_Generator] = []
    for place, qubit in enumerate(order.tolist()):
        if opening := by_first.get(place):
            open_now.append(opening)
        acting = sum((own.places >> place & 1) << j for j, own in enumerate(open_now))
        acts = np.bitwise_count(np.arange(2 ** len(open_now)) & acting) & 1
        closing = next((j for j, own in enumerate(open_now) if own.last == place), None)
        yield _Step(qubit, 1 - 2 * opening.negative if opening else 0, acts, closing)
        if closing is not None:
            del open_now[closing]
