"""The unmeasured part of a factored state in each stratum, without its 4^n Pauli coefficients.

A Pauli is a pair of bit masks: x marks the qubits with X or Y, and z those with Z or Y. For one x,
the means of all d Paulis are the Walsh-Hadamard transform of the matrix elements rho[k, k ^ x] over
k, up to a phase. Since |rho[k, j]|^2 <= rho[k, k] rho[j, j], their squares add up to at most d
times

    b_x = sum_k rho[k, k] rho[k ^ x, k ^ x],

with equality for a pure state. So the sum over x is taken from a sample drawn in proportion to b_x.
It is exact if few masks have any weight, as for GHZ and W states.
"""

import numpy as np

from qiskit_bayes_tomo._intervals.incomplete.strata import stratum_labels, stratum_sums
from qiskit_bayes_tomo._memory import CACHE_CELLS, row_chunks
from qiskit_bayes_tomo._states.bitstrings import bits_of, walsh_hadamard
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import apply_local, qubits_of
from qiskit_bayes_tomo._states.response import transfer_matrices

# Enough to be exact for a W state of 16 qubits, which has 121 masks.
_MASKS = 128
# A mask whose b_x is below this has no weight but rounding error.
_ROUNDING = 1e-14
# A qubit's letters for z = 0 and 1, first where x = 0 and then where x = 1: I, Z and X, Y.
_LETTERS = np.array([[0, 1], [2, 3]])
# Off x, a setting that measures Z on a qubit also measures the identity there.
_IMPLIED = np.array([[[1.0, 1.0], [0.0, 1.0]], np.eye(2)])


def unmeasured_mass(state: Ensemble, axes: np.ndarray) -> np.ndarray:
    """In each stratum, the sum of tr(state P)^2 over the Paulis that no setting measures.

    Args:
        state: An ensemble of one state. Its white floor is left out.
        axes: The settings, of shape (S, n).
    """
    num_qubits, (factor,) = state.num_qubits, state.factors
    masks, chances = _sampled_masks(np.sum(np.abs(factor) ** 2, axis=0))
    sums = []
    for chunk in row_chunks(len(masks), 2**num_qubits, CACHE_CELLS):
        letters = _LETTERS[bits_of(masks[chunk], num_qubits)]
        squares = _squared_means(state, masks[chunk], letters) / chances[chunk, None]
        squares[_measured(masks[chunk], axes)] = 0
        sums.append(stratum_sums(num_qubits, stratum_labels(letters), squares))
    return np.asarray(np.sum(sums, axis=0))


def _sampled_masks(populations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A systematic sample of the masks x, and the chance that each had of being in it."""
    bounds = walsh_hadamard(walsh_hadamard(populations) ** 2) / len(populations)
    masks = np.flatnonzero(bounds > _ROUNDING)
    if len(masks) <= _MASKS:
        return masks, np.ones(len(masks))
    # In order of their number of bits, so that each number gets its due part of the sample.
    masks = masks[np.argsort(bits_of(masks, qubits_of(len(bounds))).sum(axis=1), kind="stable")]
    chances = np.minimum(_MASKS * bounds[masks] / bounds.sum(), 1)
    drawn = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
    return masks[drawn], chances[drawn]


def _squared_means(state: Ensemble, masks: np.ndarray, letters: np.ndarray) -> np.ndarray:
    """tr(state P)^2, with a row for each mask x and a column for each z."""
    (factor,), (transfer,) = state.factors, transfer_matrices(state.responses)
    partners = np.arange(factor.shape[1]) ^ masks[:, None]
    elements = np.sum([ket * ket.conj()[partners] for ket in factor], axis=0)
    # Each transform is either real or imaginary, so the sum of the two parts keeps its size.
    means = walsh_hadamard(elements.real + elements.imag)
    # The noise mixes only I with Z, so it acts within a row.
    noise = [
        transfer[q][own[:, :, None], own[:, None]] for q, own in enumerate(letters.swapaxes(0, 1))
    ]
    return np.asarray(apply_local(noise, means) ** 2)


def _measured(masks: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Whether some setting measures the Pauli, with a row for each mask x and a column for z."""
    num_qubits = axes.shape[1]
    along_z, along_y = ((axes == axis) @ 2 ** np.arange(num_qubits) for axis in (0, 2))
    rows, settings = np.nonzero(masks[:, None] & along_z == 0)
    longest = np.zeros((len(masks), 2**num_qubits))
    longest[rows, along_z[settings] | along_y[settings] & masks[rows]] = 1
    return np.asarray(apply_local(_IMPLIED[bits_of(masks, num_qubits).T], longest) > 0)
