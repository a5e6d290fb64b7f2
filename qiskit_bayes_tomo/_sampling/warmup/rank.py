"""How many columns the factor has.

A column's signal-to-noise ratio (SNR) is its weight over `Model.resolution`. The data begin to see
its ket at about one, as a spike leaves the bulk of a random matrix's spectrum.

The chains carry a marginal column in and out by themselves, but that takes the longer the larger d
is. One on which they cannot agree is dropped in the end. Above `DENSE_QUBITS`, where each column
adds its whole cost to a gradient, all that the data do not resolve are dropped at once.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qiskit_bayes_tomo._measurement.base import PauliMoments
from qiskit_bayes_tomo._sampling.hmc.adaptation import select_blocks
from qiskit_bayes_tomo._sampling.hmc.chain import Chain, generator_at
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup
from qiskit_bayes_tomo._sampling.model.layout import Point, kets_of
from qiskit_bayes_tomo._sampling.model.specification import Model
from qiskit_bayes_tomo._sampling.warmup.ascent import random_factor
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS
from qiskit_bayes_tomo._states.pauli import to_matrix

_FIRST_RANK, _FIRST_WIDE_RANK = 6, 2
# The SNR below which the data have no use for a column, and above which they see its ket.
IDLE_SNR, _RESOLVED_SNR = 0.5, 1.0
# New columns start as white noise, so they need a floor to draw on unless the last is this clear.
CLEAR_SNR = 3.0
_LEAST_NEW_SNR, _FLOOR_GIVEN_UP = 0.25, 0.8
# Chains disagree on a column if it is this many times heavier in one, and above this SNR there.
_DISPUTE_RATIO, _FAINTEST_SNR = 3.0, 0.3
# From here, spare columns take over what the noise layer explains, and are slow to give it back.
_FEW_SPARE_COLUMNS_QUBITS = 7
_AVERAGED_SWEEPS = 6
# A heavy floor may be the rest of a flat spectrum, whose columns are then this much lighter.
_THINNING = 0.5


def first_rank(num_qubits: int, moments: PauliMoments | None) -> int:
    """With room for each eigenvalue of the linear estimate that stands out from its noise."""
    if num_qubits > DENSE_QUBITS:
        return _FIRST_WIDE_RANK
    dim, visible = 2**num_qubits, 0
    if moments is not None:
        # Shot noise spreads equal eigenvalues over a semicircle of this diameter.
        spread = 4 * np.sqrt(np.sum(1 / moments.shots)) / dim
        values = np.linalg.eigvalsh(to_matrix(moments.means))
        visible = int(np.sum(values > values[0] + spread))
    room = visible + 1 if num_qubits >= _FEW_SPARE_COLUMNS_QUBITS else 2 * visible
    return _or_full_rank(max(_FIRST_RANK, room), dim)


@dataclass
class RankSearch:
    """Changes a group's columns. Each method takes `Sweeps.weights`, and says whether it did.

    Attributes:
        dropped: The columns that were taken away.
        disputed: Those of them on which the chains disagreed.
    """

    model_at: Callable[[int], Model]
    dropped: int = 0
    disputed: int = 0

    def grow(self, group: ChainGroup, weights: np.ndarray) -> bool:
        """Add columns if every chain uses all that it has."""
        model, lightest = group.model, column_snrs(group.model, weights)[:, -1]
        floor = weights[..., model.layout.floor].mean() / model.resolution
        if model.num_qubits > DENSE_QUBITS:
            needed, hidden = _RESOLVED_SNR if floor > _RESOLVED_SNR else CLEAR_SNR, 0
        else:
            needed, hidden = IDLE_SNR, int(floor / (_THINNING * lightest.mean()))
        rank = _or_full_rank(model.rank + max(model.rank, hidden), model.dim)
        return bool(lightest.min() > needed) and self._change(group, rank)

    def drop_unresolved(self, group: ChainGroup, weights: np.ndarray) -> bool:
        """Drop the columns that some chain leaves idle, unless another sees them clearly.

        Up to `DENSE_QUBITS` this is done only if the chains disagree on one of them. Above, those
        that no chain resolves go too.
        """
        model, snrs = group.model, column_snrs(group.model, weights)
        least, most = snrs.min(axis=0), snrs.max(axis=0)
        is_wide = model.num_qubits > DENSE_QUBITS
        used = (least > IDLE_SNR) & (most > is_wide * _RESOLVED_SNR)
        kept = max(1, int(np.sum(used | (most > CLEAR_SNR))))
        disputed = int(np.sum((most > np.maximum(_DISPUTE_RATIO * least, _FAINTEST_SNR))[kept:]))
        # At full rank the light columns are the edge of one spectrum, and come and go freely.
        if not is_wide and (not disputed or model.rank == model.dim):
            return False
        self.dropped, self.disputed = self.dropped + model.rank - kept, self.disputed + disputed
        return self._change(group, kept)

    def _change(self, group: ChainGroup, rank: int) -> bool:
        old = group.model
        if rank == old.rank:
            return False
        group.model = replace(self.model_at(rank), power=old.power, pair_kinds=old.pair_kinds)
        group.chains = [_resized(chain, old, rank) for chain in group.chains]
        columns = np.minimum(np.arange(rank), old.rank - 1)
        blocks = np.concatenate([columns, np.arange(old.layout.floor, old.layout.blocks)])
        metric = select_blocks(group.tuning.metric, blocks)
        group.tuning = group.tuning._replace(metric=metric)
        return True


def _or_full_rank(rank: int, dim: int) -> int:
    return dim if 2 * rank > dim else rank


def column_snrs(model: Model, weights: np.ndarray) -> np.ndarray:
    """Of each chain's last sweeps, largest first."""
    ordered = -np.sort(-weights[:, -_AVERAGED_SWEEPS:, : model.layout.rank])
    return np.asarray(ordered.mean(axis=1) / model.resolution)


def _resized(chain: Chain, old: Model, rank: int) -> Chain:
    """Without the lightest columns, or with random ones. The floor makes up the difference."""
    layout, (weights, directions) = old.layout, chain.position
    columns, kets = weights[: layout.rank], kets_of(layout, chain.position)
    floor, rng = weights[layout.floor], generator_at(chain.random_state)
    if rank < old.rank:
        order = np.argsort(-columns)
        columns, kets, floor = (
            columns[order[:rank]],
            kets[order[:rank]],
            floor + columns[order[rank:]].sum(),
        )
    else:
        added = [random_factor(rng, 1, old.dim)[0] for _ in range(rank - old.rank)]
        each = min(columns.min(), _FLOOR_GIVEN_UP * floor / len(added))
        floor -= each * len(added)
        columns = np.append(columns, [max(each, _LEAST_NEW_SNR * old.resolution)] * len(added))
        kets = np.concatenate([kets, added])
    mixture = np.append(columns, floor)
    position = Point(
        np.concatenate([mixture / mixture.sum(), weights[layout.noise :]]),
        np.concatenate([kets.view(float).ravel(), directions[layout.bounds[layout.noise] :]]),
    )
    return Chain(position, chain.step_size, rng.bit_generator.state)
