"""The model of docs/explanation/model.md, in dense matrices and with exact prior draws."""

import itertools
import math
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._sampling.hmc.adaptation import first_metric
from qiskit_bayes_tomo._sampling.model.layout import Point
from qiskit_bayes_tomo._sampling.model.specification import Model, state_structure
from tests import reference

TAIL_SPREAD, TAIL_FREEDOM, NOISE_SPREAD, LARGEST_RATE, FLAT_COLUMNS = 2.0, 36.0, 3.0, 0.15, 8.0
FLOOR_COST = 6.0


def make_model(counts, rank, readout=None):
    likelihood = measurement_of(counts).maps.likelihood(per_setting=False)
    return Model(likelihood, state_structure(counts.num_qubits), readout, rank)


def with_counts(model, counts):
    return replace(model, likelihood=measurement_of(counts).maps.likelihood(per_setting=False))


def sheared_metric(model):
    metric = first_metric(model)
    noise = metric.shear[model.layout.noise :]
    noise[:] = np.random.default_rng(0).normal(0, 5, noise.shape)
    return metric


def rates_of_kinds(model):
    """How many qubits, or pairs of them, each kind of noise acts on."""
    pairs = [math.comb(model.num_qubits, 2)] * len(model.pair_kinds)
    return np.array([*(len(kind.qubits) for kind in model.structure.noise), *pairs])


def split(model, position):
    """Column weights, the floor's, each kind's, the assignment errors; kets; each kind's roots."""
    rank, rates = model.rank, rates_of_kinds(model)
    weights = np.split(position.weights, np.cumsum([rank, 1, len(rates)]))
    sizes = [2 * rank * model.dim, *rates]
    kets, *roots, _ = np.split(position.directions, np.cumsum(sizes))
    return *weights, kets.view(complex).reshape(rank, -1), roots


def noisy(model, position, state):
    """`state` through the noise layer, by Kraus operators."""
    _, _, totals, _, _, roots = split(model, position)

    def on(qubit, matrix, state):
        full = np.kron(np.kron(np.eye(model.dim >> qubit + 1), matrix), np.eye(2**qubit))
        return full @ state @ full.conj().T

    layers = zip(model.structure.noise, totals, roots, strict=False)
    for kind, total, root in sorted(layers, key=lambda layer: layer[0].name == "damping"):
        for qubit, lost in zip(kind.qubits, -np.expm1(-total * root**2), strict=True):
            if kind.name == "damping":
                kraus = np.diag([1, np.sqrt(1 - lost)]), np.array([[0, np.sqrt(lost)], [0, 0]])
                state = sum(on(qubit, matrix, state) for matrix in kraus)
            else:
                letters = "IXYZ" if kind.name == "depolarising" else "I" + kind.name[0]
                twirled = np.mean([on(qubit, reference.PAULI[p], state) for p in letters], axis=0)
                state = state + lost * (twirled - state)
    return state


def with_pair_flips(model, position, state):
    _, _, totals, _, _, roots = split(model, position)
    flipped, first = state.copy(), len(model.structure.noise)
    for kind, total, root in zip(model.pair_kinds, totals[first:], roots[first:], strict=True):
        pairs = itertools.combinations(range(model.num_qubits), 2)
        for pair, odds in zip(pairs, total * root**2, strict=True):
            pauli = SparsePauliOp.from_sparse_list([(kind, pair, 1)], model.num_qubits).to_matrix()
            flipped += odds * pauli @ state @ pauli
    return flipped / (1 + totals[first:].sum())


def state_at(model, position):
    columns, floor, _, _, kets, _ = split(model, position)
    first, *tail = np.einsum("j,ja,jb->jab", columns, kets, kets.conj())
    state = with_pair_flips(model, position, first) + sum(tail)
    state += floor * np.eye(model.dim) / model.dim
    return noisy(model, position, state / np.trace(state).real)


def errors_at(model, position):
    if model.readout is None:
        return np.zeros((len(model.structure.measured), 2))
    sampled = split(model, position)[3]
    return sampled.reshape(-1, 2) if len(sampled) else model.readout.errors


def readout_response(errors):
    pairs = np.stack([1 - errors.sum(axis=1), errors[:, 1] - errors[:, 0]], axis=1)
    return np.repeat(pairs[:, None], 3, axis=1)


def draw_counts(model, position, shots, rng):
    state, errors = state_at(model, position), errors_at(model, position)
    return qbt.simulate.sample_counts(state, shots, readout=qbt.ReadoutModel(errors), seed=rng)


def log_prior(model, position):
    """Over the log-weights, with the calibration and the total weight's own density."""
    columns, floor, totals, errors, _, _ = split(model, position)
    value = log_cut_off(model, columns, floor, totals)
    sizes = np.log([*floor / columns[0], *totals / rates_of_kinds(model)])
    value += log_mean_density(model, sizes.mean()) - len(sizes) * sizes.var() / 2 / NOISE_SPREAD**2
    if model.rank > 1:
        sizes = np.log(columns[1:] / columns[0])
        value += log_mean_density(model, sizes.mean()) + log_tail_shape(sizes)
    if len(errors):
        wrong, right = calibration_outcomes(model)
        value += (wrong + 0.5) @ np.log(errors) + (right - 0.5) @ np.log(1 - errors)
    total = columns.sum() + floor.sum()
    return value + model.effective_shots / model.rank * (np.log(total) - total)


def log_posterior(model, position, counts):
    state, errors = state_at(model, position), errors_at(model, position)
    probabilities = reference.probabilities(state, counts.bases, readout_response(errors))
    return log_prior(model, position) + model.power * np.sum(counts.counts * np.log(probabilities))


def log_cut_off(model, columns, floor, totals):
    flatness = (columns.sum() ** 2 / np.sum(columns**2) / FLAT_COLUMNS) ** 2
    largest, share = LARGEST_RATE / (1 + flatness), floor[0] / (columns.sum() + floor[0])
    of_rates = np.sum(totals**2 / (2 * rates_of_kinds(model) * largest**2))
    return -of_rates - FLOOR_COST * flatness * share


def log_student(sizes):
    free, squares = len(sizes) - 1, len(sizes) * sizes.var() / TAIL_SPREAD**2
    nu = TAIL_FREEDOM / (len(sizes) + 1)
    return -((nu + free) * np.log((nu + squares) / (nu + free)) + free) / 2


def log_tail_shape(sizes):
    """Student's density where the sizes lie closer than the spread, and elsewhere Gauss's."""
    squares = len(sizes) * sizes.var() / TAIL_SPREAD**2
    return log_student(sizes) if squares < len(sizes) - 1 else -squares / 2


def log_mean_density(model, mean):
    return -0.1 / model.shots * np.exp(-mean) - np.exp(mean)


def calibration_outcomes(model):
    errors, shots = model.readout.errors.ravel(), model.readout.shots.ravel()
    return errors * shots, (1 - errors) * shots


def draw_prior(model, rng):
    """An exact draw, given the calibration."""

    def sizes(count, spread):
        while np.log(rng.random()) > log_mean_density(model, mean := rng.uniform(-45, 4)):
            pass
        deviations = rng.normal(0, spread, count)
        return np.exp(mean + deviations - deviations.sum() / max(count, 1))

    def tail(count):
        """By rejection from Student's distribution, which lies above the tail's."""
        nu = TAIL_FREEDOM / model.rank
        while count:
            drawn = sizes(count, TAIL_SPREAD / np.sqrt(rng.chisquare(nu) / nu))
            if np.log(rng.random()) < log_tail_shape(np.log(drawn)) - log_student(np.log(drawn)):
                return drawn
        return []

    rates = rates_of_kinds(model)
    while True:
        floor, totals = np.split(sizes(1 + len(rates), NOISE_SPREAD) * [1, *rates], [1])
        columns = np.array([1, *tail(model.rank - 1)])
        if np.log(rng.random()) < log_cut_off(model, columns, floor, totals):
            break
    mixture = np.append(columns, floor)
    pin = model.effective_shots / model.rank
    mixture *= rng.gamma(pin) / pin / mixture.sum()
    errors = []
    if model.readout is not None and model.readout.shots is not None:
        errors = rng.beta(*np.add(calibration_outcomes(model), 0.5))
    vectors = [rng.normal(size=size) for size in [*[2 * model.dim] * model.rank, *rates]]
    directions = np.concatenate([vector / np.linalg.norm(vector) for vector in vectors])
    return Point(np.concatenate([mixture, totals, errors]), directions)
