"""The one interface through which samplers and optimisers see the measurements."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qiskit_bayes_tomo._compiled.jit import interface, kernel
from qiskit_bayes_tomo._measurement.kernels.all_settings import (
    AllSettings,
    all_settings_likelihood,
)
from qiskit_bayes_tomo._measurement.kernels.contraction import Contraction, contraction_likelihood
from qiskit_bayes_tomo._measurement.kernels.per_setting import (
    PerSetting,
    per_setting_likelihood,
)
from qiskit_bayes_tomo._measurement.kernels.tilted import Tilted, tilted_likelihood
from qiskit_bayes_tomo._states.pauli import from_packed

Workspace = AllSettings | PerSetting | Contraction | Tilted
# Probabilities times d are held above their rounding error.
_TINY_EXACT, _TINY_FAST = 1e-15, 1e-7
_SINGLE_SHOTS, _SINGLE_TOTAL = 1e6, 1e9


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
    On tilted axes the response must be noise that shifts only Z, followed by readout error.
    With `factor_gradient=None` the gradients are skipped, and not even compiled.
    """
    raise NotImplementedError


log_likelihood.register(AllSettings, all_settings_likelihood)
log_likelihood.register(PerSetting, per_setting_likelihood)
log_likelihood.register(Contraction, contraction_likelihood)
log_likelihood.register(Tilted, tilted_likelihood)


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
    """Data laid out for one of the maps. Threads share it, each with its own workspace.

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


def state_gradient(likelihood: Likelihood, factor: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The traceless gradient in the d x d state, which a map by coefficients forms anyway."""
    work = likelihood.workspace(len(factor))
    assert isinstance(work, AllSettings | Contraction)
    evaluate(work, factor, response, False, np.empty_like(factor), np.empty_like(response))
    return from_packed(work.transform.packed)
