"""The fidelity of the fitted state itself, without debiasing."""

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.spectrum import nearest_state
from qiskit_bayes_tomo._results.functionals import fidelity_to


def fitted_fidelity(fit: Fit, target: np.ndarray) -> float:
    if target.ndim == 2:
        # The formula needs a positive matrix, which linear inversion does not give.
        (value,), _ = fidelity_to(target)(nearest_state(fit.matrix)[None])
        return float(value)
    if wide := fit.wide_factors:
        return float(wide.overlaps(target).mean())
    return float(np.vdot(target, fit.matrix @ target).real)
