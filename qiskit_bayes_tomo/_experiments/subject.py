"""What a tomography experiment of Qiskit's is about: its circuit, and the qubits that it reads."""

from typing import Any, TypedDict

from qiskit import QuantumCircuit
from qiskit_experiments.framework import BatchExperiment
from qiskit_experiments.library.tomography import MitigatedTomographyAnalysis, TomographyExperiment

from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._results.circuit_steps import CircuitSteps


class Subject(TypedDict):
    """Plain values, since it is pickled with the analysis.

    Attributes:
        measured: The circuit's qubit behind each qubit of the tomography.
        conditions: The classical bits that the experiment conditions on.
    """

    circuit: QuantumCircuit
    measured: list[int]
    conditions: list[int]


def subject_of(experiment: TomographyExperiment) -> Subject:
    return Subject(
        circuit=experiment._circuit,
        measured=list(experiment._meas_indices),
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
    if subject is None or not subject["circuit"].num_clbits:
        return []
    final = CircuitSteps(subject["circuit"]).final_measurements
    unused = {qubit for bit, qubit in final.items() if bit not in subject["conditions"]}
    if not (collapsed := sorted(unused & set(subject["measured"]))):
        return []
    text = (
        f"The circuit already ends in measurements of qubits {collapsed}, so the tomography sees "
        "their collapsed state, with no coherence. Unless that is meant, call "
        "circuit.remove_final_measurements() first."
    )
    return [Caution(text, "circuit")]
