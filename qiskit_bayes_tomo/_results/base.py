"""What the result of a state and that of a process share."""

import base64
import copy
import io
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from qiskit_bayes_tomo._checks.diagnostics import Diagnostics, variance_inflation
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._intervals.clipping import clipping_warning
from qiskit_bayes_tomo._intervals.estimate import (
    Estimate,
)
from qiskit_bayes_tomo._intervals.observables import ObservableEstimator
from qiskit_bayes_tomo._intervals.tilted import estimator_of
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_integer, check_up_to
from qiskit_bayes_tomo._results.display import (
    Rows,
    as_html,
    as_text,
)
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._results.storage import read_record, save_record, write_record
from qiskit_bayes_tomo._targets.phases import rotated

_Data = TypeVar("_Data", bound=Data | ProcessCounts)
# An imaginary part below this share of the real part is rounding error.
_IMAGINARY_ROUNDING = 1e-9


class Result(Generic[_Data]):
    """A fit's record: how it was made, its checks, and how it is saved."""

    _fidelity_name: ClassVar[str]

    def __init__(self, record: FitRecord[_Data]) -> None:
        self._record = record
        self._posterior = record.fit.draws
        self._measurement = measurement_of(record.data, record.readout)
        dispersion = variance_inflation(record.diagnostics)
        self._estimator = estimator_of(self._measurement, record.fit, record.fitter, dispersion)

    @property
    def data(self) -> _Data:
        """What was fitted."""
        return self._record.data

    @property
    def readout(self) -> ReadoutModel | None:
        """The assignment errors that the fit allowed for, if any."""
        return self._record.readout

    @property
    def num_qubits(self) -> int:
        """The qubits of the state, or those that the process acts on."""
        return self.data.num_qubits

    @property
    def fitter(self) -> str:
        """The estimator's name."""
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
        """The rank that the fitter used or chose, if it has one.

        For a sampler it is the number of columns in its factor, and not the rank of the state.
        """
        return self._record.fit.details.get("rank")

    @property
    def diagnostics(self) -> Diagnostics:
        """The checks: `converged`, `rhat`, `ess`, `complete`, `dispersion` and `fit_pvalue`."""
        return self._record.diagnostics

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of every warning that the fit raised."""
        return self._record.warnings

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file, atomically, that `load_result` reads back.

        Args:
            path: Where; no suffix is added.

        >>> import tempfile
        >>> from qiskit_bayes_tomo import fit, load_result, simulate
        >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/fit.npz")
        ...     load_result(f"{folder}/fit.npz").state == result.state
        True
        """
        save_record(self._record, path)

    def to_arviz(self) -> Any:
        """The chains' traces, for ArviZ, which the `arviz` extra installs.

        Returns:
            ArviZ's container, with the traces as its posterior group.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), seed=2, chains=2)
        >>> result.to_arviz().posterior["purity"].sizes["chain"]
        2
        """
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
        return as_text(self._rows())

    def _repr_html_(self) -> str:
        return as_html(self._rows(), type(self).__name__)

    # Pickles and Qiskit's JSON hold the saved format too, so they share its version.
    def __getstate__(self) -> bytes:
        buffer = io.BytesIO()
        write_record(self._record, buffer)
        return buffer.getvalue()

    def __setstate__(self, saved: bytes) -> None:
        type(self).__init__(self, read_record(io.BytesIO(saved)))

    def __json_encode__(self) -> dict[str, str]:
        return {"npz": base64.b64encode(self.__getstate__()).decode()}

    @classmethod
    def __json_decode__(cls, value: dict[str, str]) -> Self:
        return cls(read_record(io.BytesIO(base64.b64decode(value["npz"]))))

    def _checked(self, name: str, estimate: Estimate) -> Estimate:
        if caution := clipping_warning(name, estimate, self.readout):
            warn(caution, stacklevel=3)
        return estimate

    def _rows(self) -> Rows:
        raise NotImplementedError

    # The steps of `checked_fidelity`.

    def _as_target(self, given: Any) -> np.ndarray:
        raise NotImplementedError

    def _best_phases(self, target: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _fidelity(self, ket: np.ndarray) -> Estimate:
        raise NotImplementedError

    def _fidelity_up_to_phases(self, ket: np.ndarray, phases: np.ndarray) -> Estimate:
        raise NotImplementedError

    def _fidelity_to_mixed(self, state: np.ndarray) -> Estimate:
        raise NotImplementedError

    def _doubt_of(self, target: np.ndarray, given: Any) -> Caution | None:
        raise NotImplementedError

    def _drawn_matrices(self, count: int | None) -> Iterator[np.ndarray]:
        if self._posterior is None:
            raise DataError(f"{self.fitter} has no posterior to draw from; use bm_langevin")
        kept = len(self._posterior)
        count = kept if count is None else check_integer("count", count, low=1, high=kept)
        require_memory(
            16.0 * count * 4**self._posterior.num_qubits,
            job=f"{count} matrices on {self._posterior.num_qubits} qubits",
            advice="Ask for fewer, or take `reduced` of a state first.",
        )
        return self._posterior.thinned(count).matrices()


# Other layers read a result's parts through these, so that the class has no more public names.


def checked_fidelity(
    result: Result[Any], given: Any, *, up_to: str | None = None, source: Any = None
) -> tuple[np.ndarray, Estimate, Caution | None]:
    """The target as a ket or a density matrix, the fidelity to it, and any warning about the two.

    For a process these are Choi states. `source` is the circuit that `given` was worked out from,
    if it was. With `up_to`, the target is returned at its best phases.
    """
    any_phases = check_up_to(up_to)
    asked = result._as_target(given)
    phases = result._best_phases(asked) if any_phases else None
    target = asked if phases is None else rotated(asked, phases)
    if target.ndim == 2:
        estimate = result._fidelity_to_mixed(target)
    elif phases is None:
        estimate = result._fidelity(target)
    else:
        estimate = result._fidelity_up_to_phases(asked, phases)
    if phases is not None:
        estimate = replace(estimate, phases=tuple(phases.tolist()))
    source = given if source is None else source
    caution = clipping_warning(result._fidelity_name, estimate, result.readout)
    return target, estimate, caution or result._doubt_of(target, source)


def rows_of(result: Result[Any]) -> Rows:
    return result._rows()


def measurement_in(result: Result[Any]) -> Measurement:
    return result._measurement


def estimator_in(result: Result[Any]) -> ObservableEstimator:
    return result._estimator


def record_of(result: Result[Any]) -> FitRecord:
    return result._record


def as_real(value: Any) -> float:
    """What a user's function returned, which must be one real number."""
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "biufc" or not np.isfinite(number):
        raise DataError(f"the function must return one finite real number, got {value!r:.60}")
    if abs(complex(number).imag) > _IMAGINARY_ROUNDING * max(1.0, abs(complex(number).real)):
        raise DataError(f"the function must return a real number, got {value}")
    return float(number.real)
