"""What a tomography experiment of Qiskit's is about: its circuit, and the qubits that it uses."""

from collections.abc import Callable
from typing import Any, NotRequired, TypedDict

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit_experiments.framework import BatchExperiment
from qiskit_experiments.library.tomography import MitigatedTomographyAnalysis, TomographyExperiment

from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._states.spectrum import as_matrix
from qiskit_bayes_tomo._targets.circuit_states import CircuitStates, choi_state
from qiskit_bayes_tomo._targets.circuit_steps import as_circuit
from qiskit_bayes_tomo._targets.final_measurements import final_measurements
from qiskit_bayes_tomo._targets.layouts import logical_wires, matching_wires, starting_wires
from qiskit_bayes_tomo._targets.operands import naming_circuit

# Two ideal states count as the same if no elements of their density matrices differ by more.
_SAME_STATE = 1e-6


class Subject(TypedDict):
    """An experiment's circuit and indices, as plain values that are pickled with the analysis.

    Attributes:
        measured: The circuit's qubit behind each measured qubit of the tomography.
        prepared: The same for the inputs of a process. Pickles from version 0.2 lack it.
        conditions: The classical bits that the experiment conditions on.
    """

    circuit: QuantumCircuit
    measured: list[int]
    prepared: NotRequired[list[int]]
    conditions: list[int]


def subject_of(experiment: TomographyExperiment) -> Subject:
    return Subject(
        circuit=experiment._circuit,
        measured=list(experiment._meas_indices),
        prepared=list(experiment._prep_indices),
        conditions=list(experiment._cond_clbits or ()),
    )


def tomography_in(experiment: Any) -> TomographyExperiment | None:
    """The experiment itself, or the tomography within a mitigated one."""
    if isinstance(experiment, BatchExperiment) and isinstance(
        experiment.analysis, MitigatedTomographyAnalysis
    ):
        experiment = experiment.component_experiment(1)
    return experiment if isinstance(experiment, TomographyExperiment) else None


def asks_for_default_target(experiment: TomographyExperiment) -> bool:
    given = target_argument(experiment)
    return isinstance(given, str) and given == "default"


def target_argument(experiment: TomographyExperiment) -> Any:
    """The `target` that its constructor was given; None for a subclass, which may make its own."""
    if not type(experiment).__module__.startswith("qiskit_experiments."):
        return None
    return experiment.__init_kwargs__.get("target")


def subject_cautions(subject: Subject | None) -> list[Caution]:
    """The warning for a circuit whose own measurements collapse what the tomography looks at."""
    if subject is None or not subject["circuit"].num_clbits:
        return []
    final = final_measurements(subject["circuit"], kept_bits=subject["conditions"])
    if not (collapsed := sorted({qubit for qubit, _ in final} & set(subject["measured"]))):
        return []
    text = (
        f"The circuit already ends in measurements of qubits {collapsed}, so the tomography sees "
        "their collapsed state, with no coherence. Unless that is meant, build the circuit "
        "without them."
    )
    return [Caution(text, "circuit")]


def state_on_indices(subject: Subject | None, target: Any) -> np.ndarray | None:
    """The state that a target circuit leaves on `measurement_indices`, if those apply to it."""
    if subject is None:
        return None
    return _on_indices(
        subject, target, [], lambda circuit, _, kept: CircuitStates(circuit).of(kept)
    )


def choi_state_on_indices(subject: Subject | None, target: Any) -> np.ndarray | None:
    """The Choi state of a target circuit between the experiment's indices, if those apply to it."""
    if subject is None or "prepared" not in subject:
        return None
    return _on_indices(subject, target, subject["prepared"], choi_state)


def _on_indices(
    subject: Subject,
    target: Any,
    inputs: list[int],
    ideal: Callable[[QuantumCircuit, list[int], list[int]], np.ndarray],
) -> np.ndarray | None:
    """The `ideal` state of a target circuit on the experiment's indices; None if they do not apply.

    They apply to a target that is as wide as the experiment's circuit. If the data have that many
    qubits too, the target could instead be written in the order of the data. The indices then
    apply only if it does the same as the experiment's circuit, as a transpiled copy does.
    """
    if not isinstance(target, QuantumCircuit | Instruction):
        return None
    own, outputs, target = subject["circuit"], subject["measured"], as_circuit(target)
    if (wires := _wires_in(target, own, inputs, outputs)) is None:
        return None
    with naming_circuit():
        state = ideal(target, *wires)
    widths = len(logical_wires(target)), target.num_qubits
    if target == own or len(outputs) not in widths or len(inputs) not in (0, len(outputs)):
        return state
    if outputs == list(range(own.num_qubits)) and inputs in ([], outputs):
        return None  # The indices change nothing.
    try:
        return state if _are_equal(state, ideal(own, inputs, outputs)) else None
    except DataError:
        return None


def _wires_in(
    target: QuantumCircuit, own: QuantumCircuit, inputs: list[int], outputs: list[int]
) -> tuple[list[int], list[int]] | None:
    """The wires of `target` that answer to these of the experiment's circuit, if it has them."""
    ends = matching_wires(logical_wires(own), target)
    if target == own or (ends is None and target.num_qubits == own.num_qubits):
        return inputs, outputs
    if ends is None:
        return None
    starts = dict(
        zip(
            starting_wires(own, list(ends)),
            starting_wires(target, list(ends.values())),
            strict=True,
        )
    )
    if not (set(inputs) <= set(starts) and set(outputs) <= set(ends)):
        return None
    return [starts[wire] for wire in inputs], [ends[wire] for wire in outputs]


def _are_equal(first: np.ndarray, second: np.ndarray) -> bool:
    if first.ndim == second.ndim == 1:
        return bool(abs(np.vdot(first, second)) > 1 - _SAME_STATE)
    return bool(np.abs(as_matrix(first) - as_matrix(second)).max() < _SAME_STATE)
