"""The one interface through which samplers and optimisers see the measurements."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numba.extending import overload

from qiskit_bayes_tomo._compiled.jit import INNER_OPTIONS, kernel
from qiskit_bayes_tomo._compiled.lanes import WIDTH
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._measurement.all_settings import (
    AllSettings,
    all_settings_likelihood,
    arrange_counts,
    arrange_expectations,
    make_all_settings,
    outer_entries,
)
from qiskit_bayes_tomo._measurement.pauli import from_packed
from qiskit_bayes_tomo._measurement.per_setting import (
    PerSetting,
    arrange_settings,
    make_per_setting,
    per_setting_likelihood,
)

Workspace = AllSettings | PerSetting
# Probabilities times d are held above their rounding error.
_TINY_EXACT, _TINY_FAST = 1e-15, 1e-7
# Below this many nanoseconds a gradient, a second map is not worth compiling.
_CHEAP = 2e4


def log_likelihood(
    work: Workspace,
    factor: np.ndarray,
    response: np.ndarray,
    want_value: bool | np.bool_,
    factor_gradient: np.ndarray | None,
    response_gradient: np.ndarray,
) -> float:
    """For kernels: sum of count * log(probability / uniform probability), and its gradients.

    The state is Y Y^H + (1 - ||Y||^2) I / d, seen through `response`. `factor` is Y as (r, d).
    With `factor_gradient=None` the gradients are skipped, and not even compiled.
    """
    raise NotImplementedError("Python calls `evaluate` instead")


@overload(log_likelihood, jit_options=INNER_OPTIONS, strict=False, prefer_literal=False)
def _choose_implementation(work: Any, *_: Any) -> Any:
    return all_settings_likelihood if work.instance_class is AllSettings else per_setting_likelihood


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
    """Data laid out for one of the two maps. Threads share it, each with its own workspace."""

    num_qubits: int
    total_shots: float
    counts: np.ndarray
    single_counts: np.ndarray
    axes: np.ndarray | None = None
    binomial: bool = False

    def tempered(self, power: float) -> "Likelihood":
        """This likelihood to a power, as if there had been fewer shots."""
        return replace(
            self,
            total_shots=power * self.total_shots,
            counts=power * self.counts,
            single_counts=power * self.single_counts,
        )

    def workspace(self, rank: int, *, single: bool = False) -> Workspace:
        counts, tiny = (self.single_counts, _TINY_FAST) if single else (self.counts, _TINY_EXACT)
        if self.axes is not None:
            return make_per_setting(counts, self.axes, rank, tiny=tiny)
        return make_all_settings(counts, self.num_qubits, rank, binomial=self.binomial, tiny=tiny)


def make_likelihood(data: Data, *, per_setting: bool) -> Likelihood:
    axes = None
    if not isinstance(data, PauliCounts):
        counts = arrange_expectations(data)
    elif per_setting:
        counts, axes = arrange_settings(data)
    else:
        counts = arrange_counts(data)
    binomial = not isinstance(data, PauliCounts)
    return Likelihood(
        data.num_qubits, float(counts.sum()), counts, counts.astype(np.float32), axes, binomial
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
    return at_once > _CHEAP and _per_setting_cost(data, rank) < at_once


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
    n, settings = data.num_qubits, len(data.bases) + WIDTH / 2
    return float(settings * 2**n * (n + 2) * (0.4 * rank + 0.25))


def likelihood_bytes(data: Data, rank: int, per_setting: bool, *, threads: int) -> float:
    """Memory for a map, with a workspace in each precision for each thread."""
    n = data.num_qubits
    if per_setting:
        return 2**n * (28.0 * len(data.shots) + threads * 12 * WIDTH * (2 * rank + 2))
    scratch = (n + 4) * 4**n + 6 * rank * 2**n
    if isinstance(data, PauliCounts):
        return 12.0 * (6**n + threads * (scratch + 2 * outer_entries(n)))
    return 120.0 * 4**n + 12.0 * threads * scratch
