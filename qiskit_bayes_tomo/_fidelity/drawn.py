"""The fidelity from settings that were drawn at random: by a plan, or as the user declares."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qiskit_bayes_tomo._fidelity.cosets import Cosets, best_fill, cosets_of, share_of_fill
from qiskit_bayes_tomo._fidelity.ket_scores import Fill, TargetMeans, score_kets
from qiskit_bayes_tomo._fidelity.parity_scores import score_cosets
from qiskit_bayes_tomo._fidelity.sampling import (
    Weights,
    estimate_from_sample,
    number_of_draws,
    weights_of_draws,
    weights_of_uniform_draws,
)
from qiskit_bayes_tomo._fidelity.shots import ScoredShots, Shots
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._targets.stabilisers import Stabilisers

Estimator = Callable[[Readout], LinearEstimate]

# A fair sample lacks a setting that should have been drawn this often once in 20,000 times.
_SURE_DRAWS = 10
# A sample is no fair one if it is this many standard errors from what it should be.
_MOST_ERRORS = 6
# The scatter of fewer settings says too little about the others.
_LEAST_SETTINGS = 4
# Uniformly random settings must between them hold about the whole target, in enough of them.
_LEAST_UNIFORM_SETTINGS, _MOST_UNIFORM_MISMATCH = 20, 0.3


class NoSampleError(Exception):
    """The settings cannot have been drawn for this target. The message says why not."""


class NotStabilisersError(NoSampleError):
    """They are no filled stabilisers, though they may have been drawn in some other way."""


def from_drawn_stabilisers(
    shots: Shots, axes: np.ndarray, group: Stabilisers, fill: np.ndarray | None
) -> Estimator:
    """For uniformly drawn stabilisers. An unknown `fill` is the first usual one that fits."""
    uniform = [np.full(group.num_qubits, axis, dtype=np.uint8) for axis in range(3)]
    for own in [*uniform, best_fill(group)] if fill is None else [fill]:
        if (cosets := cosets_of(group, own, axes)) is not None:
            weights = _checked_weights(cosets.shares, axes, own, share_of_fill(group, own))
            _check_spread(cosets, weights, group.clashes(own), axes != own)
            return partial(_estimate, partial(score_cosets, shots, cosets), weights)
    raise NotStabilisersError(
        "they are not all stabilisers of the target with every identity measured along Z, or "
        "along X, or along Y"
    )


def from_drawn_paulis(shots: Shots, axes: np.ndarray, ket: np.ndarray, fill: Fill) -> Estimator:
    """For Paulis that were drawn by their squared means in the target, and given this `fill`."""
    return _from_paulis(shots, TargetMeans(ket, axes), ket, fill)


def from_random_settings(shots: Shots, axes: np.ndarray, ket: np.ndarray) -> Estimator:
    """For settings that were drawn in any of the usual ways: that under which they are likeliest.

    The ways are Paulis drawn by their squared means and filled with Z, X, Y or random axes, and
    settings drawn uniformly, as for classical shadows.
    """
    target, num_qubits = TargetMeans(ket, axes), axes.shape[1]
    fills: list[Fill] = [*(np.full(num_qubits, axis, dtype=np.uint8) for axis in range(3)), None]
    shares = [target.shares(fill) for fill in fills]
    likelihoods = [np.log(own).mean() if own.all() else -np.inf for own in shares]
    if max(likelihoods) > -num_qubits * np.log(3):
        return _from_paulis(shots, target, ket, fills[int(np.argmax(likelihoods))])
    weights = weights_of_uniform_draws(shares[-1])
    mismatch = abs(3**num_qubits * shares[-1].mean() - 1)
    if mismatch > _MOST_UNIFORM_MISMATCH or weights.effective_number < _LEAST_UNIFORM_SETTINGS:
        raise NoSampleError("too few of them measure the Paulis that make up this target")
    scorer = partial(score_kets, shots, target, target.weights_by_fill(None))
    return partial(_estimate, scorer, weights)


def _from_paulis(shots: Shots, target: TargetMeans, ket: np.ndarray, fill: Fill) -> Estimator:
    if not (shares := target.shares(fill)).all():
        raise NoSampleError("some of them measure none of the Paulis that make up this target")
    fill_share = 0.0 if fill is None else TargetMeans(ket, fill[None]).shares(fill)[0]
    weights = _checked_weights(shares, target.axes, fill, fill_share)
    scorer = partial(score_kets, shots, target, target.weights_by_fill(fill))
    return partial(_estimate, scorer, weights)


def _estimate(
    scorer: Callable[[Readout], ScoredShots], weights: Weights, readout: Readout
) -> LinearEstimate:
    return estimate_from_sample(scorer(readout), weights)


def _checked_weights(
    shares: np.ndarray, axes: np.ndarray, fill: Fill, fill_share: float
) -> Weights:
    """`fill_share` is the share of the setting that has the filling axis on every qubit."""
    draws = number_of_draws(shares)
    if draws < np.inf and len(shares) < _LEAST_SETTINGS:
        raise NoSampleError(f"there are only {len(shares)} of them")
    if fill_share and draws * fill_share > _SURE_DRAWS and not (axes == fill).all(axis=1).any():
        raise NoSampleError(f"they lack one that holds {fill_share:.0%} of the target")
    return weights_of_draws(shares)


def _check_spread(
    cosets: Cosets, weights: Weights, clashes: np.ndarray, departs: np.ndarray
) -> None:
    """Refuse settings that differ from the fill on too few or too many qubits to be random.

    A random stabiliser differs from it on each qubit half of the time, if any does. Two qubits do
    so independently, unless they do so in the same generators. A set of generators, which would
    flatter the fidelity, differs from it on far fewer qubits.
    """
    sizes = np.unique(clashes[:, clashes.any(axis=0)], axis=1, return_counts=True)[1]
    deviation = np.sqrt(sizes @ sizes / 4 * weights.scatter_factors.sum())
    mean = weights.total @ np.count_nonzero(departs, axis=1)
    if cosets.shares.sum() < 1 and abs(mean - sizes.sum() / 2) > _MOST_ERRORS * deviation:
        raise NoSampleError("they act on far fewer or far more qubits than random stabilisers do")
