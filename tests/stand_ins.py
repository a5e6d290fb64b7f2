"""Results with a made-up posterior, so that intervals can be tested without a fit."""

import numpy as np

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._checks.diagnostics import Diagnostics
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.response import readout_response


def holds(estimate, truth):
    return estimate.interval()[0] - 1e-9 <= truth <= estimate.interval()[1] + 1e-9


def with_draws(data, ket, white_noise, readout=None):
    """A result whose posterior is sure of `ket` under this much noise, whatever the data say."""
    rng, num_qubits = np.random.default_rng(0), data.num_qubits
    kets = ket + 1e-3 * rng.normal(size=(24, 1, len(ket))) / np.sqrt(len(ket))
    kets *= np.sqrt(1 - white_noise) / np.linalg.norm(kets, axis=2, keepdims=True)
    responses = np.repeat(readout_response(None, num_qubits)[None], len(kets), axis=0)
    fit = Fit(Ensemble(kets, responses), posterior=True)
    checks = Diagnostics(True, None, None, False, 1.0, 1.0)
    return qbt.TomographyResult(
        FitRecord(data, readout, "bm_langevin", {}, 0, fit, checks, (), "0")
    )
