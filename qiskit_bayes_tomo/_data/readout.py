"""Independent assignment errors on each qubit, and how well they are known."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_bayes_tomo._data.labels import encode_labels, frozen, parse_outcomes
from qiskit_bayes_tomo._errors import DataError

# Below this contrast, 1 - P(1|0) - P(0|1), a qubit's outcomes say next to nothing.
_MIN_CONTRAST = 0.05


class ReadoutModel:
    """Per-qubit assignment errors.

    Args:
        errors: Shape (n, 2). Row q is P(read 1 | prepared 0), P(read 0 | prepared 1) of qubit q.
        shots: The calibration shots behind each error, broadcast to (n, 2). They carry the
            calibration's uncertainty into the error bars; None takes the errors as exact.

    >>> ReadoutModel.from_counts({"0": {"0": 98, "1": 2}, "1": {"0": 5, "1": 95}}).errors
    array([[0.02, 0.05]])
    """

    __slots__ = ("_errors", "_shots")

    def __init__(self, errors: ArrayLike, shots: ArrayLike | None = None) -> None:
        try:
            rates = np.array(errors, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"errors must be numbers of shape (qubits, 2): {error}") from error
        if rates.ndim != 2 or rates.shape[1] != 2 or not len(rates):
            raise DataError(f"errors must have shape (qubits, 2), got {rates.shape}")
        for qubit, pair in enumerate(rates):
            if not (pair >= 0).all() or pair.sum() > 1 - _MIN_CONTRAST:
                raise DataError(
                    f"qubit {qubit}: readout errors must be probabilities that add up to at most "
                    f"{1 - _MIN_CONTRAST}, got P(1|0) = {pair[0]:g} and P(0|1) = {pair[1]:g}"
                )
        self._errors = frozen(rates)
        self._shots = None if shots is None else frozen(_checked_shots(shots, rates.shape))

    @classmethod
    def from_counts(cls, calibration: Mapping[str, Mapping[str, int]]) -> "ReadoutModel":
        """From `{prepared bitstring: counts}`, in which every qubit is prepared in 0 and in 1."""
        if not isinstance(calibration, Mapping):
            raise DataError(
                f"expected a mapping of prepared bitstrings to counts, got {calibration!r:.60}"
            )
        prepared = encode_labels(list(calibration), letters="01", noun="prepared state")
        qubits = np.arange(prepared.shape[1])
        flips, shots = np.zeros((2, len(qubits), 2))
        for bits, (label, counts) in zip(prepared, calibration.items(), strict=True):
            outcomes, values = parse_outcomes(
                counts, len(qubits), place=f"prepared state {label!r}"
            )
            read = (np.array(outcomes)[:, None] >> qubits) & 1
            flips[qubits, bits] += np.array(values) @ (read != bits)
            shots[qubits, bits] += sum(values)
        if not shots.all():
            qubit, bit = np.argwhere(shots == 0)[0]
            raise DataError(f"the calibration never prepares qubit {qubit} in {bit}")
        return cls(flips / shots, shots)

    @classmethod
    def from_backend(
        cls, backend: Any, qubits: Sequence[int], *, shots: int | None = None
    ) -> "ReadoutModel":
        """From a backend's reported errors on the physical `qubits`, tomography qubit 0 first.

        A backend does not say how many shots it calibrated with: give `shots` if you know.
        """
        if len(set(qubits)) != len(qubits):
            raise DataError(f"qubits must be distinct, got {list(qubits)}")
        properties = backend.properties() if hasattr(backend, "properties") else None
        return cls([_reported_errors(backend, properties, qubit) for qubit in qubits], shots)

    @classmethod
    def from_mitigator(
        cls, mitigator: Any, qubits: Sequence[int] | None = None, *, shots: int | None = None
    ) -> "ReadoutModel":
        """From a `LocalReadoutMitigator`, on its own qubits or on the physical `qubits`."""
        if not any(kind.__name__ == "LocalReadoutMitigator" for kind in type(mitigator).__mro__):
            raise DataError(f"expected a LocalReadoutMitigator, got {type(mitigator).__name__}")
        known = list(mitigator.qubits)
        chosen = known if qubits is None else list(qubits)
        if missing := [qubit for qubit in chosen if qubit not in known]:
            raise DataError(f"the mitigator covers qubits {known}, not {missing}")
        # assignment_matrix() takes a physical qubit for a position in some releases.
        matrices = [mitigator.settings["assignment_matrices"][known.index(q)] for q in chosen]
        return cls([(matrix[1][0], matrix[0][1]) for matrix in matrices], shots)

    @property
    def num_qubits(self) -> int:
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
        return type(self), (self._errors, self._shots)

    def __repr__(self) -> str:
        shots = None if self._shots is None else self._shots.tolist()
        return f"ReadoutModel({self._errors.tolist()}, shots={shots})"


def _checked_shots(shots: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    try:
        table = np.broadcast_to(np.array(shots, dtype=float), shape).copy()
    except (TypeError, ValueError) as error:
        raise DataError(f"calibration shots must broadcast to {shape}: {error}") from error
    if not (np.isfinite(table) & (table >= 1)).all():
        raise DataError(f"calibration shots must be at least 1, got {shots!r:.60}")
    return table


def _reported_errors(backend: Any, properties: Any, qubit: int) -> tuple[float, float]:
    size = getattr(backend, "num_qubits", None)
    if size is not None and not 0 <= qubit < size:
        raise DataError(f"the backend has qubits 0 to {size - 1}, not {qubit}")
    if properties is not None:
        reported = {item.name: item.value for item in properties.qubits[qubit]}
        if "prob_meas1_prep0" in reported and "prob_meas0_prep1" in reported:
            return reported["prob_meas1_prep0"], reported["prob_meas0_prep1"]
    try:
        error = backend.target["measure"][qubit,].error
    except (AttributeError, KeyError, TypeError):
        error = None
    if error is None:
        raise DataError(
            f"the backend reports no readout error for qubit {qubit}; "
            "calibrate it and use ReadoutModel.from_counts"
        )
    return error, error
