"""Each shot's mean parity over a coset of stabilisers, with or without mitigation.

A parity is the product of +1 or -1 over some qubits. Mitigation replaces those two values with each
qubit's `Readout.signs`. Without it, the mean over a subgroup is one if every generator has the
right parity, and zero if not. With it, `trellis.py` takes the mean.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from qiskit_bayes_tomo._data.tally import pack_bits
from qiskit_bayes_tomo._fidelity.cosets import Cosets, Parities, grouped
from qiskit_bayes_tomo._fidelity.shots import ScoredShots, Scores, Shots
from qiskit_bayes_tomo._fidelity.trellis import Trellis
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._memory import row_chunks
from qiskit_bayes_tomo._states.bitstrings import bits_of

_BITS_OF_BYTE = bits_of(np.arange(256), 8)


def score_cosets(shots: Shots, cosets: Cosets, readout: Readout) -> ScoredShots:
    """Score each shot by its mean parity over its setting's coset.

    That is the product of two factors: the parity of the coset's member outside the qubits of the
    subgroup, and the mean over the subgroup inside them.
    """
    members, mitigated = cosets.members, readout.model is not None
    inside, masks = np.ones(len(shots.rows)), pack_bits(members.qubits)
    slopes_inside: list[tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]] = []
    entries_of = grouped(cosets.subgroup_of[shots.rows])
    for number, (subgroup, entries) in enumerate(zip(cosets.subgroups, entries_of, strict=False)):
        if not len(subgroup.negative) or not len(entries):
            continue
        outcomes = shots.outcomes[entries]
        if mitigated:
            trellis, own = Trellis(subgroup, readout.signs), masks[shots.rows[entries]]
            inside[entries] = trellis.means(outcomes, own)
            slopes_inside.append((entries, partial(trellis.slopes, outcomes, own)))
            masks[cosets.subgroup_of == number] &= ~pack_bits(subgroup.qubits.max(axis=0))
        else:
            inside[entries] = _all_satisfied(outcomes, subgroup)
    plain = _PlainParities(shots, masks, readout.signs)
    outside = plain.values() * np.where(members.negative, -1.0, 1.0)[shots.rows]

    def slopes(weights: np.ndarray) -> np.ndarray:
        terms = weights[shots.rows] * shots.frequencies * outside
        parts = (of_subgroup(terms[entries]) for entries, of_subgroup in slopes_inside)
        return np.asarray(sum(parts, plain.slopes(terms * inside)))

    # A random outcome has the mean score 0, and the mean square 2^-k. The target's score is 1.
    spreads = 1 + 2.0**-cosets.ranks
    return ScoredShots(shots, Scores(inside * outside, spreads, slopes), readout)


class _PlainParities:
    """The product of `signs` over the qubits in each setting's packed mask, a byte at a time."""

    def __init__(self, shots: Shots, masks: np.ndarray, signs: np.ndarray) -> None:
        self._shots, self._masks, self._num_qubits = shots, np.asfortranarray(masks), len(signs)
        padding = np.ones((-len(signs) % 8, 2))
        self._of_zero, self._of_one = np.vstack([signs, padding]).T.reshape(2, -1, 8)

    def values(self) -> np.ndarray:
        """The product if every bit were 0, times a ratio for each bit that is 1."""
        if_zero, ratios = np.ones(len(self._masks)), np.ones(len(self._shots.rows))
        for byte, (zero, one) in enumerate(zip(self._of_zero, self._of_one, strict=True)):
            if_zero *= np.prod(zero**_BITS_OF_BYTE, axis=1)[self._masks[:, byte]]
            ratios *= np.prod((one / zero) ** _BITS_OF_BYTE, axis=1)[self._ones(byte)]
        return np.asarray(if_zero[self._shots.rows] * ratios)

    def slopes(self, terms: np.ndarray) -> np.ndarray:
        """For each qubit: the sum of the `terms` that it is in, and the same without its factor."""
        by_setting, found = np.bincount(self._shots.rows, terms), []
        for byte, (zero, one) in enumerate(zip(self._of_zero, self._of_one, strict=True)):
            acting = np.bincount(self._masks[:, byte], by_setting, 256) @ _BITS_OF_BYTE
            read_one = np.bincount(self._ones(byte), terms, 256) @ _BITS_OF_BYTE
            found.append([acting, (acting - read_one) / zero + read_one / one])
        return np.hstack(found)[:, : self._num_qubits]

    def _ones(self, byte: int) -> np.ndarray:
        return np.asarray(self._shots.outcomes[:, byte] & self._masks[:, byte][self._shots.rows])


def _all_satisfied(outcomes: np.ndarray, checks: Parities) -> np.ndarray:
    matrix, num_qubits = csr_array(checks.qubits.astype(np.uint8)), checks.qubits.shape[1]
    passed = []
    for rows in row_chunks(len(outcomes), num_qubits):
        bits = np.unpackbits(outcomes[rows].T, axis=0, count=num_qubits, bitorder="little")
        # A sum that overflows its byte keeps its parity.
        passed.append(((matrix @ bits) & 1 == checks.negative[:, None]).all(axis=0))
    return np.concatenate(passed)
