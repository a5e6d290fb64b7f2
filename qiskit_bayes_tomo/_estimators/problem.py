"""What every estimator is given, and what it gives back."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._measurement.base import Measurement, PauliMoments
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS, Ensemble
from qiskit_bayes_tomo._states.pauli import to_coefficients, to_matrix


@dataclass(frozen=True)
class Problem:
    """`rejected` says that the fit test has found beyond doubt that nothing explains the data."""

    measurement: Measurement
    rng: np.random.Generator
    progress: bool | None = False
    executor: Executor | None = None
    rejected: bool = False

    @property
    def data(self) -> Any:
        return self.measurement.data

    @property
    def readout(self) -> ReadoutModel | None:
        return self.measurement.readout.model

    @property
    def dim(self) -> int:
        """Of the state, or of the Choi state."""
        return int(2**self.measurement.num_qubits)

    @property
    def moments(self) -> PauliMoments:
        return self.measurement.moments

    def with_data(self, data: Data) -> "Problem":
        """The same problem for other data, such as a part of these."""
        return replace(self, measurement=measurement_of(data, self.readout))

    def require_complete(self, fitter: str) -> None:
        if not self.data.complete:
            raise DataError(
                f"{fitter} cannot fit incomplete data, since it starts from the linear estimate; "
                "bm_langevin, mle and constrained_lstsq can"
            )


@dataclass(frozen=True)
class Fit:
    """An estimator's answer.

    Attributes:
        state: A d x d matrix, or an ensemble of factored states whose mean is the estimate.
        posterior: The ensemble holds draws of a true posterior, chain after chain, so its spread
            may be quoted. Tempered and pseudo-posteriors do not qualify.
        converged: Whether the iteration met its own stopping rule.
        traces: Monitored quantities of a chain, each of shape (chains, draws).
        details: Plain JSON values that the estimator settled on, such as "rank".
        warnings: What the user must know before quoting the result.
    """

    state: np.ndarray | Ensemble
    posterior: bool = False
    converged: bool = True
    traces: dict[str, np.ndarray] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[Caution, ...] = ()

    @property
    def draws(self) -> Ensemble | None:
        """The state if it is a true posterior's draws."""
        return self.state if self.posterior and isinstance(self.state, Ensemble) else None

    @property
    def wide_factors(self) -> Ensemble | None:
        """The state if it is kept as factors, and is too wide to form as a matrix cheaply."""
        state = self.state
        return state if isinstance(state, Ensemble) and state.num_qubits > DENSE_QUBITS else None

    @cached_property
    def matrix(self) -> np.ndarray:
        return to_matrix(self.coefficients) if isinstance(self.state, Ensemble) else self.state

    @cached_property
    def coefficients(self) -> np.ndarray:
        """The estimate's 4^n Pauli coefficients."""
        state = self.state
        return state.mean_coefficients if isinstance(state, Ensemble) else to_coefficients(state)


def iteration_warnings(fitter: str, gap: float, tolerance: float) -> tuple[Caution, ...]:
    message = (
        f"{fitter} did not converge: it stopped {gap:.2g} from optimal, with a tolerance of "
        f"{tolerance:.2g}. Raise max_iterations."
    )
    return () if gap <= tolerance else (Caution(message, "unconverged"),)
