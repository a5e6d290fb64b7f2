"""The fidelity of the fitted state itself, without debiasing."""

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._states.functionals import fidelity_to
from qiskit_bayes_tomo._states.spectrum import nearest_state


def fitted_fidelity(fit: Fit, target: np.ndarray) -> float:
    if target.ndim == 2:
        # The formula needs a positive matrix, which linear inversion does not give.
        (value,), _ = fidelity_to(target)(nearest_state(fit.matrix)[None])
        return float(value)
    if wide := fit.wide_factors:
        return float(wide.overlaps(target).mean())
    return float(np.vdot(target, fit.matrix @ target).real)
