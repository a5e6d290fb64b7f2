"""The relations between settings on tilted axes, which the fit test checks.

Random axes never repeat, so no two settings can be compared. But whatever the state, the mean
parity of some qubits is linear in each one's effect (b, v), and for a process in each prepared
state too. A constant joins each qubit's regressors. That allows for any readout error that is the
same in all settings, so the test does not rest on a calibration.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from qiskit_bayes_tomo._data.effects import gram_matrix, row_products
from qiskit_bayes_tomo._measurement.base import Regression
from qiskit_bayes_tomo._measurement.correlators import nonzero_eigensystem
from qiskit_bayes_tomo._measurement.frequencies import Frequencies, plain_signs, sign_variances

# Subsets are taken by size while there are at most this many: all on up to seven qubits, triples on
# up to ten, and pairs on up to sixteen. A fault shows in the small ones unless their means vanish.
_MOST_SUBSETS = 200
# The multiplications that one regression may take, which is about a tenth of a second.
_MOST_WORK = 2e9


def multilinear_regressions(
    frequencies: Frequencies, effects: np.ndarray, inputs: np.ndarray | None
) -> Iterator[Regression]:
    """One for each small subset that has more settings than unknowns.

    A setting of one shot is left out, since it shows no variance to compare its residual with.
    """
    rows, n = np.flatnonzero(frequencies.shots > 1), effects.shape[1]
    if not len(rows):
        return
    shots, signs = frequencies.shots[rows], plain_signs(n)
    means = frequencies.parities(signs, rows)
    unbiased, variances = sign_variances(means, shots[:, None])
    if (twirled := frequencies.randomisations) is not None:
        unbiased += shots[:, None] * frequencies.twirled_parity_excess(signs)[rows]
        variances = np.maximum(variances, twirled.student_factor * unbiased)
    outputs = [
        _independent(np.insert(site, 0, 1.0, axis=1)) for site in effects[rows].swapaxes(0, 1)
    ]
    prepared = [] if inputs is None else list(map(_independent, inputs[rows].swapaxes(0, 1)))
    for qubits in _small_subsets(n):
        factors = [outputs[qubit] for qubit in qubits] + prepared
        unknowns = math.prod(factor.shape[1] for factor in factors)
        if unknowns >= len(rows) or (len(qubits) > 1 and len(rows) * unknowns**2 > _MOST_WORK):
            continue
        axes, values = nonzero_eigensystem(gram_matrix(factors, shots))
        span = np.sqrt(shots[:, None]) * row_products(factors) @ (axes / np.sqrt(values))
        subset, single = sum(1 << qubit for qubit in qubits), len(qubits) == 1
        overlap = _overlap(means, variances, qubits[0]) if single else 1.0
        scaled = np.sqrt(shots) * means[:, subset]
        yield Regression(span, scaled, variances[:, subset], shots, single, overlap)


def _small_subsets(num_qubits: int) -> Iterator[tuple[int, ...]]:
    count = 0
    for size in range(1, num_qubits + 1):
        if (count := count + math.comb(num_qubits, size)) > _MOST_SUBSETS:
            return
        yield from itertools.combinations(range(num_qubits), size)


def _independent(regressors: np.ndarray) -> np.ndarray:
    """Combinations of the columns that are independent."""
    return np.asarray(regressors @ nonzero_eigensystem(regressors.T @ regressors)[0])


def _overlap(means: np.ndarray, variances: np.ndarray, qubit: int) -> float:
    """`Regression.overlap` of one qubit, whose shots are those of the others.

    The squared residuals of two qubits covary by twice the squared covariance of their signs.
    """
    own, singles = 1 << qubit, 2 ** np.arange(means.shape[1].bit_length() - 1)
    others = singles[singles != own]
    covariances = means[:, others | own] - means[:, others] * means[:, [own]]
    return float(1 + np.sum(covariances**2) / np.sum(variances[:, own] ** 2))
