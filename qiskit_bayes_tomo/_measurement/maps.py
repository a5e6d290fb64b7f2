"""The compiled maps of each kind of measurement: what they cost, and how their counts are laid out.

A kind has one map that works through the state's 4^n Pauli coefficients. It may have a second that
works setting by setting, and needs no d x d matrix. Costs are rough nanoseconds for one gradient.
They are formulas, since no result may depend on a clock.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from qiskit_bayes_tomo._compiled.lanes import WIDTH
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import PauliExpectations
from qiskit_bayes_tomo._measurement.kernels.all_settings import (
    TREE_SIZE,
    arrange_counts,
    arrange_expectations,
    make_all_settings,
)
from qiskit_bayes_tomo._measurement.kernels.butterflies import FEWEST_QUBITS
from qiskit_bayes_tomo._measurement.kernels.contraction import (
    Groups,
    group_settings,
    make_contraction,
)
from qiskit_bayes_tomo._measurement.kernels.flips import count_bits
from qiskit_bayes_tomo._measurement.kernels.likelihood import Likelihood, Workspace
from qiskit_bayes_tomo._measurement.kernels.per_setting import make_per_setting
from qiskit_bayes_tomo._measurement.kernels.rotation import lane_settings
from qiskit_bayes_tomo._measurement.kernels.tilted import above_equator, make_tilted, own_axes

# Below this many nanoseconds a gradient, a second map is not worth compiling.
_CHEAP = 2e4
# What a setting costs on tilted axes over Pauli ones, as `benchmarks.axes --only gradients` shows.
_TILTED_COST = 1.8
# Nanoseconds for each vector that the steps of `contraction.py` read, there and back.
_VECTOR_COST = 1.2

_Arranged = tuple[np.ndarray, Callable[..., Workspace]]


class LikelihoodMaps(ABC):
    """Of a matrix on `num_qubits` qubits, from rows with these `shots`."""

    def __init__(self, num_qubits: int, shots: np.ndarray) -> None:
        self.num_qubits, self._shots = num_qubits, shots

    def likelihood(self, *, per_setting: bool) -> Likelihood:
        counts, make_workspace = self._arranged(per_setting)
        total_shots = float(self._shots.sum())
        return Likelihood(
            num_qubits=self.num_qubits,
            total_shots=total_shots,
            effective_shots=total_shots * self._worth_of_a_shot,
            most_shots=float(self._shots.max()),
            counts=counts,
            single_counts=counts.astype(np.float32),
            make_workspace=make_workspace,
            per_setting=per_setting,
        )

    def prefers_per_setting(self, rank: int) -> bool:
        """Whether the setting-by-setting map is the cheaper one."""
        at_once = self._at_once_cost(rank)
        return (
            self.num_qubits >= FEWEST_QUBITS
            and at_once > _CHEAP
            and self._per_setting_cost(rank) < at_once
        )

    def gradient_cost(self, rank: int) -> float:
        cost = self._per_setting_cost if self.prefers_per_setting(rank) else self._at_once_cost
        return cost(rank)

    def memory(self, rank: int, per_setting: bool, *, threads: int) -> float:
        """Bytes for a map, with a workspace in each precision for each thread."""
        n = self.num_qubits
        if per_setting:
            return float(2**n * (28.0 * len(self._shots) + threads * 12 * (12 * rank + 2)))
        shared, own = self._at_once_entries
        return float(12.0 * (shared + threads * (own + (n + 4) * 4**n + 6 * rank * 2**n)))

    @abstractmethod
    def _arranged(self, per_setting: bool) -> _Arranged:
        """The counts in the map's order, and what makes a workspace from them."""

    @property
    @abstractmethod
    def _outcomes_cost(self) -> float:
        """Of going from the coefficients to the likelihood and back."""

    @property
    @abstractmethod
    def _at_once_entries(self) -> tuple[float, float]:
        """The numbers that this takes: those that threads share, and each thread's own."""

    @property
    def _worth_of_a_shot(self) -> float:
        return 1.0

    def _at_once_cost(self, rank: int) -> float:
        n = self.num_qubits
        transform = 4**n * (2 + 0.4 * n + 0.25 * rank)
        return float(1000 + self._outcomes_cost + transform + 10 * rank * 2**n)

    def _per_setting_cost(self, rank: int) -> float:
        n = self.num_qubits
        return float(len(self._shots) * (300 + 2**n * (n + 2) * (0.11 * rank + 0.12)))


class PauliMaps(LikelihoodMaps):
    def __init__(self, data: PauliCounts) -> None:
        super().__init__(data.num_qubits, data.shots)
        self._data = data

    def _arranged(self, per_setting: bool) -> _Arranged:
        data, n = self._data, self.num_qubits
        if not per_setting:
            return arrange_counts(data), partial(make_all_settings, num_qubits=n, binomial=False)
        order = np.argsort(lane_settings(data.basis_indices), kind="stable")
        table, axes = data.counts[order].astype(float), data.basis_indices[order]
        bit_counts = count_bits(table, axes)
        return table.ravel(), partial(make_per_setting, axes=axes, bit_counts=bit_counts)

    @property
    def _outcomes_cost(self) -> float:
        return float(0.7 * 6**self.num_qubits)

    @property
    def _at_once_entries(self) -> tuple[float, float]:
        return 6**self.num_qubits, TREE_SIZE * 4**self.num_qubits


class ObservableMaps(LikelihoodMaps):
    def __init__(self, data: PauliExpectations) -> None:
        super().__init__(data.num_qubits, data.shots)
        self._data = data

    def _arranged(self, per_setting: bool) -> _Arranged:
        make_workspace = partial(make_all_settings, num_qubits=self.num_qubits, binomial=True)
        return arrange_expectations(self._data), make_workspace

    @property
    def _outcomes_cost(self) -> float:
        return float(0.7 * 4**self.num_qubits)

    @property
    def _at_once_entries(self) -> tuple[float, float]:
        return 10 * 4**self.num_qubits, 0

    @property
    def _worth_of_a_shot(self) -> float:
        """It measures one Pauli, where a shot of a setting measures d."""
        return float(0.5**self.num_qubits)

    def _per_setting_cost(self, rank: int) -> float:
        return math.inf


class TiltedMaps(LikelihoodMaps):
    """For any `effects`, and for a process any `inputs`, which are its preparations transposed."""

    def __init__(self, effects: np.ndarray, inputs: np.ndarray | None, counts: np.ndarray) -> None:
        super().__init__(effects.shape[1] * (1 if inputs is None else 2), counts.sum(axis=1))
        self._effects, self._inputs, self._counts = effects, inputs, counts

    @cached_property
    def groups(self) -> Groups:
        return group_settings(self._effects, self._inputs)

    def _arranged(self, per_setting: bool) -> _Arranged:
        if not per_setting:
            return self.groups.arranged(self._counts), partial(make_contraction, groups=self.groups)
        effects, table = above_equator(self._effects, self._counts)
        bit_counts = count_bits(table, own_axes(len(table), self.num_qubits), len(table))
        return table.ravel(), partial(make_tilted, effects=effects, bit_counts=bit_counts)

    @property
    def _outcomes_cost(self) -> float:
        return _VECTOR_COST * self.groups.vectors_read

    @property
    def _at_once_entries(self) -> tuple[float, float]:
        return 2 * self._counts.size, 2.0 * WIDTH * self.groups.sizes.sum()

    def _per_setting_cost(self, rank: int) -> float:
        """A circuit of a process has only one of its inputs' d outcomes, which would waste it."""
        return _TILTED_COST * super()._per_setting_cost(rank) if self._inputs is None else math.inf
