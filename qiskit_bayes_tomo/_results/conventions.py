"""The warning for a target that fits far better under another convention."""

import numpy as np

from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._results.fidelity import fitted_fidelity
from qiskit_bayes_tomo._results.operands import reverse_qubits


def convention_warning(fit: Fit, target: np.ndarray) -> Caution | None:
    """The message to give if the target, from `as_state`, fits far better in reverse order."""
    mirrored = reverse_qubits(target)
    if np.allclose(mirrored, target):
        return None
    as_given, in_reverse = fitted_fidelity(fit, target), fitted_fidelity(fit, mirrored)
    headroom = min(as_given, 1 - as_given)
    if in_reverse - as_given < max(0.05, headroom / 2, 0.2 - as_given):
        return None
    return Caution(
        f"The fidelity is {as_given:.3f}, but {in_reverse:.3f} with the qubit order reversed. "
        "Qiskit puts qubit 0 rightmost: check the target, and label_order and bit_order.",
        "convention",
    )
