"""How the measured Paulis represent the unmeasured ones, for one observable.

Write the observable as O = sum_P o_P P, and let e_P be the fit's error in the mean of the Pauli P.
The counts give e_P where P was measured. The fit's error in tr(O rho) is estimated as

    sum over the measured P of (1 + r_P) o_P e_P.

The 1 counts P itself, and the expansion factor r_P counts the unmeasured Paulis that it represents.
If all settings were drawn at random, Horvitz and Thompson's factor t would serve: the number of
unmeasured Paulis of P's weight, over the number of measured ones. But a chosen setting measures far
more of O than a random one, and t would count that part many times over.

Counts do not record which settings were chosen, so the factors are calibrated on O instead, by
poststratification. A stratum h holds the Paulis with given numbers of I, Z, X and Y. The mass of a
set of Paulis is its sum of o_P^2; M_h is the measured mass of a stratum, and U_h the unmeasured.

1. Each stratum represents the mass R_h = min(t M_h, U_h), so never more than was left unmeasured
   in it. The setting Z...Z measures the whole of its strata, and therefore represents nothing.
2. What that leaves of a stratum, U_h - R_h, is shared among its neighbours in proportion to their
   R. If the neighbours were hardly measured either, the stratum is overlooked.

Then r_P is all the mass that P's stratum represents, over M_h. Every unmeasured Pauli that is not
overlooked is counted exactly once, however the settings were picked. So the correction is a
weighted mean of the fit's relative errors e_P / o_P, and is small whenever they are.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import factorial

# "Hardly" and "little" mean less than this share, so that nothing is extrapolated by more than an
# order of magnitude beyond what a random sample of the same size would need.
SMALL_SHARE = 0.1
# Neighbours differ by changing the letters on at most this share of the qubits. A GHZ state's
# coherence differs from its populations on all of them, so the one never represents the other.
_NEIGHBOURHOOD = 1 / 3
# The relative error of extrapolating to other strata, over one minus the purity. This is its root
# mean square for the fidelity in 47 fits of simulated GHZ, W and graph states of 7 to 10 qubits,
# under noise on pairs of qubits and collective dephasing, which the prior does not describe.
_MISFIT = 0.08


class Expansion(NamedTuple):
    """How the measured Paulis represent the unmeasured part of one observable.

    Attributes:
        factors: r for each stratum.
        sufficient: Whether little of the observable's mass is overlooked.
        extrapolated: The share of its mass that its own strata do not represent.
    """

    factors: np.ndarray
    sufficient: bool
    extrapolated: float

    @property
    def sampling_factors(self) -> np.ndarray:
        """sqrt(r (1 + r)): a term y sampled at the rate 1 / (1 + r) adds r (1 + r) y^2 variance."""
        return np.sqrt(self.factors * (1 + self.factors))

    def extrapolation_variance(self, fitted: float, purity: float) -> float:
        """For what the fit's relative error may differ by from one stratum to its neighbours.

        The scatter between settings does not show that. `fitted` is the fit's value of the
        observable's traceless part, and `purity` is the fit's.
        """
        return (_MISFIT * (1 - purity) * self.extrapolated * fitted) ** 2


class Strata:
    """The strata of one set of settings.

    Args:
        num_qubits: n.
        measured: The number of measured Paulis in each stratum.
    """

    def __init__(self, num_qubits: int, measured: np.ndarray) -> None:
        compositions = _compositions(num_qubits)
        sizes = factorial(num_qubits) / factorial(compositions).prod(axis=1)
        self._measured, self._unmeasured = measured, np.maximum(np.round(sizes - measured), 0)
        same_weight = compositions[:, :1] == compositions[:, 0]
        self._horvitz_thompson = _ratio(same_weight @ self._unmeasured, same_weight @ measured)
        changes = cdist(compositions, compositions, "cityblock") / 2
        # Paulis with an even number of Ys see the real part of the state, and the others the
        # imaginary part. Neither kind can tell for the other.
        imaginary = compositions[:, 3] % 2
        self._neighbours = changes <= math.ceil(_NEIGHBOURHOOD * num_qubits)
        self._neighbours &= imaginary[:, None] == imaginary

    def expansion(self, measured: np.ndarray, unmeasured: np.ndarray) -> Expansion:
        """For the observable with the masses M_h = `measured` and U_h = `unmeasured`."""
        neighbours, sampled = self._neighbours, self._horvitz_thompson * measured
        represented = np.minimum(sampled, unmeasured)
        # A stratum is a sample of others only as far as it was not measured in full.
        sampled = sampled * _ratio(unmeasured, measured + unmeasured)
        overlooked = neighbours @ sampled < SMALL_SHARE * (neighbours @ unmeasured)
        left = unmeasured - represented
        growth = neighbours @ _ratio(left * ~overlooked, neighbours @ represented)
        # Stratum 0 is the identity, whose mean is always one.
        total = float(np.sum(measured[1:] + unmeasured[1:])) or 1.0
        return Expansion(
            factors=_ratio(represented * (1 + growth), measured),
            sufficient=bool(left[overlooked].sum() <= SMALL_SHARE * total),
            extrapolated=float(left.sum()) / total,
        )

    def uniform_factors(self) -> np.ndarray:
        """r for sums in which all Paulis count equally, such as a squared distance."""
        return self.expansion(self._measured, self._unmeasured).factors


def stratum_labels(letters: np.ndarray) -> np.ndarray:
    """The strata of all Paulis that take one of `letters[..., q, :]` on each qubit q.

    Letters are 0, 1, 2, 3 for I, Z, X, Y. Along the result's last axis, qubit 0 varies fastest.
    """
    *batch, num_qubits, _ = letters.shape
    # A code has the numbers of Z, X and Y as its digits in base n + 1.
    places = np.array([0, 1, num_qubits + 1, (num_qubits + 1) ** 2], dtype=np.int16)
    codes = np.zeros((*batch, 1), dtype=np.int16)
    for qubit in range(num_qubits):
        codes = (places[letters[..., qubit, :, None]] + codes[..., None, :]).reshape(*batch, -1)
    known = _compositions(num_qubits) @ places
    labels = np.zeros(known.max() + 1, dtype=np.int16)
    labels[known] = np.arange(len(known))
    return np.asarray(labels[codes])


def stratum_sums(num_qubits: int, labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of `values` in each stratum."""
    return np.bincount(labels.ravel(), values.ravel(), len(_compositions(num_qubits)))


def stratum_weights(num_qubits: int) -> np.ndarray:
    """The number of qubits that each stratum's Paulis act on."""
    return np.asarray(num_qubits - _compositions(num_qubits)[:, 0])


@cache
def _compositions(num_qubits: int) -> np.ndarray:
    """A row for each stratum, with its numbers of I, Z, X and Y."""
    acting = np.indices([num_qubits + 1] * 3).reshape(3, -1).T
    rows = np.column_stack([num_qubits - acting.sum(axis=1), acting])
    return np.asarray(rows[rows[:, 0] >= 0])


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Zero where the denominator is."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)
