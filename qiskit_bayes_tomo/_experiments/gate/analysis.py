"""The analysis of `GateTomography`."""

from typing import Any

from matplotlib.figure import Figure
from qiskit_experiments.exceptions import AnalysisError
from qiskit_experiments.framework import BaseAnalysis, ExperimentData, Options

from qiskit_bayes_tomo._errors import DataError, warn
from qiskit_bayes_tomo._experiments.adapters.hooks import NeedsRunNotes
from qiskit_bayes_tomo._experiments.adapters.records import tomography_of
from qiskit_bayes_tomo._experiments.reporting import (
    fit_fields,
    labelled_artifact,
    reported_estimate,
)
from qiskit_bayes_tomo._fitting.gate import fit_gate_quietly
from qiskit_bayes_tomo._io.assembly.hints import Hints
from qiskit_bayes_tomo._io.gates import read_gates
from qiskit_bayes_tomo._plots.gate import plot_gate_summary
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.process import budget_of, checked_process_fidelity


class GateAnalysis(NeedsRunNotes, BaseAnalysis):
    """Fits a repeated gate. Its experiment sets the option `target`."""

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(target=None, seed=None, plot=False)
        return options

    def set_options(self, **fields: Any) -> None:
        """Set analysis options. A wrong name fails now, before any job is run."""
        fields.pop("broadcast", None)
        if unknown := [name for name in fields if not hasattr(self.options, name)]:
            raise DataError(f"there is no analysis option {unknown[0]!r}; use target, seed or plot")
        super().set_options(**fields)

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Figure]]:
        target = self.options.target
        try:
            gates = read_gates(tomography_of(experiment_data).records, Hints())
            if len(gates) > 1:
                raise DataError(f"the data hold {len(gates)} gates; fit_gate's key= chooses one")
            result = fit_gate_quietly(gates.popitem()[1], target, self.options.seed, None)
            ket, fidelity, doubt = checked_process_fidelity(result, target)
        except DataError as error:
            raise AnalysisError(str(error)) from error
        cautions = [*record_of(result).warnings, *([doubt] if doubt else [])]
        for caution in cautions:
            warn(caution)
        usable, fields = result.diagnostics.converged, fit_fields(result, {"fitter": result.fitter})
        outputs = [
            reported_estimate("process_fidelity", fidelity, cautions, usable=usable, **fields)
        ]
        for name, part in budget_of(result, ket).items():
            outputs.append(reported_estimate(f"{name}_error", part, cautions, usable=usable))
        figures = [plot_gate_summary(result, target, figure=Figure())] if self.options.plot else []
        # The artifacts of a parallel experiment's gates lie side by side.
        qubits = experiment_data.metadata.get("physical_qubits")
        labels = {"device_qubits": list(qubits)} if qubits else {}
        artifact = labelled_artifact(result, labels)
        outputs[0].extra["artifact_id"] = artifact.artifact_id
        return [*outputs, artifact], figures
