"""From a Qiskit Experiments measurement basis to its effects and its readout model."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis, PauliMeasurementBasis

from qiskit_bayes_tomo._data.effects import contrasts, unit_axes
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._experiments.adapters.records import Tomography
from qiskit_bayes_tomo._io.calibration import QubitErrors, readout_of_routes, routes_of
from qiskit_bayes_tomo._io.parsing.elements import qiskit_elements
from qiskit_bayes_tomo._states.pauli import to_matrix

_PAULIS = np.eye(4)[1:]
# Axes or errors that differ by less are the same.
_TOLERANCE = 1e-9
ONLY_QISKITS = "Qiskit's fitters, such as 'linear_inversion' and 'cvxpy_gaussian_lstsq', do"
_EXACT_READOUT = Caution(
    "The readout errors are taken as exact, so the error bars leave out their own uncertainty. "
    "Set the calibration_shots option to carry it through.",
    "calibration",
)


class SplitBasis(NamedTuple):
    """What a basis measures on some qubits, and with which readout errors.

    Attributes:
        effects: Of shape (qubits, elements, 4); None if the elements are Z, X and Y.
        readout: The assignment errors that each qubit's elements share, which `effects` leave out.
    """

    effects: np.ndarray | None
    readout: ReadoutModel | None


def pauli_effects(num_qubits: int) -> np.ndarray:
    """Those of perfect measurements of Z, X and Y, for each qubit."""
    return np.tile(_PAULIS, (num_qubits, 1, 1))


def basis_effects(basis: Any, qubits: Sequence[int]) -> np.ndarray | None:
    """Each qubit's elements, or None unless all measure one qubit and have two outcomes."""
    if basis is None:
        return pauli_effects(len(qubits))
    each = [qiskit_elements(basis, "measurement", qubit) for qubit in qubits]
    return None if any(own is None for own in each) else np.array(each)


def pauli_errors(basis: Any, qubits: Sequence[int]) -> np.ndarray | None:
    """Each qubit's assignment errors if `basis` measures Z, X and Y, and None if it does not."""
    effects = basis_effects(basis, qubits)
    return _shared_errors(effects) if effects is not None and _are_paulis(effects) else None


def is_custom(basis: Any, qubits: Sequence[int]) -> bool:
    """Whether our fitters take the basis, though its elements are not Z, X and Y."""
    if getattr(basis, "_mitigator", None) is not None or not qubits:
        return False
    return basis_effects(basis, qubits) is not None and pauli_errors(basis, qubits) is None


def is_supported(basis: Any, qubits: Sequence[int]) -> bool:
    """Whether our fitters take it. A mitigator counts, so that `split_basis` names its faults."""
    return (
        getattr(basis, "_mitigator", None) is not None or basis_effects(basis, qubits) is not None
    )


def split_basis(
    basis: Any, qubits: Sequence[int], calibration_shots: ArrayLike | None
) -> SplitBasis:
    """`calibration_shots` are those behind the basis's readout errors, which it does not keep."""
    mitigator = getattr(basis, "_mitigator", None)
    if mitigator is not None and not set(qubits) <= set(mitigator.qubits):
        raise DataError(
            f"the mitigator covers qubits {list(mitigator.qubits)}, but qubits {list(qubits)} "
            "were measured; set measurement_qubits to the physical qubits"
        )
    if (effects := basis_effects(basis, qubits)) is None:
        raise DataError(f"this fitter does not support {unsupported(basis)}; {ONLY_QISKITS}")
    if (errors := _shared_errors(effects)) is None:
        return SplitBasis(effects, None)
    ideal = None if _are_paulis(effects) else np.insert(unit_axes(effects), 0, 0.0, axis=2)
    if mitigator is None and not errors.any():
        return SplitBasis(ideal, None)
    return SplitBasis(ideal, ReadoutModel(errors, calibration_shots))


def exact_readout_cautions(readout: ReadoutModel | None) -> list[Caution]:
    return [_EXACT_READOUT] if readout is not None and readout.shots is None else []


def unsupported(basis: Any) -> str:
    return f"the basis {basis.name!r}, which has qudits, more than two outcomes or joint elements"


def _are_paulis(effects: np.ndarray) -> bool:
    return effects.shape[1:] == _PAULIS.shape and np.allclose(
        unit_axes(effects), np.eye(3), atol=_TOLERANCE
    )


def _shared_errors(effects: np.ndarray) -> np.ndarray | None:
    """Each qubit's P(1|0) and P(0|1), if they are the same for all of its elements."""
    errors = (1 - contrasts(effects)[..., None] + effects[..., :1] * [-1, 1]) / 2
    if np.ptp(errors, axis=1).max() > _TOLERANCE:
        return None
    # Rounding makes a perfect basis's errors exactly zero.
    return np.asarray(np.maximum(errors[:, 0], 0).round(14) + 0.0)


def routed_readout(
    basis: Any, tomography: Tomography, planned: Sequence[int] | None
) -> tuple[ReadoutModel | None, list[Caution]]:
    """A mitigator's errors on the qubits that were really read; None if those are as `planned`."""
    if (mitigator := getattr(basis, "_mitigator", None)) is None:
        return None, []
    routes, covered = routes_of(tomography.data_set), list(mitigator.qubits)
    errors = pauli_errors(basis, covered)
    # A mitigator that does not even cover the plan is numbered otherwise, or is a mistake.
    expected = set(planned or (qubit for route in routes for qubit in route))
    if errors is None or set(routes) <= {tuple(planned or ())} or not expected <= set(covered):
        return None, []
    known = {q: QubitErrors(own, np.ones(2)) for q, own in zip(covered, errors, strict=True)}
    return readout_of_routes(known, routes)


def routed_qubits(
    basis: Any, tomography: Tomography, planned: Sequence[int]
) -> tuple[list[int] | None, list[Caution]]:
    """For a basis with effects for each device qubit: those that were read, if not as `planned`."""
    listed = {qubit for qubits in getattr(basis, "_qubit_povms", ()) for qubit in qubits}
    if not listed or getattr(basis, "_mitigator", None) or not is_supported(basis, planned):
        return None, []
    if set(routes := routes_of(tomography.data_set)) <= {tuple(planned)}:
        return None, []
    read = {qubit for route in routes for qubit in route}
    if len(routes) == 1 and read <= listed:
        return list(next(iter(routes))), []
    text = (
        f"The basis {basis.name!r} was taken on the device qubits {list(planned)}, but after "
        f"routing the bits were read on {' and '.join(str(list(route)) for route in routes):.200}. "
        "Give it effects for those qubits, and give the experiment a seed_transpiler."
    )
    return None, [Caution(text, "calibration")]


def mitigating_basis(readout: ReadoutModel, ideal: np.ndarray | None) -> LocalMeasurementBasis:
    """The inverse of `split_basis`, on the qubits 0, 1, 2, ..."""
    if ideal is None:
        matrices = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in readout.errors]
        return PauliMeasurementBasis(LocalReadoutMitigator(matrices))
    povms = {}
    for qubit, (up, down) in enumerate(readout.errors):
        zeros = to_matrix((1 - up - down) * ideal[qubit] + [1 + down - up, 0, 0, 0])
        povms[qubit,] = [[zero, np.eye(2) - zero] for zero in zeros]
    return LocalMeasurementBasis("mitigated", default_povms=povms[0,], qubit_povms=povms)


def check_same_measurements(analysed: Any, measured: Any, qubits: Sequence[int]) -> None:
    """Refuse to read as Z, X and Y the circuits of an experiment that measures something else."""
    own_qubits = getattr(getattr(analysed, "_mitigator", None), "qubits", qubits)
    if pauli_errors(measured, qubits) is None and pauli_errors(analysed, own_qubits) is not None:
        raise DataError(
            f"the experiment measures in the basis {measured.name!r}, but the analysis was given "
            f"{analysed.name!r} as its measurement_basis"
        )
