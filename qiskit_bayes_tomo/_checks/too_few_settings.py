"""A warning, before any time is spent on a fit, of settings too few for even a pure state.

With d = 2^n, a setting of N shots gives at most min(N, d) independent numbers, and a Pauli
expectation gives one. A ket has about 2 d real parameters, and telling every ket from every other
takes about 4 d numbers. No number of settings is enough if they all measure some qubit along the
same axis, since the coherence across that axis is then never seen.
"""

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._errors import Caution

# Smaller fits are over before a warning could save any time.
_FEWEST_QUBITS = 6
_NUMBERS_PER_AMPLITUDE = 4


def underdetermined_warning(data: Data) -> Caution | None:
    """The warning with its cause, or None if the settings might determine a pure state."""
    if data.num_qubits < _FEWEST_QUBITS or data.complete:
        return None
    dim = 2**data.num_qubits
    if not isinstance(data, PauliCounts):
        numbers = len(set(data.labels))
    elif len(one_axis := np.flatnonzero(np.ptp(data.basis_indices, axis=0) == 0)):
        return _caution(f"they measure qubit {one_axis[0]} along one axis only")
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
