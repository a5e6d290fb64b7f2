"""The analysis of `FidelityEstimation`."""

from typing import Any

from matplotlib.figure import Figure
from qiskit_experiments.exceptions import AnalysisError
from qiskit_experiments.framework import AnalysisResultData, BaseAnalysis, ExperimentData, Options

from qiskit_bayes_tomo._checks.data_warnings import repeat_warnings
from qiskit_bayes_tomo._errors import DataError, warn
from qiskit_bayes_tomo._experiments.adapters.hooks import NeedsRunNotes
from qiskit_bayes_tomo._experiments.adapters.records import tomography_of
from qiskit_bayes_tomo._experiments.base import check_option_names
from qiskit_bayes_tomo._experiments.reporting import reported, reported_estimate
from qiskit_bayes_tomo._fidelity.estimate import Finding, find_fidelity
from qiskit_bayes_tomo._io.calibration import Calibration
from qiskit_bayes_tomo._options import check_up_to


class FidelityAnalysis(NeedsRunNotes, BaseAnalysis):
    """Estimates the fidelity to `target`, by the plan that the circuits' metadata carry."""

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(target=None, up_to=None)
        return options

    def set_options(self, **fields: Any) -> None:
        """Set analysis options. Mistakes that can be seen now fail now, before any job is run."""
        fields.pop("broadcast", None)
        check_option_names(fields, self._default_options())
        check_up_to(fields.get("up_to"))
        super().set_options(**fields)

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Figure]]:
        try:
            data_set = tomography_of(experiment_data).data_set
            counts, calibrations = data_set.counts(), data_set.calibrations
            finding = find_fidelity(
                counts,
                self.options.target,
                readout=Calibration(calibrations).of_bits(None) if calibrations else None,
                up_to=self.options.up_to,
            )
        except DataError as error:
            raise AnalysisError(str(error)) from error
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
        rows.append(reported_estimate("raw_state_fidelity", fidelity.raw, cautions, usable=True))
    entangled, bound = finding.verdict()
    return [*rows, reported("multipartite_entangled", entangled, cautions, bound=bound, **shared)]
