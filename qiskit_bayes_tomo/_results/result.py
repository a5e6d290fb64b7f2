"""The result of a fit."""

import base64
import copy
import io
import os
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix
from scipy.special import entr

from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError, TomographyWarning, naming_file
from qiskit_bayes_tomo._measurement.ensemble import Ensemble
from qiskit_bayes_tomo._measurement.spectrum import project_to_simplex
from qiskit_bayes_tomo._options import check_integer
from qiskit_bayes_tomo._results.conventions import convention_warning
from qiskit_bayes_tomo._results.diagnostics import Diagnostics, variance_inflation
from qiskit_bayes_tomo._results.display import (
    SHOWN_EIGENVALUES,
    Rows,
    as_html,
    as_text,
    summary_rows,
)
from qiskit_bayes_tomo._results.estimate import (
    UNBOUNDED,
    Bounds,
    Estimate,
    from_draws,
    without_error_bar,
)
from qiskit_bayes_tomo._results.fidelity import mixed_fidelity, unresolved_warning
from qiskit_bayes_tomo._results.linear import LinearQuantities
from qiskit_bayes_tomo._results.operands import as_observable, as_state
from qiskit_bayes_tomo._results.record import Record
from qiskit_bayes_tomo._results.storage import read_record, save_record, write_record


class TomographyResult:
    """A fitted state and the error bars of what follows from it. `fit` makes one."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._posterior = record.fit.draws
        self._inflation = variance_inflation(record.diagnostics)
        self._linear = LinearQuantities(
            record.data,
            record.readout,
            record.fit,
            inflation=self._inflation,
            flat=record.fitter == "linear_inversion",
        )

    @property
    def data(self) -> Data:
        return self._record.data

    @property
    def readout(self) -> ReadoutModel | None:
        return self._record.readout

    @property
    def num_qubits(self) -> int:
        return self.data.num_qubits

    @property
    def fitter(self) -> str:
        return self._record.fitter

    @property
    def options(self) -> dict[str, Any]:
        """The fitter's options as they were given."""
        return dict(self._record.options)

    @property
    def seed(self) -> int:
        """The seed that repeats this fit, also when none was given."""
        return self._record.seed

    @property
    def details(self) -> dict[str, Any]:
        """What the fitter settled on, such as its rank or step size."""
        return copy.deepcopy(self._record.fit.details)

    @property
    def rank(self) -> int | None:
        """The rank that the fitter used or chose, if it has one."""
        return self._record.fit.details.get("rank")

    @property
    def diagnostics(self) -> Diagnostics:
        return self._record.diagnostics

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of every warning that the fit raised."""
        return self._record.warnings

    @property
    def state(self) -> DensityMatrix:
        """The estimate: for a sampler, the mean of its draws."""
        return DensityMatrix(self._record.fit.matrix.copy())

    @property
    def state_stderr(self) -> np.ndarray | None:
        """Each matrix element's posterior standard deviation, or None without a posterior.

        For a complex element it is the root of the summed variances of its two parts.
        """
        return None if self._posterior is None else self._element_stderr.copy()

    def fidelity(self, target: Any) -> Estimate:
        """Fidelity, in Qiskit's squared form, to a state, a unitary circuit's output or an array.

        For a pure target it is debiased, so it can differ from the fidelity of `state`.
        """
        _, estimate, message = checked_fidelity(self, target)
        if message:
            warnings.warn(message, TomographyWarning, stacklevel=2)
        return estimate

    def expectation(self, observable: Any) -> Estimate:
        """tr(rho O) for a Pauli label, a Hermitian Qiskit operator or a matrix."""
        return self._linear.expectation(as_observable(observable, self.num_qubits))

    def purity(self) -> Estimate:
        """tr(rho^2)."""
        return self._from_values(self._purities, (0.5**self.num_qubits, 1.0))

    def entropy(self) -> Estimate:
        """The von Neumann entropy, in bits."""
        spectra = self._spectra
        if self._posterior is not None and spectra.shape[1] < 2**self.num_qubits:
            spectra = np.array([np.linalg.eigvalsh(state) for state in self._posterior.matrices()])
        spectra = np.array([project_to_simplex(spectrum) for spectrum in spectra])
        return self._from_values(entr(spectra).sum(axis=1) / np.log(2), (0.0, self.num_qubits))

    def eigenvalues(self, count: int | None = None) -> list[Estimate]:
        """The `count` largest eigenvalues, largest first.

        Above eight qubits a factored fit has only as many as its rank.
        """
        if count is not None:
            check_integer("count", count, low=1)
        bounds = UNBOUNDED if self._posterior is None else (0.0, 1.0)
        return [self._from_values(values, bounds) for values in self._spectra.T[:count]]

    def summarize(self, function: Callable[[DensityMatrix], float]) -> Estimate:
        """Any real function of the state, such as `qiskit.quantum_info.concurrence`."""
        states = (
            [self._record.fit.matrix.copy()]
            if self._posterior is None
            else self._posterior.matrices()
        )
        values = [_as_real(function(DensityMatrix(state))) for state in states]
        return self._from_values(np.array(values), UNBOUNDED)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file, atomically, that `load_result` reads back."""
        save_record(self._record, path)

    def to_arviz(self) -> Any:
        """The chains' traces, for ArviZ, which the `arviz` extra installs."""
        if not (traces := self._record.fit.traces):
            raise DataError(f"{self.fitter} runs no chains, so there is nothing to export")
        try:
            import arviz
        except ImportError as error:
            raise ImportError('to_arviz needs: pip install "qiskit-bayes-tomo[arviz]"') from error
        posterior = {name: trace.copy() for name, trace in traces.items()}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior)
        return arviz.from_dict({"posterior": posterior})

    def __repr__(self) -> str:
        return as_text(rows_of(self))

    def _repr_html_(self) -> str:
        return as_html(rows_of(self))

    # Pickles and Qiskit's JSON hold the saved format too, so they share its version.
    def __getstate__(self) -> bytes:
        buffer = io.BytesIO()
        write_record(self._record, buffer)
        return buffer.getvalue()

    def __setstate__(self, saved: bytes) -> None:
        TomographyResult.__init__(self, read_record(io.BytesIO(saved)))

    def __json_encode__(self) -> dict[str, str]:
        return {"npz": base64.b64encode(self.__getstate__()).decode()}

    @classmethod
    def __json_decode__(cls, value: dict[str, str]) -> "TomographyResult":
        return cls(read_record(io.BytesIO(base64.b64decode(value["npz"]))))

    @cached_property
    def _element_stderr(self) -> np.ndarray:
        assert self._posterior is not None
        squares = sum(
            np.abs(draw - self._record.fit.matrix) ** 2 for draw in self._posterior.matrices()
        )
        return np.sqrt(self._inflation * squares / (len(self._posterior) - 1))

    @cached_property
    def _spectra(self) -> np.ndarray:
        state = self._record.fit.state
        if isinstance(state, Ensemble):
            return state.eigenvalues()
        return np.linalg.eigvalsh(state)[None, ::-1]

    @cached_property
    def _purities(self) -> np.ndarray:
        state = self._record.fit.state
        return state.purities() if isinstance(state, Ensemble) else np.vdot(state, state).real[None]

    def _from_values(self, values: np.ndarray, bounds: Bounds) -> Estimate:
        if self._posterior is None:
            return without_error_bar(values.mean(), bounds)
        return from_draws(values, bounds, inflation=self._inflation)


def load_result(path: str | os.PathLike[str]) -> TomographyResult:
    """Read what `TomographyResult.save` wrote. Nothing in the file is unpickled."""
    with naming_file(path):
        try:
            with open(path, "rb") as file:
                return TomographyResult(read_record(file))
        except OSError as error:
            raise DataError(f"cannot be read: {error.strerror}") from error


def rows_of(result: TomographyResult) -> Rows:
    return summary_rows(result._record, result.purity(), result.eigenvalues(SHOWN_EIGENVALUES))


def record_of(result: TomographyResult) -> Record:
    return result._record


def checked_fidelity(
    result: TomographyResult, given: Any
) -> tuple[np.ndarray, Estimate, Caution | None]:
    """The target as an array, the fidelity to it, and any warning about the two."""
    target = as_state(given, result.num_qubits)
    fit = result._record.fit
    message = convention_warning(fit, target, shots=result.data.shots.sum())
    if target.ndim == 1:
        estimate = result._linear.fidelity(target)
    else:
        estimate = mixed_fidelity(fit, target, inflation=result._inflation)
        if message is None and result.purity().interval()[1] == 1:
            message = unresolved_warning(fit, target, estimate)
    return target, estimate, message


def _as_real(value: Any) -> float:
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "biufc" or not np.isfinite(number):
        raise DataError(f"the function must return one finite real number, got {value!r:.60}")
    if abs(complex(number).imag) > 1e-9 * max(1.0, abs(complex(number).real)):
        raise DataError(f"the function must return a real number, got {value}")
    return float(number.real)
