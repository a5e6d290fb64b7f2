"""Starting points that lie near the posterior, yet further apart than its draws."""

import numpy as np

from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._measurement.base import PauliMoments
from qiskit_bayes_tomo._sampling.hmc.chain import Chain
from qiskit_bayes_tomo._sampling.hmc.step_size import FIRST_STEP_SIZE
from qiskit_bayes_tomo._sampling.model.constraint import constrain
from qiskit_bayes_tomo._sampling.model.layout import Point, block_norms, kets_of, zero_point
from qiskit_bayes_tomo._sampling.model.specification import Model
from qiskit_bayes_tomo._sampling.warmup.ascent import random_factor, search
from qiskit_bayes_tomo._states.pauli import to_coefficients, to_matrix
from qiskit_bayes_tomo._states.response import response_of_errors
from qiskit_bayes_tomo._states.spectrum import nearest_factor

# The floor and depolarising noise start as on hardware; the finer kinds grow if the data ask.
_LEAST_FLOOR = 1e-2
_RATES = {"depolarising": 1e-2, "damping": 1e-3, "Z flip": 1e-3, "X flip": 3e-4, "Y flip": 3e-4}
_RATE_SCATTER = 0.2
# A column below the first SNR may be noise. Every other chain starts it at the second.
_DOUBTFUL, _LEFT_OUT = 4.0, 0.05


def start_chain(
    model: Model, moments: PauliMoments | None, index: int, rng: np.random.Generator
) -> Chain:
    """Start from the projected estimate of `moments` with their noise drawn once more.

    Without moments, as for incomplete data, each chain climbs from its own random factor, so
    that a second mode shows in R-hat. Chains with an odd `index` start without the marginal
    columns and the others with them, so that R-hat also shows whether those belong.
    """
    constraint = model.structure.make_constraint(model.rank, model.dim)
    with single_threaded_blas():
        if moments is None:
            response = response_of_errors(model.make_readout().errors)
            factor, _ = search(model.likelihood, constraint, model.rank, response, rng)
            floor = _LEAST_FLOOR
        else:
            noise = rng.standard_normal(model.dim**2) / np.sqrt(model.power * moments.shots)
            factor = nearest_factor(to_matrix(moments.means + noise))[-model.rank :]
            floor = _white_share(factor, moments)
        factor = np.ascontiguousarray(
            factor + model.resolution * random_factor(rng, model.rank, model.dim)
        )
        constrain(constraint, factor)
        _, lengths, kets = np.linalg.svd(factor, full_matrices=False)
    weights = lengths**2
    if index % 2:
        tail, left_out = weights[1:], _LEFT_OUT * model.resolution
        tail[(left_out < tail) & (tail < _DOUBTFUL * model.resolution)] = left_out
    weights = np.append((1 - floor) * weights / weights.sum(), floor)
    return Chain(_position(model, weights, kets, rng), FIRST_STEP_SIZE, rng.bit_generator.state)


def _white_share(factor: np.ndarray, moments: PauliMoments) -> float:
    """How much of the factor's state to replace by white noise, to match the data's signal."""
    coefficients = to_coefficients(factor.T @ factor.conj())
    own_signal = moments.shots[1:] @ (coefficients[1:] / coefficients[0]) ** 2
    signal = np.sum(moments.shots[1:] * moments.means[1:] ** 2 - 1)
    # The signal is known to about d.
    kept = np.sqrt(max(signal, factor.shape[1]) / max(own_signal, 1.0))
    # Counts that no state explains can have more signal than the nearest state.
    lost = max(0.0, 1 - kept)
    # Where little is lost, local noise is as likely a cause; where nearly all is, only white noise.
    return float(max(_LEAST_FLOOR, lost * (1 + lost) / 2))


def _position(
    model: Model, mixture: np.ndarray, kets: np.ndarray, rng: np.random.Generator
) -> Point:
    layout, readout = model.layout, model.make_readout()
    position = zero_point(layout)
    rates = [_RATES[kind.name] * len(kind.qubits) for kind in model.structure.noise]
    position.weights[: layout.noise] = mixture
    position.weights[layout.noise : layout.readout] = rng.lognormal(np.log(rates), _RATE_SCATTER)
    position.weights[layout.readout :] = (readout.wrong + 0.5) / (readout.wrong + readout.right + 1)
    position.directions[:] = rng.lognormal(0, _RATE_SCATTER, len(position.directions))
    kets_of(layout, position)[:] = kets
    norms = block_norms(layout, position.directions)
    position.directions[:] /= np.repeat(norms, np.diff(layout.bounds))
    return position
