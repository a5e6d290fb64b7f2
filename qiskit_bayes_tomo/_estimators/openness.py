"""Settings that could not determine even a pure state, seen before any time is spent on them."""

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._errors import Caution

# Smaller fits are over before a warning could save any time.
_FEWEST_QUBITS = 6
# A ket has 2d real parameters. Telling all kets apart takes twice as many numbers.
_NUMBERS_PER_AMPLITUDE = 4


def hopeless_settings(data: Data) -> Caution | None:
    if data.num_qubits < _FEWEST_QUBITS or data.complete:
        return None
    dim = 2**data.num_qubits
    if not isinstance(data, PauliCounts):
        numbers = len(set(data.labels))
    elif len(blind := np.flatnonzero(np.ptp(data.basis_indices, axis=0) == 0)):
        return _caution(f"they measure qubit {blind[0]} along one axis only")
    else:
        numbers = int(np.minimum(data.shots, dim).sum())
    if numbers >= _NUMBERS_PER_AMPLITUDE * dim:
        return None
    return _caution(
        f"they give at most {numbers:,} numbers, and even a pure state of {data.num_qubits} qubits "
        f"takes about {_NUMBERS_PER_AMPLITUDE * dim:,}"
    )


def _caution(cause: str) -> Caution:
    text = (
        f"The settings leave the state hopelessly open: {cause}. Only the observables that they "
        "measure can be quoted. Add settings (random_bases), or fit a marginal of a few qubits."
    )
    return Caution(text, "incomplete")
