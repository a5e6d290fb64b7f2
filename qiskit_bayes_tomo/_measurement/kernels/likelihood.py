"""The one interface through which samplers and optimisers see the measurements."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from qiskit_bayes_tomo._compiled.jit import interface, kernel
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data, paulis_per_shot
from qiskit_bayes_tomo._measurement.kernels.all_settings import (
    TREE_SIZE,
    AllSettings,
    all_settings_likelihood,
    arrange_counts,
    arrange_expectations,
    make_all_settings,
)
from qiskit_bayes_tomo._measurement.kernels.butterflies import FEWEST_QUBITS
from qiskit_bayes_tomo._measurement.kernels.flips import count_bits
from qiskit_bayes_tomo._measurement.kernels.per_setting import (
    PerSetting,
    make_per_setting,
    per_setting_likelihood,
)
from qiskit_bayes_tomo._measurement.kernels.rotation import lane_settings
from qiskit_bayes_tomo._states.pauli import from_packed

Workspace = AllSettings | PerSetting
# Probabilities times d are held above their rounding error.
_TINY_EXACT, _TINY_FAST = 1e-15, 1e-7
_SINGLE_SHOTS, _SINGLE_TOTAL = 1e6, 1e9
# Below this many nanoseconds a gradient, a second map is not worth compiling.
_CHEAP = 2e4


@interface
def log_likelihood(
    work: Workspace,
    factor: np.ndarray,
    response: np.ndarray,
    want_value: bool,
    factor_gradient: np.ndarray | None,
    response_gradient: np.ndarray,
) -> float:
    """For kernels: sum of count * log(probability / uniform probability), and its gradients.

    The state is Y Y^H + (1 - ||Y||^2) I / d, seen through `response`. `factor` is Y as (r, d).
    With `factor_gradient=None` the gradients are skipped, and not even compiled.
    """
    raise NotImplementedError


log_likelihood.register(AllSettings, all_settings_likelihood)
log_likelihood.register(PerSetting, per_setting_likelihood)


@kernel
def evaluate(
    work: Workspace,
    factor: np.ndarray,
    response: np.ndarray,
    want_value: bool,
    factor_gradient: np.ndarray | None,
    response_gradient: np.ndarray,
) -> float:
    """`log_likelihood` for Python."""
    return log_likelihood(work, factor, response, want_value, factor_gradient, response_gradient)


@dataclass(frozen=True)
class Likelihood:
    """Data laid out for one of the two maps. Threads share it, each with its own workspace.

    Attributes:
        total_shots: The sum of the counts.
        effective_shots: The shots of whole settings that would tell as much about a generic state.
        most_shots: Those of the best measured setting or observable.
        counts: In the map's order; `single_counts` is the same in single precision.
        make_workspace: From either of these, the rank and `tiny`.
    """

    num_qubits: int
    total_shots: float
    effective_shots: float
    most_shots: float
    counts: np.ndarray
    single_counts: np.ndarray
    make_workspace: Callable[..., Workspace]
    per_setting: bool

    def workspace(self, rank: int, *, single: bool = False) -> Workspace:
        """With `single`, in single precision unless there are shots enough to see its rounding."""
        if single and self.most_shots <= _SINGLE_SHOTS and self.total_shots <= _SINGLE_TOTAL:
            return self.make_workspace(self.single_counts, rank=rank, tiny=_TINY_FAST)
        return self.make_workspace(self.counts, rank=rank, tiny=_TINY_EXACT)


def make_likelihood(data: Data, *, per_setting: bool) -> Likelihood:
    n, total_shots = data.num_qubits, float(data.shots.sum())
    make_workspace: Callable[..., Workspace]
    if not isinstance(data, PauliCounts):
        counts = arrange_expectations(data)
        make_workspace = partial(make_all_settings, num_qubits=n, binomial=True)
    elif per_setting:
        order = np.argsort(lane_settings(data.basis_indices), kind="stable")
        table, axes = data.counts[order].astype(float), data.basis_indices[order]
        counts = table.ravel()
        make_workspace = partial(make_per_setting, axes=axes, bit_counts=count_bits(table, axes))
    else:
        counts = arrange_counts(data)
        make_workspace = partial(make_all_settings, num_qubits=n, binomial=False)
    return Likelihood(
        num_qubits=n,
        total_shots=total_shots,
        effective_shots=total_shots * paulis_per_shot(data) / 2**n,
        most_shots=float(data.shots.max()),
        counts=counts,
        single_counts=counts.astype(np.float32),
        make_workspace=make_workspace,
        per_setting=per_setting,
    )


def state_gradient(likelihood: Likelihood, factor: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The traceless gradient in the d x d state, which the map of all settings forms anyway."""
    work = likelihood.workspace(len(factor))
    assert isinstance(work, AllSettings)
    evaluate(work, factor, response, False, np.empty_like(factor), np.empty_like(response))
    return from_packed(work.transform.packed)


def prefers_per_setting(data: Data, rank: int) -> bool:
    """Whether the setting-by-setting map is the cheaper one."""
    at_once = _at_once_cost(data, rank)
    return (
        data.num_qubits >= FEWEST_QUBITS
        and at_once > _CHEAP
        and _per_setting_cost(data, rank) < at_once
    )


def gradient_cost(data: Data, rank: int) -> float:
    """Rough nanoseconds per gradient. A formula, since no result may depend on a clock."""
    cost = _per_setting_cost if prefers_per_setting(data, rank) else _at_once_cost
    return cost(data, rank)


def _at_once_cost(data: Data, rank: int) -> float:
    n = data.num_qubits
    outcomes = 6**n if isinstance(data, PauliCounts) else 4**n
    return float(1000 + 0.7 * outcomes + 4**n * (2 + 0.4 * n + 0.25 * rank) + 10 * rank * 2**n)


def _per_setting_cost(data: Data, rank: int) -> float:
    if not isinstance(data, PauliCounts):
        return np.inf
    n, settings = data.num_qubits, len(data.bases)
    return float(settings * (300 + 2**n * (n + 2) * (0.11 * rank + 0.12)))


def likelihood_bytes(data: Data, rank: int, per_setting: bool, *, threads: int) -> float:
    """Memory for a map, with a workspace in each precision for each thread."""
    n = data.num_qubits
    if per_setting:
        return 2**n * (28.0 * len(data.shots) + threads * 12 * (12 * rank + 2))
    scratch = (n + 4) * 4**n + 6 * rank * 2**n
    if isinstance(data, PauliCounts):
        return 12.0 * (6**n + threads * (scratch + TREE_SIZE * 4**n))
    return 120.0 * 4**n + 12.0 * threads * scratch
