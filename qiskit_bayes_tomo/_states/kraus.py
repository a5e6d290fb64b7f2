"""Overlaps through a product of one-qubit channels, for states too large to form.

The exact sum runs over 4^n Kraus operators. Those with at most one qubit in error are summed
exactly, and the rest, which are rare, by importance sampling.
"""

import math

import numpy as np

from qiskit_bayes_tomo._states.pauli import PAULI_MATRICES, apply_local

# The sampling error of one overlap is at most 0.5 sqrt(weight of the rest / this).
_SAMPLES_PER_WEIGHT = 400
# A rest of less weight than this is not sampled.
_NO_WEIGHT = 1e-12


def channel_overlap(
    left: np.ndarray, transfer: np.ndarray, right: np.ndarray, rng: np.random.Generator | None
) -> float:
    """tr(L L^H Channel(R R^H)) for factors (r, d) and transfer matrices (n, 4, 4).

    Without `rng`, terms with two or more errors are left out.
    """
    weights, operators = _kraus_operators(transfer)
    no_error = apply_local(operators[:, 0], right)
    errors = operators @ np.linalg.pinv(operators[:, :1])
    odds = weights[:, 1:] / weights[:, :1]
    bras = left.conj()

    overlap = float(np.sum(np.abs(bras @ no_error.T) ** 2))
    for qubit in range(len(transfer)):
        bra_halves, ket_halves = _split(bras, qubit), _split(no_error, qubit)
        cross = (bra_halves @ ket_halves.T).reshape(len(left), 2, len(right), 2)
        amplitudes = np.einsum("eij,aibj->eab", errors[qubit, 1:], cross)
        overlap += odds[qubit] @ np.sum(np.abs(amplitudes) ** 2, axis=(1, 2))
    no_error_weight = np.prod(weights[:, 0])
    if rng is None:
        return float(no_error_weight * overlap)
    return float(no_error_weight * (overlap + _sampled_rest(bras, errors, odds, no_error, rng)))


def _sampled_rest(
    bras: np.ndarray,
    errors: np.ndarray,
    odds: np.ndarray,
    no_error: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """The terms with two or more errors, relative to the weight of no error."""
    any_error = odds.sum(axis=1)
    # first_two[p, q]: the weight of all patterns whose first two errors are on qubits p < q.
    later = np.append(np.cumprod(1 + any_error[:0:-1])[::-1], 1.0)
    first_two = np.triu(np.outer(any_error, any_error * later), k=1)
    rest = first_two.sum()
    if rest < _NO_WEIGHT:
        return 0.0
    count = math.ceil(_SAMPLES_PER_WEIGHT * rest / np.prod(1 + any_error))
    overlap = 0.0
    for pair in rng.choice(first_two.size, count, p=first_two.ravel() / rest):
        first, second = divmod(pair, len(odds))
        struck = rng.random(len(odds)) < any_error / (1 + any_error)
        struck[:second] = False
        struck[[first, second]] = True
        kets = no_error
        for qubit in np.flatnonzero(struck):
            error = errors[qubit, 1 + rng.choice(3, p=odds[qubit] / any_error[qubit])]
            kets = (error @ kets.reshape(-1, 2, 2**qubit)).reshape(no_error.shape)
        overlap += np.sum(np.abs(bras @ kets.T) ** 2)
    return float(rest * overlap / count)


def _kraus_operators(transfer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights (n, 4), largest first, and operators (n, 4, 2, 2) of the same norm as a unitary."""
    choi = np.einsum("qab,aij,blk->qikjl", transfer, PAULI_MATRICES, PAULI_MATRICES) / 2
    values, vectors = np.linalg.eigh(choi.reshape(-1, 4, 4))
    operators = np.sqrt(2) * vectors.swapaxes(1, 2).reshape(-1, 4, 2, 2)
    return np.maximum(values[:, ::-1], 0) / 2, operators[:, ::-1]


def _split(factor: np.ndarray, qubit: int) -> np.ndarray:
    """Rows (column of the factor, the qubit's bit), columns the other bits."""
    return factor.reshape(len(factor), -1, 2, 2**qubit).swapaxes(1, 2).reshape(2 * len(factor), -1)
