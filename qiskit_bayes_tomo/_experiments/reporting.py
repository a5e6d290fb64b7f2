"""Our results as the rows and artifacts of an `ExperimentData`."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit_experiments.framework import AnalysisResultData, ArtifactData
from uncertainties import Variable

from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._experiments.adapters.records import Tomography
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._io.labelling import tags_of
from qiskit_bayes_tomo._results.base import Result, record_of

ARTIFACT_NAME = "tomography_result"


def reported(
    name: str, value: Any, cautions: Sequence[Caution], *, usable: bool = True, **extra: Any
) -> AnalysisResultData:
    """A row with its warnings, whose quality is good only if it has none beyond advice."""
    doubtful = any(caution.kind != "advice" for caution in cautions)
    quality = "bad" if not usable else "unknown" if doubtful else "good"
    extra["warnings"] = [str(caution) for caution in cautions]
    return AnalysisResultData(name, value, quality=quality, extra=extra)


def reported_estimate(
    name: str, estimate: Estimate, cautions: Sequence[Caution], *, usable: bool, **extra: Any
) -> AnalysisResultData:
    # `ufloat` would warn of a zero error.
    value = Variable(estimate.value, estimate.stderr)
    extra.update(interval=estimate.interval(), kind=estimate.kind, limited_by=estimate.limited_by)
    return reported(name, value, cautions, usable=usable, **extra)


def fit_fields(result: Any, fitter_metadata: Mapping[str, Any]) -> dict[str, Any]:
    """What the row of a fitted state or channel says about its fit."""
    return {
        "diagnostics": dataclasses.asdict(result.diagnostics),
        "fitter_metadata": {**fitter_metadata, "seed": result.seed, **result.details},
    }


def parameters_of(tomography: Tomography, extra: Mapping[str, Any] | None = None) -> dict[str, str]:
    """What may label a fit within a sweep: its circuits' metadata, and the option `extra`."""
    return {**tomography.data_set.metadata, **tags_of(extra or {})}


def labelled_artifact(result: Result[Any], labels: Mapping[str, Any]) -> ArtifactData:
    """An artifact has no field for a label, so `labels` join the result's `details`."""
    if labels:
        record = record_of(result)
        fit = dataclasses.replace(record.fit, details={**record.fit.details, **labels})
        result = type(result)(dataclasses.replace(record, fit=fit))
    return ArtifactData(name=ARTIFACT_NAME, data=result)
