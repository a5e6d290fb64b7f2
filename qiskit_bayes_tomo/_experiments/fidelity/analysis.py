"""The analysis of `FidelityEstimation`."""

from collections.abc import Mapping
from typing import Any

from qiskit_experiments.framework import AnalysisResultData, ExperimentData, Options

from qiskit_bayes_tomo._checks.data_warnings import repeat_warnings
from qiskit_bayes_tomo._errors import warn
from qiskit_bayes_tomo._experiments.adapters.records import tomography_of
from qiskit_bayes_tomo._experiments.base import Analysis, Outputs
from qiskit_bayes_tomo._experiments.reporting import reported, reported_estimate
from qiskit_bayes_tomo._fidelity.estimate import Finding, find_fidelity
from qiskit_bayes_tomo._io.calibration import Calibration
from qiskit_bayes_tomo._options import check_up_to


class FidelityAnalysis(Analysis):
    """Estimates the fidelity to `target`, by the plan that the circuits' metadata carry."""

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(target=None, up_to=None)
        return options

    def _check_options(self, fields: Mapping[str, Any]) -> None:
        super()._check_options(fields)
        check_up_to(fields.get("up_to"))

    def _analyse(self, experiment_data: ExperimentData) -> Outputs:
        data_set = tomography_of(experiment_data).data_set
        counts, calibrations = data_set.counts(), data_set.calibrations
        finding = find_fidelity(
            counts,
            self.options.target,
            readout=Calibration(calibrations).of_bits(None) if calibrations else None,
            up_to=self.options.up_to,
        )
        finding.cautions.extend(repeat_warnings(counts))
        for caution in finding.cautions:
            warn(caution)
        return _rows(finding), []


def _rows(finding: Finding) -> list[AnalysisResultData]:
    fidelity, cautions, _ = finding
    shared: dict[str, Any] = {"mitigated": fidelity.raw is not None}
    if fidelity.kept is not None:
        shared["kept"] = fidelity.kept
    phases = {} if fidelity.phases is None else {"phases": fidelity.phases}
    rows = [
        reported_estimate("state_fidelity", fidelity, cautions, usable=True, **shared, **phases)
    ]
    if fidelity.raw is not None:
        raw: dict[str, Any] = {**shared, "mitigated": False}
        rows.append(
            reported_estimate("raw_state_fidelity", fidelity.raw, cautions, usable=True, **raw)
        )
    entangled, bound = finding.verdict()
    return [*rows, reported("multipartite_entangled", entangled, cautions, bound=bound, **shared)]
