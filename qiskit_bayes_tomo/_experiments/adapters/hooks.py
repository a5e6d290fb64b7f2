"""The places where Qiskit Experiments is extended, since it offers no way in.

Qiskit gives an analysis neither the experiment that sets its options, nor the circuits that were
sent, nor, inside a composite experiment, the jobs. So four of its steps are wrapped, once, when
this module is loaded. Each still does all that it did. `assumptions.py` then checks that they work.
"""

import functools
import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from qiskit import QuantumCircuit
from qiskit_experiments.framework import (
    BaseExperiment,
    BatchExperiment,
    CompositeAnalysis,
    ExperimentData,
)
from qiskit_experiments.library.tomography import (
    MitigatedProcessTomography,
    MitigatedStateTomography,
    MitigatedTomographyAnalysis,
    TomographyExperiment,
)

from qiskit_bayes_tomo._experiments.adapters.assumptions import warn_of_changes
from qiskit_bayes_tomo._experiments.adapters.records import note_in_place
from qiskit_bayes_tomo._experiments.adapters.sending import note_circuits, warn_of_execution_limit

# Marks the data that Qiskit's mitigated analysis hands on, to which the calibration was added.
WITHIN_MITIGATED = "within_mitigated_experiment"
_under_construction: ContextVar[tuple[Any, ...]] = ContextVar("under_construction", default=())


class NeedsRunNotes:
    """Marks an analysis of ours, whose experiment's circuits get a note of how they are run."""


def experiments_under_construction(analysis: Any) -> list[Any]:
    """The tomography experiment whose constructor holds `analysis`, and then those around it."""
    experiments = list(reversed(_under_construction.get()))
    last = experiments[0] if experiments else None
    holds = isinstance(last, TomographyExperiment) and vars(last).get("_analysis") is analysis
    return experiments if holds else []


def install() -> None:
    _follow_constructors()
    _wrap(BaseExperiment, "_run_jobs", _send_jobs)
    _wrap(BatchExperiment, "_run_jobs", _send_batch)
    _wrap(CompositeAnalysis, "_component_experiment_data", _hand_down)
    _wrap(ExperimentData, "_safe_serialize_jobs", _save_without_jobs)
    warn_of_changes(experiments_under_construction)


def _wrap(owner: type, name: str, wrapper: Callable[..., Any]) -> None:
    """`wrapper` takes the original method, and then its arguments."""
    if (original := vars(owner).get(name)) is None:
        return

    @functools.wraps(original)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return wrapper(original, self, *args, **kwargs)

    # Qiskit reads a constructor's parameters in a way that does not look through `wraps`.
    method.__signature__ = inspect.signature(original)  # type: ignore[attr-defined]
    setattr(owner, name, method)


def _follow_constructors() -> None:
    """Keep track of which tomography experiments, of any subclass, are being constructed."""

    def follow(kind: type[Any]) -> None:
        _wrap(kind, "__init__", _construct)
        for subclass in kind.__subclasses__():
            follow(subclass)

    def follow_new_subclass(kind: type, /, **options: Any) -> None:
        super(TomographyExperiment, kind).__init_subclass__(**options)
        follow(kind)

    for kind in (TomographyExperiment, MitigatedStateTomography, MitigatedProcessTomography):
        follow(kind)
    TomographyExperiment.__init_subclass__ = classmethod(follow_new_subclass)


def _construct(
    original: Callable[..., None], experiment: Any, /, *args: Any, **kwargs: Any
) -> None:
    token = _under_construction.set((*_under_construction.get(), experiment))
    try:
        original(experiment, *args, **kwargs)
    finally:
        _under_construction.reset(token)


def _send_batch(
    original: Callable[..., Any],
    experiment: BaseExperiment,
    circuits: list[QuantumCircuit],
    sampler: Any = None,
    **run_options: Any,
) -> Any:
    """Note all of a batch's circuits here, since it may send each part in a job of its own."""
    if _is_ours(experiment.analysis):
        note_circuits(experiment, circuits, sampler, run_options)
    return original(experiment, circuits, sampler, **run_options)


def _send_jobs(
    original: Callable[..., Any],
    experiment: BaseExperiment,
    circuits: list[QuantumCircuit],
    sampler: Any = None,
    **run_options: Any,
) -> Any:
    if _is_ours(experiment.analysis):
        warn_of_execution_limit(experiment, len(circuits), sampler, run_options)
    return _send_batch(original, experiment, circuits, sampler, **run_options)


def _hand_down(
    original: Callable[..., list[ExperimentData]], analysis: Any, data: ExperimentData
) -> list[ExperimentData]:
    """Note what the jobs know in the records, which are all that a composite's parts get."""
    if not _is_ours(analysis):
        return original(analysis, data)
    note_in_place(data)
    parts = original(analysis, data)
    if isinstance(analysis, MitigatedTomographyAnalysis):
        # Qiskit's mitigator knows neither its shots nor where routing left the qubits.
        calibration, tomography = parts
        tomography.add_data(calibration.data())
        tomography.metadata[WITHIN_MITIGATED] = True
    return parts


def _save_without_jobs(original: Callable[..., Any], data: ExperimentData) -> Any:
    note_in_place(data)
    return original(data)


def _is_ours(analysis: Any) -> bool:
    if isinstance(analysis, CompositeAnalysis):
        return any(map(_is_ours, analysis.component_analysis()))
    return isinstance(analysis, NeedsRunNotes)


install()
