"""Checks on whether incomplete settings may say anything about those that were left out.

`strata` lets the measured Paulis represent the unmeasured ones. That is sound if the settings
include a varied sample, since a state cannot hide from settings that were drawn without regard to
it. It is not sound, and only positivity limits the unmeasured part, in three cases: the settings
are too few or too alike, they miss a coherence between the state's leading eigenvectors, or the
counts contradict the fit.
"""

import numpy as np

from qiskit_bayes_tomo._intervals.incomplete.strata import SMALL_SHARE
from qiskit_bayes_tomo._measurement.isotropy import FEWEST_AXIS_PAIRS, FEWEST_SETTINGS

# Chance exceeds this many standard deviations once in 30,000 times.
_MOST_DEVIATIONS = 4
# An overlooked coherence matters between eigenvectors of at least this weight. Positivity limits
# that of two eigenvalues a and b to adding 2 a b to the purity, so less than 0.1 goes unnoticed.
LARGE_EIGENVALUE = 0.05
# A squared distance ||rho - fit||^2 that could move a fidelity by 0.1.
_FAR = 0.01


def are_varied(letters: np.ndarray | None) -> bool:
    """Whether the settings are many, and show each pair of qubits along most pairs of axes.

    `letters` are a measurement's `pauli_letters`. Adding settings to counts never fails this check.
    It does not show that any were random.
    """
    if letters is None:
        return False
    # A random Pauli acts on three qubits in four; a list of the short ones does not.
    if 3 / 4 - np.mean(letters > 0) > _MOST_DEVIATIONS * np.sqrt(3 / 16 / letters.size):
        return False
    axes = (letters[:, :, None] == np.arange(1, 4)).astype(float)
    met = np.count_nonzero(np.einsum("spa,sqb->pqab", axes, axes), axis=(2, 3))
    pairs = np.triu_indices(letters.shape[1], 1)
    return len(letters) >= FEWEST_SETTINGS and bool(np.all(met[pairs] >= FEWEST_AXIS_PAIRS))


def misses_a_combination(gram: np.ndarray) -> bool:
    """Whether some linear combination of orthonormal observables O_i is hardly measured.

    `gram[i, j]` is tr(O_i O_j) as the measured Paulis estimate it. With all settings it would be
    the identity, so such a combination shows as a small eigenvalue.
    """
    return bool(np.linalg.eigvalsh(gram)[0] < SMALL_SHARE)


def contradicts_fit(squared_distance: float, error: float) -> bool:
    """Whether the counts put the truth far from the fit, as when the chains missed a mode.

    `squared_distance` is an unbiased estimate of ||rho - fit||^2, and `error` its standard error.
    """
    return squared_distance - _MOST_DEVIATIONS * error > _FAR
