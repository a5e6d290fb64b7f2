"""A warning, before any time is spent on a fit, of settings too few for even a pure state.

With d = 2^n, a setting of N shots gives at most min(N, d) independent numbers, and a Pauli
expectation gives one. A ket has about 2 d real parameters, and telling every ket from every other
takes about 4 d numbers. No number of settings is enough if they all measure some qubit along the
same axis, since the coherence across that axis is then never seen.
"""

import numpy as np

from qiskit_bayes_tomo._data.effects import TOLERANCE
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._measurement.base import Measurement

# Smaller fits are over before a warning could save any time.
_FEWEST_QUBITS = 6
_NUMBERS_PER_AMPLITUDE = 4


def underdetermined_warning(measurement: Measurement) -> Caution | None:
    """The warning with its cause, or None if the settings might determine a pure state."""
    num_qubits = measurement.readout.num_qubits
    if num_qubits < _FEWEST_QUBITS or measurement.complete:
        return None
    if (axes := measurement.axes) is not None:
        parallel = np.abs(np.sum(axes * axes[0], axis=2)).min(axis=0) > 1 - TOLERANCE
        if parallel.any():
            return _caution(f"they measure qubit {parallel.argmax()} along one axis only")
    dim, shots = 2**num_qubits, measurement.frequencies.shots
    numbers = int(np.minimum(shots, measurement.paulis_per_shot).sum())
    if numbers >= _NUMBERS_PER_AMPLITUDE * dim:
        return None
    return _caution(
        f"they give at most {numbers:,} numbers, and even a pure state of {num_qubits} qubits "
        f"takes about {_NUMBERS_PER_AMPLITUDE * dim:,}"
    )


def _caution(cause: str) -> Caution:
    text = (
        f"The settings leave the state hopelessly open: {cause}. Only the observables that they "
        "measure can be quoted. Add settings (random_bases), or fit a marginal of a few qubits."
    )
    return Caution(text, "incomplete")
