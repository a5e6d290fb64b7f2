"""Independent assignment errors on each qubit, and how well they are known."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qiskit_bayes_tomo._data.labels import (
    MAX_QUBITS,
    MAX_WIDTH,
    encode_labels,
    frozen,
    parse_outcomes,
)
from qiskit_bayes_tomo._data.reported import backend_errors
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._options import is_instance_of

# Below this contrast, 1 - P(1|0) - P(0|1), a qubit's outcomes say next to nothing.
_MIN_CONTRAST = 0.05


class ReadoutModel:
    """Per-qubit assignment errors.

    Each qubit's contrast, 1 - P(1|0) - P(0|1), must be at least 0.05. A register too wide to fit
    as a whole may have qubits that fall short; only a subsystem that holds one is refused.

    Args:
        errors: Shape (n, 2). Row q is P(read 1 | prepared 0), P(read 0 | prepared 1) of qubit q.
        shots: The calibration shots behind each error, broadcast to (n, 2). They carry the
            calibration's uncertainty into the error bars; None takes the errors as exact.

    >>> ReadoutModel.from_counts({"0": {"0": 98, "1": 2}, "1": {"0": 5, "1": 95}}).errors
    array([[0.02, 0.05]])
    """

    __slots__ = ("_errors", "_qubits", "_shots")
    # Reading a source is the job of a later layer, which supplies this when the package loads.
    _read_experiment: ClassVar[Callable[[Any, Sequence[int] | None], Any]]

    def __init__(self, errors: ArrayLike, shots: ArrayLike | None = None) -> None:
        try:
            rates = np.array(errors, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"errors must be numbers of shape (qubits, 2): {error}") from error
        if rates.ndim != 2 or rates.shape[1] != 2 or not len(rates):
            raise DataError(f"errors must have shape (qubits, 2), got {rates.shape}")
        _check_errors(rates, range(len(rates)), need_contrast=len(rates) <= MAX_QUBITS)
        self._errors = frozen(rates)
        self._shots = None if shots is None else frozen(_checked_shots(shots, rates.shape))
        self._qubits: tuple[int, ...] | None = None

    @classmethod
    def from_counts(cls, calibration: Mapping[str, Mapping[str, int]]) -> "ReadoutModel":
        """From calibration counts, whose shots are carried into the error bars.

        Args:
            calibration: `{prepared bitstring: counts}`, in which every qubit is prepared in 0 and
                in 1. All zeros and all ones are enough, at any width.

        Returns:
            The share of each qubit's shots that were misread, for each prepared value.

        >>> ReadoutModel.from_counts({"00": {"00": 9, "01": 1}, "11": {"11": 10}}).errors.tolist()
        [[0.1, 0.0], [0.0, 0.0]]
        """
        if not isinstance(calibration, Mapping):
            raise DataError(
                f"expected a mapping of prepared bitstrings to counts, got {calibration!r:.60}"
            )
        prepared = _bit_rows(list(calibration), "prepared state")
        qubits = np.arange(prepared.shape[1])
        flips, shots = np.zeros((2, len(qubits), 2))
        for bits, (label, counts) in zip(prepared, calibration.items(), strict=True):
            _, values = parse_outcomes(counts, len(qubits), place=f"prepared state {label!r:.60}")
            if not any(values):
                raise DataError(f"prepared state {label!r:.60} is empty: it has no shots")
            misread = _bit_rows(list(counts), "outcome") != bits
            flips[qubits, bits] += np.einsum("o,oq->q", np.array(values), misread)
            shots[qubits, bits] += sum(values)
        if not shots.all():
            qubit, bit = np.argwhere(shots == 0)[0]
            raise DataError(f"the calibration never prepares qubit {qubit} in {bit}")
        return cls(flips / shots, shots)

    @classmethod
    def from_backend(
        cls,
        backend: Any,
        qubits: Sequence[int],
        *,
        shots: int | None = None,
        backend_run: bool | None = None,
    ) -> "ReadoutModel":
        """From the errors that a device reports, or that a simulator applies.

        Args:
            backend: A device, a fake backend, or an `AerSimulator` with a noise model.
            qubits: The physical qubits that were measured, after any routing, with tomography
                qubit 0 first.
            shots: The shots that the device calibrated with, which it does not report. None takes
                the errors as exact.
            backend_run: For a fake backend, whether the job goes through its own `run`, which
                simulates the reported asymmetric errors, or through the runtime's sampler, which
                simulates their symmetric mean. By default the sampler, unless `run` has been used.

        Returns:
            The model of `qubits`. For a job with measurement twirling, take its `symmetrized()`.

        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> ReadoutModel.from_backend(GenericBackendV2(5, seed=1), [3, 0]).num_qubits
        2
        """
        qubits = list(qubits)
        if len(set(qubits)) != len(qubits):
            raise DataError(f"qubits must be distinct, got {qubits}")
        errors = backend_errors(backend, qubits, backend_run)
        _check_errors(np.array(errors), qubits, need_contrast=len(qubits) <= MAX_QUBITS)
        return of_device_qubits(cls(errors, shots), qubits)

    @classmethod
    def from_mitigator(
        cls, mitigator: Any, qubits: Sequence[int] | None = None, *, shots: int | None = None
    ) -> "ReadoutModel":
        """From a mitigator of Qiskit Experiments.

        Args:
            mitigator: A `LocalReadoutMitigator`.
            qubits: The physical qubits, tomography qubit 0 first; by default the mitigator's own.
            shots: The calibration's shots, which a mitigator does not keep. None takes the errors
                as exact.

        Returns:
            The model of `qubits`.

        >>> import numpy as np
        >>> from qiskit_experiments.data_processing import LocalReadoutMitigator
        >>> mitigator = LocalReadoutMitigator([np.array([[0.98, 0.05], [0.02, 0.95]])])
        >>> ReadoutModel.from_mitigator(mitigator, shots=500).errors
        array([[0.02, 0.05]])
        """
        if not is_instance_of(mitigator, "LocalReadoutMitigator"):
            raise DataError(f"expected a LocalReadoutMitigator, got {type(mitigator).__name__}")
        known = list(mitigator.qubits)
        chosen = known if qubits is None else list(qubits)
        if missing := [qubit for qubit in chosen if qubit not in known]:
            raise DataError(f"the mitigator covers qubits {known}, not {missing}")
        # assignment_matrix() takes a physical qubit for a position in some releases.
        matrices = [mitigator.settings["assignment_matrices"][known.index(q)] for q in chosen]
        model = cls([(matrix[1][0], matrix[0][1]) for matrix in matrices], shots)
        # A mitigator that was never told its qubits calls them 0, 1, 2, ...
        return model if qubits is None else of_device_qubits(model, chosen)

    @classmethod
    def from_experiment(
        cls, source: Any, *, measurement_indices: Sequence[int] | None = None
    ) -> "ReadoutModel | Any":
        """From the calibration circuits of a mitigated experiment, with their shots.

        Args:
            source: The `ExperimentData`, job, result or saved file of a mitigated tomography of
                a state or a process, of a batch or sweep of them, or of a `LocalReadoutError`.
            measurement_indices: For each bit, the place of its qubit in `physical_qubits`. Unless
                the circuit was routed, that is the experiment's option of this name. It is used
                only if the source does not record where its bits came from.

        Returns:
            The model in the order of the tomography's bits, symmetrised if the job shows that its
            measurements were twirled. If the source has data sets whose calibrations differ, a dict
            of models under the keys of `load_many`, which `fit_many` takes; None for one without.

        >>> zeros = {"counts": {"0": 98, "1": 2}, "metadata": {"state_label": "0"}}
        >>> ones = {"counts": {"0": 5, "1": 95}, "metadata": {"state_label": "1"}}
        >>> ReadoutModel.from_experiment([zeros, ones]).errors
        array([[0.02, 0.05]])
        """
        return cls._read_experiment(source, measurement_indices)

    def symmetrized(self) -> "ReadoutModel":
        """The errors as a job with measurement twirling sees them.

        Twirling flips half of the shots before they are read, so both errors of a qubit become
        (P(1|0) + P(0|1)) / 2.

        Returns:
            The symmetric model. A qubit keeps the smaller of its two numbers of shots, which
            does not understate the uncertainty of the mean.

        >>> ReadoutModel([[0.02, 0.06]]).symmetrized().errors
        array([[0.04, 0.04]])
        """
        shots = None if self._shots is None else self._shots.min(axis=1, keepdims=True)
        model = ReadoutModel((self._errors + self._errors[:, ::-1]) / 2, shots)
        return of_device_qubits(model, self._qubits)

    @property
    def num_qubits(self) -> int:
        """The width of the register."""
        return len(self._errors)

    @property
    def errors(self) -> np.ndarray:
        """Row q is P(read 1 | prepared 0), P(read 0 | prepared 1) of qubit q."""
        return self._errors

    @property
    def shots(self) -> np.ndarray | None:
        """Calibration shots behind each of `errors`, or None if they are taken as exact."""
        return self._shots

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ReadoutModel):
            return NotImplemented
        return np.array_equal(self._errors, other._errors) and np.array_equal(
            np.asarray(self._shots), np.asarray(other._shots)
        )

    def __hash__(self) -> int:
        return hash(self._errors.tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._errors, self._shots), (None, {"_qubits": self._qubits})

    def __repr__(self) -> str:
        shots = None if self._shots is None else self._shots.tolist()
        return f"ReadoutModel({self._errors.tolist()}, shots={shots})"


def readout_on(model: ReadoutModel, qubits: Sequence[int]) -> ReadoutModel:
    """The model of some of its qubits, whose first becomes qubit 0."""
    rows = list(qubits)
    if outside := [qubit for qubit in rows if not 0 <= qubit < model.num_qubits]:
        raise DataError(
            f"the readout model has qubits 0 to {model.num_qubits - 1}, not {outside[0]}"
        )
    _check_errors(model.errors[rows], rows, need_contrast=len(rows) <= MAX_QUBITS)
    part = ReadoutModel(model.errors[rows], None if model.shots is None else model.shots[rows])
    return of_device_qubits(part, model._qubits and [model._qubits[row] for row in rows])


def of_device_qubits(model: ReadoutModel, qubits: Sequence[int] | None) -> ReadoutModel:
    """The new `model`, marked with the device's qubits that its rows describe."""
    model._qubits = tuple(map(int, qubits)) if qubits else None
    return model


def device_qubits_of(model: ReadoutModel) -> tuple[int, ...] | None:
    return model._qubits


def _check_errors(rates: np.ndarray, qubits: Iterable[int], *, need_contrast: bool) -> None:
    most = 1 - _MIN_CONTRAST
    for qubit, (up, down) in zip(qubits, rates.tolist(), strict=True):
        if not (0 <= up <= 1 and 0 <= down <= 1) or (need_contrast and up + down > most):
            raise DataError(
                f"qubit {qubit}: readout errors must be probabilities that add up to at most "
                f"{most}, got P(1|0) = {up:g} and P(0|1) = {down:g}"
            )


def _bit_rows(bitstrings: list[str], noun: str) -> np.ndarray:
    """Shape (strings, qubits), with no integer in between, which 64 qubits would overflow."""
    return encode_labels(bitstrings, letters="01", noun=noun, limit=MAX_WIDTH)


def _checked_shots(shots: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    try:
        table = np.broadcast_to(np.array(shots, dtype=float), shape).copy()
    except (TypeError, ValueError) as error:
        raise DataError(f"calibration shots must broadcast to {shape}: {error}") from error
    if not (np.isfinite(table) & (table >= 1)).all():
        raise DataError(f"calibration shots must be at least 1, got {shots!r:.60}")
    return table
