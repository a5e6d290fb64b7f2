"""Simulation-based calibration: among posterior draws, a truth from the prior has a uniform rank.

See Talts et al., "Validating Bayesian inference algorithms with simulation-based calibration".
"""

import warnings

import numpy as np

import qiskit_bayes_tomo as qbt
from tests import posterior, reference

QUANTITIES = ("purity", "largest eigenvalue", "smallest eigenvalue", "log-likelihood")


def truth_quantiles(num_qubits, rank, shots, calibration_shots, seed, **options):
    """Of one simulated experiment: the truth's quantile in each of `QUANTITIES`.

    The truth has `rank` columns. The fit is the default one, which is not told so.
    """
    rng, readout = np.random.default_rng(seed), None
    if calibration_shots:
        wrong = rng.binomial(calibration_shots, rng.uniform(0.005, 0.1, (num_qubits, 2)))
        readout = qbt.ReadoutModel(wrong / calibration_shots, calibration_shots)
    blank = qbt.simulate.sample_counts(np.eye(2**num_qubits)[0], shots, seed=0)
    model = posterior.make_model(blank, rank, readout)
    position = posterior.draw_prior(model, rng)
    counts = posterior.draw_counts(model, position, shots, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qbt.TomographyWarning)
        result = qbt.fit(counts, seed=rng, readout=readout, **options)
    states = np.array([posterior.state_at(model, position), *map(np.asarray, result.draws(199))])
    spectra = np.linalg.eigvalsh(states)
    errors = np.zeros((num_qubits, 2)) if readout is None else readout.errors
    response = posterior.readout_response(errors)
    effects = np.array([reference.effects(label, response) for label in counts.bases])
    probabilities = np.einsum("soij,kji->kso", effects, states).real
    likelihoods = np.sum(counts.counts * np.log(np.maximum(probabilities, 1e-300)), axis=(1, 2))
    values = np.array([np.sum(spectra**2, axis=1), spectra[:, -1], spectra[:, 0], likelihoods])
    return (np.sum(values[:, 1:] < values[:, :1], axis=1) + rng.random()) / len(states)
