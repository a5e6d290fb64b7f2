"""From a Qiskit Experiments measurement basis to a readout model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis, PauliMeasurementBasis

from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._experiments.adapters.records import Tomography
from qiskit_bayes_tomo._io.calibration import QubitErrors, readout_of_routes, routes_of
from qiskit_bayes_tomo._states.pauli import PAULI_MATRICES

EXACT_READOUT = Caution(
    "The readout errors are taken as exact, so the error bars leave out their own uncertainty. "
    "Set the calibration_shots option to carry it through.",
    "calibration",
)


def pauli_errors(basis: Any, qubits: Sequence[int]) -> np.ndarray | None:
    """Each qubit's assignment errors if `basis` measures Z, X and Y, and None if it does not."""
    if basis is None:
        return np.zeros((len(qubits), 2))
    if not isinstance(basis, LocalMeasurementBasis):
        return None
    if any(len(group) > 1 for group in getattr(basis, "_qubit_povms", ())):
        return None
    errors = []
    for qubit in qubits:
        shapes = (
            basis.index_shape([qubit]),
            basis.outcome_shape([qubit]),
            basis.matrix_shape([qubit]),
        )
        if shapes != ((3,), (2,), (2,)):
            return None
        effects = np.array([basis.matrix([axis], 0, [qubit]) for axis in range(3)])
        read_0, misread_1 = effects[0].diagonal().real
        expected = (read_0 + misread_1) * np.eye(2) + (read_0 - misread_1) * PAULI_MATRICES[1:]
        if read_0 <= misread_1 or not np.allclose(effects, expected / 2, atol=1e-9):
            return None
        errors.append((1 - read_0, misread_1))
    return np.round(errors, 14) + 0.0


def readout_of(
    basis: Any, qubits: Sequence[int], calibration_shots: ArrayLike | None
) -> ReadoutModel | None:
    """The readout model inside `basis`, if it has one. A mitigator does not keep its shots."""
    mitigator = getattr(basis, "_mitigator", None)
    if mitigator is not None and not set(qubits) <= set(mitigator.qubits):
        raise DataError(
            f"the mitigator covers qubits {list(mitigator.qubits)}, but qubits {list(qubits)} "
            "were measured; set measurement_qubits to the physical qubits"
        )
    if (errors := pauli_errors(basis, qubits)) is None:
        raise DataError(
            f"the measurement basis {basis.name!r} is not supported: this fitter needs qubits "
            "measured in Z, X and Y, and not qudits or a custom basis. Qiskit's fitters, such as "
            "'linear_inversion' and 'cvxpy_gaussian_lstsq', take any basis"
        )
    if mitigator is None and not errors.any():
        return None
    return ReadoutModel(errors, calibration_shots)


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


def mitigating_basis(readout: ReadoutModel) -> PauliMeasurementBasis:
    """The inverse of `readout_of`, on the qubits 0, 1, 2, ..."""
    matrices = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in readout.errors]
    return PauliMeasurementBasis(LocalReadoutMitigator(matrices))


def check_same_measurements(analysed: Any, measured: Any, qubits: Sequence[int]) -> None:
    """Refuse to read as Z, X and Y the circuits of an experiment that measures something else."""
    own_qubits = getattr(getattr(analysed, "_mitigator", None), "qubits", qubits)
    if pauli_errors(measured, qubits) is None and pauli_errors(analysed, own_qubits) is not None:
        raise DataError(
            f"the experiment measures in the basis {measured.name!r}, but the analysis was given "
            f"{analysed.name!r} as its measurement_basis"
        )
