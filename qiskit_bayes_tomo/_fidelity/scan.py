"""What a set of equatorial settings can tell of a GHZ state's coherence.

Let setting j measure qubit q along cos(phi_jq) X + sin(phi_jq) Y. The parity of all bits then has
the mean

    sum over pairs (y, not y) of Re(c_y exp(-i sum_q (-1)^(y_q) phi_jq)),    c_y = 2 <not y|rho|y>.

The coherence c of the target's own pair is wanted. A weighted sum of the parities picks it out, but
also lets in each other c_y by some factor. The largest of those factors is the leak. The other
|c_y| add up to at most 1 - P, where P is the population of the target's pair, so they shift the sum
by at most the leak times 1 - P. A scan at k pi / n for k = 1 to n has no leak (Guhne et al.,
"Toolbox for entanglement detection and fidelity estimation"), and neither has one of n + 1 phases
evenly spaced over pi.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

# The second quadrature counts as measured if its amplitude over the settings is at least this.
_LEAST_QUADRATURE = 0.1
# Phases that differ by less are the same. It allows for angles that were rounded to four digits.
_TOLERANCE = 1e-3
# The leak is worked out for up to this many patterns of flips, and this many entries in all.
_MOST_PATTERNS, _MOST_CELLS = 2**11, 2**22


class Combination(NamedTuple):
    """Weights of the parities, for the part of c along some phase.

    Attributes:
        miss: By how much they fail to pick out just that part, as a share of |c|.
    """

    weights: np.ndarray
    leak: float
    miss: float


class Scan:
    """A parity scan. `azimuths` are the phi_jq, negated where the target's bitstring has a 1.

    Attributes:
        phases: Each setting's sum over the qubits. The target's parity is cos(its phase - this).
        main_phase: The phase along which the settings measure c best.
        sees_both: Whether they also measure c at right angles to that.
    """

    def __init__(self, azimuths: np.ndarray, shots: np.ndarray) -> None:
        self._azimuths, self._shots = azimuths, shots
        self.phases = azimuths.sum(axis=1, dtype=float)
        self.main_phase = float(np.angle(np.exp(2j * self.phases).sum()) / 2)
        offsets = self.phases - self.main_phase
        self.sees_both = bool(np.mean(np.sin(offsets) ** 2) >= _LEAST_QUADRATURE**2)
        # The main phase makes these two orthogonal.
        self._curves = np.array([np.cos(offsets), np.sin(offsets)])[: 1 + self.sees_both]

    @property
    def freedom(self) -> int:
        """The settings, less the unknowns of the sinusoid."""
        return len(self.phases) - len(self._curves)

    def sinusoid(self, parities: np.ndarray) -> np.ndarray:
        """The least-squares fit of the parities by c alone."""
        return np.asarray(self._curves @ parities / np.sum(self._curves**2, axis=1) @ self._curves)

    def fit_weights(self, phase: float) -> np.ndarray:
        """The weights of the parities that give the fitted c along `phase`."""
        offset = phase - self.main_phase
        parts = np.array([math.cos(offset), math.sin(offset)])[: len(self._curves)]
        return np.asarray(parts / np.sum(self._curves**2, axis=1) @ self._curves)

    def combinations(self, phase: float) -> Iterator[Combination]:
        """The fit of a sinusoid, and the weights of least variance that let in nothing else."""
        yield self._judged(self.fit_weights(phase), phase)
        if (responses := self._responses) is not None:
            wanted = np.zeros(len(responses), dtype=complex)
            wanted[0] = np.exp(-1j * phase)
            roots = np.sqrt(self._shots)
            matrix = np.vstack([responses.real, responses.imag]) * roots
            scaled = np.linalg.lstsq(matrix, np.append(wanted.real, wanted.imag), _TOLERANCE)[0]
            yield self._judged(scaled * roots, phase)

    def _judged(self, weights: np.ndarray, phase: float) -> Combination:
        miss = abs(weights @ np.exp(-1j * self.phases) - np.exp(-1j * phase))
        if self._responses is None:
            return Combination(weights, float(np.abs(weights).sum()), float(miss))
        leak = np.abs(self._responses[1:] @ weights).max(initial=0.0)
        return Combination(weights, float(leak), float(miss))

    @cached_property
    def _responses(self) -> np.ndarray | None:
        """The factor on each c_y in each setting, that of c first; None if there are too many.

        Qubits whose phases move together form a class. Up to a constant phase, the factor depends
        only on how many qubits of each class y flips.
        """
        left = np.exp(2j * (self._azimuths - self._azimuths[0]))
        moves, sizes = [], []
        while left.size:
            same = np.abs(left - left[:, :1]).max(axis=0) < _TOLERANCE
            moves.append(left[:, 0])
            sizes.append(int(same.sum()) + 1)
            left = left[:, ~same]
            if math.prod(sizes) > min(_MOST_PATTERNS, _MOST_CELLS // len(left)):
                return None
        # The second half of the patterns are the opposites of the first.
        flips = np.array(list(itertools.product(*map(range, sizes))))[: (math.prod(sizes) + 1) // 2]
        return np.asarray(np.exp(1j * (flips @ np.angle(moves) - self.phases)))
