"""The warning for a target circuit that may have lost gates to the transpiler.

From optimisation level 2, which is its default, Qiskit's transpiler drops a diagonal gate that only
measurements follow. The circuit then gives the same counts, but prepares another state, and it
keeps no trace of the change. What shows is that the fit agrees with D |target> for some diagonal
unitary D, and not with the target itself.
"""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._states.pauli import qubits_of
from qiskit_bayes_tomo._states.spectrum import as_matrix
from qiskit_bayes_tomo._targets.final_measurements import final_measurements

DROPPED_GATES = (
    "From optimisation level 2, its default, the transpiler drops diagonal gates such as cz and rz "
    "before final measurements, which changes the state. Transpile the circuit without them."
)
# The least gain in fidelity that is reported. A circuit without a layout was most likely never
# transpiled, and there the phase errors of an ordinary device must not raise the warning.
_LEAST_GAIN, _LEAST_GAIN_WITHOUT_LAYOUT = 1e-3, 0.1
# Linear inversion has the squared error 5^n / shots on n qubits. The phases are 2^n of its 4^n
# directions, so noise alone gains about 2.5^n / shots; a gain must be this many times that.
_NOISE_MARGIN = 10


def lost_gates_caution(target: Any) -> Caution | None:
    """The warning for a transpiled target with final measurements, where no fit can clear it."""
    is_transpiled = isinstance(target, QuantumCircuit) and target.layout is not None
    if not is_transpiled or not final_measurements(target):
        return None
    text = f"The target circuit was transpiled and ends in measurements. {DROPPED_GATES}"
    return Caution(text, "target")


def dropped_gates_warning(
    fit: Fit, target: np.ndarray, circuit: Any, *, shots: float, choi: bool
) -> Caution | None:
    """The warning to give if `target`, the state of `circuit`, lacks phases that the fit has."""
    if not isinstance(circuit, QuantumCircuit) or not final_measurements(circuit):
        return None
    if fit.wide_factors:  # There is no matrix to compare with.
        return lost_gates_caution(circuit)
    num_qubits = qubits_of(len(target))
    least = _LEAST_GAIN_WITHOUT_LAYOUT if circuit.layout is None else _LEAST_GAIN
    gain = _gain_from_phases(fit.matrix, target, 2 ** (num_qubits // 2 if choi else num_qubits))
    if gain < max(least, _NOISE_MARGIN * 2.5**num_qubits / shots):
        return None
    text = (
        f"The target circuit ends in measurements, and would fit better by {gain:.3f} with "
        f"diagonal gates before them. {DROPPED_GATES} If it lost none, the phases are real errors."
    )
    return Caution(text, "target")


def _gain_from_phases(state: np.ndarray, target: np.ndarray, num_outputs: int) -> float:
    """How much a diagonal unitary D on the outputs can raise tr(rho D sigma D^H) / tr(sigma^2).

    The trace is d^H M d in the diagonal d of D, where M is the elementwise product of rho and the
    conjugate of sigma, summed over any inputs. The phases of M's leading eigenvector serve as d.
    """
    sigma = as_matrix(target)
    shape = (len(sigma) // num_outputs, num_outputs) * 2
    products = (state * sigma.conj()).reshape(shape).sum(axis=(0, 2))
    phases = np.exp(1j * np.angle(np.linalg.eigh(products)[1][:, -1]))
    gain = np.vdot(phases, products @ phases) - products.sum()
    return float(gain.real / np.vdot(sigma, sigma).real)
