"""Giving the model the flips of pairs that the counts call for.

Such flips are too faint for columns of their own. Left out, they are imitated by flips of single
qubits, which look the same on the best measured Paulis but add the wrong states to the estimate.
"""

import math
from dataclasses import replace

import numpy as np

from qiskit_bayes_tomo._measurement.base import PauliMoments
from qiskit_bayes_tomo._sampling.hmc.adaptation import select_blocks
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps
from qiskit_bayes_tomo._sampling.model.layout import Point, kets_of
from qiskit_bayes_tomo._sampling.model.pair_flips import PAIR_KINDS, make_pair_flips
from qiskit_bayes_tomo._sampling.warmup.rank import CLEAR_SNR
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS, Ensemble
from qiskit_bayes_tomo._states.pauli import qubits_of, to_coefficients

# Standard deviations of shot noise, by which the counts must have more of a kind than the chains.
_CLEAR_EXCESS = 3.5
# A new kind starts at the weight that this test estimates, up to about its prior cut-off.
_MOST_FIRST_WEIGHT = 0.2


def add_pair_flips(group: ChainGroup, sweeps: Sweeps, moments: PauliMoments | None) -> bool:
    """Add each kind of which the linear estimate has clearly more. Says whether there was one.

    Only that part of a kind's effect counts which flips of single qubits cannot imitate.
    """
    model = group.model
    if moments is None or not model.structure.may_flip_pairs:
        return False
    # At full rank the columns can be any flip, and are heavy enough to be.
    if model.pair_kinds or model.rank == model.dim or model.num_qubits > DENSE_QUBITS:
        return False
    # In units of shot noise, so that plain least squares is the best linear test.
    scales = np.sqrt(moments.shots[1:])
    # Faint columns take up some of the flips and hide them, so they count as white noise here.
    factors = sweeps.factors[:, -1]
    clear = np.linalg.norm(factors, axis=2, keepdims=True) ** 2 > CLEAR_SNR * model.resolution
    latest = Ensemble(clear * factors, sweeps.responses[:, -1])
    residuals = scales * (moments.means - latest.mean_coefficients)[1:]
    ket = kets_of(model.layout, group.chains[0].position)[0]
    known = scales * np.array([_coefficients(image[None]) for image in _with_single_flips(ket)])
    wanted = {}
    for kind in PAIR_KINDS:
        flips = make_pair_flips([kind], model.num_qubits)
        effect = scales * _coefficients(
            flips.signs * ket[np.arange(model.dim) ^ flips.masks[:, None]]
        )
        new = effect - known.T @ np.linalg.lstsq(known.T, effect)[0]
        size = np.linalg.norm(new)
        if size > 1 and new @ residuals > _CLEAR_EXCESS * size:
            wanted[kind] = min(new @ residuals / size**2, _MOST_FIRST_WEIGHT)
    if wanted:
        _add(group, wanted)
    return bool(wanted)


def _with_single_flips(ket: np.ndarray) -> list[np.ndarray]:
    """The ket, and up to a phase its images under Z, X and Y on each qubit."""
    images, indices = [ket], np.arange(len(ket))
    for qubit in range(qubits_of(len(ket))):
        signs, flipped = 1 - 2 * (indices >> qubit & 1), ket[indices ^ 1 << qubit]
        images += [signs * ket, flipped, signs * flipped]
    return images


def _coefficients(kets: np.ndarray) -> np.ndarray:
    """Of the kets' equal mixture, for every Pauli but the identity."""
    return to_coefficients(kets.T @ kets.conj() / len(kets))[1:]


def _add(group: ChainGroup, weights: dict[str, float]) -> None:
    """The new blocks start at these weights, shared equally among the pairs."""
    layout, pairs = group.model.layout, math.comb(group.model.num_qubits, 2)
    group.model = replace(group.model, pair_kinds=tuple(weights))
    shares = np.full(len(weights) * pairs, 1 / np.sqrt(pairs))
    group.chains = [
        chain._replace(
            position=Point(
                np.insert(chain.position.weights, layout.readout, list(weights.values())),
                np.append(chain.position.directions, shares),
            )
        )
        for chain in group.chains
    ]
    like = np.insert(np.arange(layout.blocks), layout.readout, [layout.noise] * len(weights))
    group.tuning = group.tuning._replace(metric=select_blocks(group.tuning.metric, like))
