"""Starting points that lie near the posterior, yet further apart than its draws."""

import numpy as np

from qiskit_bayes_tomo._measurement.ascent import random_factor, search
from qiskit_bayes_tomo._measurement.moments import PauliMoments
from qiskit_bayes_tomo._measurement.pauli import to_matrix
from qiskit_bayes_tomo._measurement.response import readout_response
from qiskit_bayes_tomo._measurement.spectrum import nearest_factor
from qiskit_bayes_tomo._sampling.chain import Chain, Target
from qiskit_bayes_tomo._sampling.model import as_point
from qiskit_bayes_tomo._sampling.moves import NU, THETA
from qiskit_bayes_tomo._sampling.noise import KINDS, knob_kinds

# The floor and depolarising noise start as on hardware; the finer kinds grow if the data ask.
_START_RATES = np.array([1e-2, 1e-2, 1e-3, 1e-3, 3e-4, 3e-4])


def start_chain(target: Target, moments: PauliMoments | None, rng: np.random.Generator) -> Chain:
    """Start from the projected estimate of `moments` with their noise drawn once more.

    Without moments, as for incomplete data, each chain climbs from its own random factor, so
    that a second mode shows in R-hat.
    """
    rank, dim, num_qubits = target.rank, target.dim, target.likelihood.num_qubits
    if moments is None:
        response = readout_response(target.readout, num_qubits)
        factor, _ = search(target.likelihood, rank, response, rng)
    else:
        noise = rng.standard_normal(dim**2) / np.sqrt(moments.shots)
        factor = nearest_factor(to_matrix(moments.means + noise))[-rank:]
    factor = factor + np.sqrt(dim / target.stiffness) * random_factor(rng, rank, dim)
    factor = np.ascontiguousarray(factor / np.linalg.norm(factor))

    lowest_variance, lowest_theta2 = target.lowest_log_scales()
    log_variances = np.log(_START_RATES) + rng.uniform(-0.5, 0.5, KINDS)
    log_theta2 = np.log(np.median(np.linalg.svd(factor, compute_uv=False)) ** 2 / dim)
    lowest = np.array([*[lowest_variance] * KINDS, lowest_theta2, -np.inf])
    hyper = np.maximum([*log_variances, log_theta2, rng.normal()], lowest + 0.1)
    kinds = knob_kinds(num_qubits)
    # A root near zero is slow to grow, and meanwhile a column would take its noise for good.
    roots = np.exp(hyper[kinds] / 2) * rng.normal(1, 0.2, len(kinds))
    errors = np.zeros(2 * num_qubits) if target.readout is None else target.readout.errors.ravel()
    position = np.concatenate([factor.view(float).ravel(), roots, np.arcsin(np.sqrt(errors))])
    return Chain(position, hyper, 0.1, rng)


def scatter(target: Target, pilot: Chain, rng: np.random.Generator) -> Chain:
    """A start some three posterior widths from `pilot`, in the state, the noise and the scales."""
    point = as_point(pilot.position.copy(), target.rank, target.dim)
    weights, vectors = np.linalg.eigh(point.factor @ point.factor.conj().T)
    widths = np.sqrt(np.minimum(2 * target.dim / target.stiffness, np.abs(weights) / 10))
    kicks = np.array([width * random_factor(rng, 1, target.dim)[0] for width in widths])
    point.factor[:] += vectors @ kicks
    point.factor[:] /= np.linalg.norm(point.factor)
    point.knobs[: len(knob_kinds(target.likelihood.num_qubits))] *= rng.uniform(0.9, 1.1)
    hyper = pilot.hyper.copy()
    hyper[[THETA, NU]] += rng.uniform(-0.5, 0.5, 2)
    return Chain(point.flat, hyper, pilot.step / 2, rng)
