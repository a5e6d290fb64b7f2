"""Fidelity to a mixed target, and the warnings that a target can raise."""

from collections.abc import Iterable

import numpy as np

from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.ensemble import DENSE_QUBITS, Ensemble
from qiskit_bayes_tomo._measurement.spectrum import nearest_state
from qiskit_bayes_tomo._results.estimate import Estimate, from_draws, without_error_bar

_ROUNDING = 1e-14


def mixed_fidelity(fit: Fit, target: np.ndarray, *, inflation: float) -> Estimate:
    fitted = fitted_fidelity(fit, target)
    if fit.draws is None:
        return without_error_bar(fitted, (0.0, 1.0))
    # Fidelity is concave, so scatter lowers it: once from the truth to the estimate, and once more
    # from there to the draws. Without that allowance no interval could reach a fidelity of one.
    draws = _fidelities(fit.draws.matrix_batches(), target)
    return from_draws(draws, (0.0, 1.0), inflation=inflation, reach=2 * (fitted - draws.mean()))


def unresolved_warning(fit: Fit, target: np.ndarray, estimate: Estimate) -> Caution | None:
    """For a state that could be pure: the message if being so would put it outside `estimate`."""
    leading = np.linalg.eigh(fit.matrix)[1][:, -1]
    if (if_pure := np.vdot(leading, target @ leading).real) >= estimate.interval(0.99)[0]:
        return None
    return Caution(
        f"The state could be pure, and its fidelity to this mixed target would then be "
        f"{if_pure:.4f}. The estimate rests on eigenvalues too small to resolve: do not quote "
        "its error bar.",
        "target",
    )


def fitted_fidelity(fit: Fit, target: np.ndarray) -> float:
    if target.ndim == 2:
        # The formula needs a positive matrix, which linear inversion does not give.
        return float(_fidelities([nearest_state(fit.matrix)[None]], target)[0])
    if isinstance(fit.state, Ensemble) and fit.state.num_qubits > DENSE_QUBITS:
        return float(fit.state.overlaps(target).mean())
    return float(np.vdot(target, fit.matrix @ target).real)


def _fidelities(stacks: Iterable[np.ndarray], target: np.ndarray) -> np.ndarray:
    """Qiskit's `state_fidelity` for stacks of positive matrices, with one root of the target."""
    values, vectors = np.linalg.eigh(target)
    root = vectors[:, values > _ROUNDING] * np.sqrt(values[values > _ROUNDING])
    spectra = np.concatenate([np.linalg.eigvalsh(root.conj().T @ s @ root) for s in stacks])
    return np.asarray(np.sqrt(np.maximum(spectra, 0)).sum(axis=1) ** 2)
