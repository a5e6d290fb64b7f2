"""What is done with an experiment's transpiled circuits just before they are sent."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit_experiments.framework import BaseExperiment

from qiskit_bayes_tomo._errors import Caution, warn_caller
from qiskit_bayes_tomo._io.jobs.noting import lacks_note, noted
from qiskit_bayes_tomo._io.jobs.twirling import TwirlingOptions, twirling_options
from qiskit_bayes_tomo._options import is_instance_of

# IBM refuses a sampler's job whose circuits times shots exceed this.
_IBM_MOST_EXECUTIONS = 10_000_000
_IBM_DEFAULT_SHOTS = 4096


def note_circuits(
    experiment: BaseExperiment,
    circuits: Sequence[QuantumCircuit],
    sampler: Any,
    run_options: Mapping[str, Any],
) -> None:
    """Write into each circuit's metadata where its bits are read, and how it will be twirled."""
    twirling, shots = _twirling(experiment, sampler), _shots(sampler, run_options)
    for circuit in circuits:
        if lacks_note(circuit.metadata):
            circuit.metadata = noted(circuit.metadata, circuit, twirling, shots)


def warn_of_execution_limit(
    experiment: BaseExperiment, num_circuits: int, sampler: Any, run_options: Mapping[str, Any]
) -> None:
    """On IBM's devices, and on the fake ones that stand in for them in a trial."""
    if not re.search(r"\b(ibm|fake)_", str(getattr(experiment.backend, "name", ""))):
        return
    shots = _shots(sampler, run_options)
    in_a_job = min(num_circuits, experiment._max_circuits() or num_circuits)
    if in_a_job * shots <= _IBM_MOST_EXECUTIONS:
        return
    remedy = (
        f"Call experiment.set_experiment_options(max_circuits={_IBM_MOST_EXECUTIONS // shots}) to "
        "split it over several jobs."
        if shots <= _IBM_MOST_EXECUTIONS
        else "Even with max_circuits=1, that takes fewer shots."
    )
    text = (
        f"A job of {in_a_job} circuits with {shots} shots each exceeds IBM's limit of "
        f"{_IBM_MOST_EXECUTIONS:,} executions, and a device would refuse it. {remedy}"
    )
    warn_caller(Caution(text, "circuit"))


def _shots(sampler: Any, run_options: Mapping[str, Any]) -> int:
    default = getattr(getattr(sampler, "options", None), "default_shots", None)
    return int(run_options.get("shots") or default or _IBM_DEFAULT_SHOTS)


def _twirling(experiment: BaseExperiment, sampler: Any) -> TwirlingOptions:
    options = getattr(getattr(sampler, "options", None), "twirling", None)
    # The sampler from before the executor leaves twirling to the server, and a simulator has none.
    on_executor = any("executor" in kind.__module__ for kind in type(sampler).__mro__)
    applied = on_executor or is_instance_of(experiment.backend, "IBMBackend")
    if options is None or experiment._backend_run or not applied:
        return TwirlingOptions()
    return twirling_options({"options": {"twirling": vars(options)}})
