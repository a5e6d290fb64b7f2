"""All that this package relies on in Qiskit Experiments beyond its public interface.

It is checked once, when our experiment classes are first used, so that a release which has changed
any of it gives a warning and not a wrong result.
"""

from collections.abc import Callable, Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit_experiments.framework import BaseExperiment, CompositeAnalysis, ExperimentData
from qiskit_experiments.library.tomography import (
    MitigatedTomographyAnalysis,
    ProcessTomography,
    ProcessTomographyAnalysis,
    StateTomography,
)

from qiskit_bayes_tomo._errors import Caution, warn_caller

# Each private method that is wrapped or overridden, and a function that must still call it.
_CALLERS = (
    (BaseExperiment, "_run_jobs", BaseExperiment.run),
    (BaseExperiment, "_transpiled_circuits", BaseExperiment.run),
    (CompositeAnalysis, "_component_experiment_data", CompositeAnalysis._run_analysis),
    (CompositeAnalysis, "_component_experiment_data", MitigatedTomographyAnalysis._run_analysis),
    (ExperimentData, "_safe_serialize_jobs", ExperimentData.__json_encode__),
    (ExperimentData, "_safe_serialize_jobs", ExperimentData.__getstate__),
)
# What is read or called, by the object that must have it.
_ATTRIBUTES = {
    "experiment": "__init_kwargs__ _backend_run _circuit _cond_clbits _max_circuits "
    "_meas_circ_basis _meas_indices _meas_physical_qubits _prep_circ_basis _prep_indices "
    "_prep_physical_qubits _target_quantum_channel",
    "analysis": "_builtin_fitters _compute_fidelity _positivity_result _set_options _tp_result",
    "measurement basis": "_mitigator _qubit_povms",
    "preparation basis": "_qubit_states",
    "StateTomography": "_target_quantum_state",
    "CompositeAnalysis": "_marginalized_component_data",
}


def warn_of_changes(constructors_of: Callable[[Any], list[Any]]) -> None:
    """`constructors_of` is to find the experiments that are being built around an analysis."""
    if changed := sorted(set(_changes(constructors_of))):
        text = (
            f"This release of Qiskit Experiments has changed {', '.join(changed)}. Our analyses "
            "may fail, lose your options, or miss routing and twirling. Upgrade qiskit-bayes-tomo, "
            "or fit the job itself with load_counts and fit."
        )
        warn_caller(Caution(text, "other"))


def _changes(constructors_of: Callable[[Any], list[Any]]) -> Iterator[str]:
    for owner, name, caller in _CALLERS:
        if not hasattr(owner, name) or name not in caller.__code__.co_names:
            yield f"{owner.__name__}.{name}"
    seen: dict[str, bool] = {}

    class Probe(ProcessTomographyAnalysis):
        def set_options(self, **fields: Any) -> None:
            seen.update(dict.fromkeys(fields, bool(constructors_of(self))))

    experiment = ProcessTomography(QuantumCircuit(1), analysis=Probe())
    if not all(seen.get(name) for name in ("measurement_basis", "measurement_qubits", "target")):
        yield "how an experiment sets its analysis's options"
    holders = {
        "experiment": experiment,
        "analysis": experiment.analysis,
        "measurement basis": getattr(experiment, "_meas_circ_basis", None),
        "preparation basis": getattr(experiment, "_prep_circ_basis", None),
        "StateTomography": StateTomography,
        "CompositeAnalysis": CompositeAnalysis,
    }
    for holder, names in _ATTRIBUTES.items():
        yield from (f"{holder}.{n}" for n in names.split() if not hasattr(holders[holder], n))
