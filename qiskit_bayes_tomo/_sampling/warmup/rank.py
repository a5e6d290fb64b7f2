"""How many columns the factor has.

A column's signal-to-noise ratio (SNR) is its weight over `Model.resolution`. The data begin to see
its ket at about one, as a spike leaves the bulk of a random matrix's spectrum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qiskit_bayes_tomo._measurement.base import PauliMoments
from qiskit_bayes_tomo._sampling.hmc.chain import Chain, next_seed
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup
from qiskit_bayes_tomo._sampling.hmc.metric import Metric
from qiskit_bayes_tomo._sampling.model.layout import Point, kets_of
from qiskit_bayes_tomo._sampling.model.specification import Model
from qiskit_bayes_tomo._sampling.warmup.ascent import random_factor
from qiskit_bayes_tomo._sampling.warmup.modes import gather
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS
from qiskit_bayes_tomo._states.pauli import to_matrix

_FIRST_RANK, _FIRST_LARGE_RANK = 6, 2
# The SNR below which the data have no use for a column, and above which they see its ket.
IDLE_SNR, _RESOLVED_SNR = 0.5, 1.0
# New columns start as white noise, so they need a floor to draw on unless the last is this clear.
_CLEAR_SNR = 3.0
_LEAST_NEW_SNR, _FLOOR_GIVEN_UP = 0.25, 0.8
# From here, spare columns take over what the noise layer explains, and are slow to give it back.
_FEW_SPARE_COLUMNS_QUBITS = 7
# The time, warm-up included, that chains get to agree on a marginal column before it is dropped.
_DISPUTE_NANOSECONDS = 5e8
_AVERAGED_SWEEPS = 6
# A heavy floor may be the rest of a flat spectrum, whose columns are then this much lighter.
_THINNING = 0.5


def first_rank(num_qubits: int, moments: PauliMoments | None) -> int:
    """With room for each eigenvalue of the linear estimate that stands out from its noise."""
    if num_qubits > DENSE_QUBITS:
        return _FIRST_LARGE_RANK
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
        disputed: The columns on which the chains disagreed until it was settled for them.
    """

    model_at: Callable[[int], Model]
    disputed: int = 0

    def grow(self, group: ChainGroup, weights: np.ndarray) -> bool:
        """Add columns if every chain uses all that it has."""
        model, lightest = group.model, _snrs(group.model, weights)[:, -1]
        floor = weights[..., model.layout.floor].mean() / model.resolution
        if model.is_costly:
            wanted = lightest.min() > (_RESOLVED_SNR if floor > _RESOLVED_SNR else _CLEAR_SNR)
        else:
            wanted = lightest.min() > IDLE_SNR
        hidden = (
            0 if model.num_qubits > DENSE_QUBITS else int(floor / (_THINNING * lightest.mean()))
        )
        rank = _or_full_rank(model.rank + max(model.rank, hidden), model.dim)
        return bool(wanted) and self._change(group, rank)

    def trim(self, group: ChainGroup, weights: np.ndarray) -> bool:
        """Where gradients are costly, settle overdue disputes or drop what has faded."""
        return group.model.is_costly and (
            self.settle_dispute(group, weights) or self.drop_faded(group, weights)
        )

    def drop_faded(self, group: ChainGroup, weights: np.ndarray) -> bool:
        """Where gradients are costly, drop the columns that no chain resolves."""
        resolved = _snrs(group.model, weights).max(axis=0) > _RESOLVED_SNR
        return group.model.is_costly and self._drop(group, resolved.sum())

    def settle_dispute(self, group: ChainGroup, weights: np.ndarray) -> bool:
        """Drop the marginal columns that only some chains leave idle, and all lighter ones."""
        snrs = _snrs(group.model, weights)
        idle, clear = _overdue_disputes(group, snrs)
        marginal = idle & ~clear
        disputed = int(np.sum(marginal[1:] & (np.ptp(snrs, axis=0)[1:] > IDLE_SNR)))
        dropped = disputed > 0 and self._drop(group, np.sum(~marginal))
        self.disputed += disputed * dropped
        return dropped

    def choose_mode(self, group: ChainGroup, weights: np.ndarray) -> bool:
        """Where one chain leaves idle a column that another sees clearly, follow the likelier."""
        snrs = _snrs(group.model, weights)
        idle, clear = _overdue_disputes(group, snrs)
        if not (disputed := idle & clear).any():
            return False
        gather(group, modes=np.sum(snrs[:, disputed] > IDLE_SNR, axis=1))
        self.disputed += int(disputed.sum())
        return True

    def _drop(self, group: ChainGroup, kept: int) -> bool:
        # At full rank the light columns are the edge of one spectrum, and come and go freely.
        return group.model.rank < group.model.dim and self._change(group, max(1, int(kept)))

    def _change(self, group: ChainGroup, rank: int) -> bool:
        old = group.model
        if rank == old.rank:
            return False
        group.model = replace(self.model_at(rank), power=old.power)
        group.chains = [_resized(chain, old, rank) for chain in group.chains]
        columns = np.minimum(np.arange(rank), old.rank - 1)
        blocks = np.concatenate([columns, np.arange(old.layout.floor, old.layout.blocks)])
        metric = Metric(*(values[blocks] for values in group.tuning.metric))
        group.tuning = group.tuning._replace(metric=metric)
        return True


def any_resolved(model: Model, weights: np.ndarray) -> bool:
    """Whether some chain finds the ket of its heaviest column."""
    return bool(_snrs(model, weights).max() > _RESOLVED_SNR)


def _overdue_disputes(group: ChainGroup, snrs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns that some chain still leaves idle when time is up, and those that one sees."""
    overdue = group.work > _DISPUTE_NANOSECONDS
    return overdue & (snrs.min(axis=0) <= IDLE_SNR), snrs.max(axis=0) > _CLEAR_SNR


def _or_full_rank(rank: int, dim: int) -> int:
    return dim if 2 * rank > dim else rank


def _snrs(model: Model, weights: np.ndarray) -> np.ndarray:
    """Of each chain's last sweeps, largest first."""
    ordered = -np.sort(-weights[:, -_AVERAGED_SWEEPS:, : model.layout.rank])
    return np.asarray(ordered.mean(axis=1) / model.resolution)


def _resized(chain: Chain, old: Model, rank: int) -> Chain:
    """Without the lightest columns, or with random ones. The floor makes up the difference."""
    layout, (weights, directions) = old.layout, chain.position
    columns, kets = weights[: layout.rank], kets_of(layout, chain.position)
    floor, rng = weights[layout.floor], np.random.default_rng(chain.seed)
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
    return Chain(position, chain.step_size, next_seed(rng))
