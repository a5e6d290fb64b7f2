"""The analysis of `GateTomography`."""

from matplotlib.figure import Figure
from qiskit_experiments.framework import ExperimentData, Options

from qiskit_bayes_tomo._errors import DataError, warn
from qiskit_bayes_tomo._experiments.adapters.records import tomography_of
from qiskit_bayes_tomo._experiments.base import Analysis, Outputs
from qiskit_bayes_tomo._experiments.reporting import (
    fit_fields,
    labelled_artifact,
    reported_estimate,
)
from qiskit_bayes_tomo._fitting.gate import fit_gate_quietly
from qiskit_bayes_tomo._io.assembly.hints import Hints
from qiskit_bayes_tomo._io.gates import read_gates
from qiskit_bayes_tomo._plots.gate import plot_gate_summary
from qiskit_bayes_tomo._results.base import checked_fidelity, record_of
from qiskit_bayes_tomo._results.process import budget_of


class GateAnalysis(Analysis):
    """Fits a repeated gate. Its experiment sets the option `target`."""

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(target=None, seed=None, plot=False)
        return options

    def _analyse(self, experiment_data: ExperimentData) -> Outputs:
        target = self.options.target
        gates = read_gates(tomography_of(experiment_data).records, Hints())
        if len(gates) > 1:
            raise DataError(f"the data hold {len(gates)} gates; fit_gate's key= chooses one")
        result = fit_gate_quietly(gates.popitem()[1], target, self.options.seed, None)
        ket, fidelity, doubt = checked_fidelity(result, target)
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
