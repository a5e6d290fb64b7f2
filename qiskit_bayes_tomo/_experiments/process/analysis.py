"""The analysis class for processes."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import Choi, DensityMatrix, Operator
from qiskit_experiments.framework import AnalysisResultData, ExperimentData
from qiskit_experiments.library.tomography import ProcessTomographyAnalysis, TomographyExperiment
from qiskit_experiments.library.tomography.fitters import postprocess_fitter

from qiskit_bayes_tomo._data.preparations import check_process_qubits
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._estimators.table import PROCESS_FITTERS
from qiskit_bayes_tomo._experiments.adapters.basis import exact_readout_cautions, split_basis
from qiskit_bayes_tomo._experiments.adapters.records import Record, Tomography
from qiskit_bayes_tomo._experiments.adapters.stock import run_stock_analysis
from qiskit_bayes_tomo._experiments.adapters.subject import choi_state_on_indices, subject_cautions
from qiskit_bayes_tomo._experiments.base import Outputs
from qiskit_bayes_tomo._experiments.fidelity_row import fidelity_row
from qiskit_bayes_tomo._experiments.process.scope import obstacle, prepared_states
from qiskit_bayes_tomo._experiments.reporting import (
    fit_fields,
    labelled_artifact,
    reported,
)
from qiskit_bayes_tomo._experiments.run_options import split_options
from qiskit_bayes_tomo._experiments.tomography import BaseTomographyAnalysis
from qiskit_bayes_tomo._fitting.process import fit_process_quietly
from qiskit_bayes_tomo._gates.generators import unitary_of
from qiskit_bayes_tomo._io.assembly.processes import with_states
from qiskit_bayes_tomo._plots.canvas import named
from qiskit_bayes_tomo._plots.process import plot_ptm
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._targets.processes import as_choi_state
from qiskit_bayes_tomo._targets.target_warning import target_warning

_NO_STATES = "this is state tomography, with no preparations; use BayesianTomographyAnalysis"


class BayesianProcessTomographyAnalysis(BaseTomographyAnalysis, ProcessTomographyAnalysis):
    """`ProcessTomographyAnalysis` with this package's fitters and error bars.

    It keeps Qiskit's options and its results `state`, `process_fidelity`, `completely_positive`
    and `trace_preserving`. The `ProcessResult` is attached as the artifact "tomography_result".

    It takes any `LocalPreparationBasis` and `LocalMeasurementBasis` of qubits with two outcomes.
    Qudits, conditional channels and unequal input and output sizes go to Qiskit's linear inversion,
    with a warning. They are refused if you name a fitter that only this package has.

    Args:
        **options: Any analysis option. New or changed are `fitter` ("bm_langevin", "mle",
            "projected", or a name or callable of Qiskit's), `seed`, `plot` (attach the transfer
            matrix), `calibration_shots` (behind a mitigator that you supply) and `target` (which
            may be a circuit or a gate).

    >>> from qiskit.circuit.library import XGate
    >>> from qiskit_experiments.library import ProcessTomography
    >>> analysis = BayesianProcessTomographyAnalysis(seed=1)
    >>> ProcessTomography(XGate(), analysis=analysis).analysis.options.fitter
    'bm_langevin'
    """

    _our_fitters = PROCESS_FITTERS

    def _default_target(self, experiment: TomographyExperiment) -> Any:
        return experiment._target_quantum_channel()

    def _take_from(self, experiment: TomographyExperiment, fields: dict[str, Any]) -> list[Caution]:
        if experiment._prep_circ_basis is None:
            raise DataError(_NO_STATES)
        cautions = super()._take_from(experiment, fields)
        if "preparation_basis" in fields:
            cautions += self._choose_fitter()[1]
        return cautions

    def _store(self, fields: Mapping[str, Any], *, by_experiment: bool) -> None:
        super()._store(fields, by_experiment=by_experiment)
        if self._subject is not None and not by_experiment:
            self._choose_fitter()

    def _choose_fitter(self) -> tuple[bool, list[Caution]]:
        """Whether a fitter of ours runs, and the warning if it has to give way to Qiskit's."""
        options = self.options
        if not isinstance(options.fitter, str) or options.fitter not in PROCESS_FITTERS:
            return False, []
        cause = obstacle(options)
        # The one name that both packages have. Qiskit's takes anything, and has `atol`.
        if options.fitter == "linear_inversion" and (cause or "atol" in options.fitter_options):
            return False, []
        if cause is None:
            check_process_qubits(len(options.measurement_qubits or ()))
            return True, []
        return False, self._giving_way(cause)

    def _analyse(self, experiment_data: ExperimentData) -> Outputs:
        tomography = self._tomography(experiment_data)
        if not tomography.first_metadata.get("p_idx"):
            raise DataError(_NO_STATES)
        analysis, doubts = self._with_readout(tomography)
        cautions = subject_cautions(self._subject) + doubts
        analysis = analysis._for_circuits(tomography.metadata, tomography.first_metadata)
        ours, doubts = analysis._choose_fitter()
        if ours:
            return analysis._run_ours(tomography, cautions)
        return analysis._run_qiskits(tomography.records, cautions + doubts)

    def _for_circuits(
        self, experiment: Mapping[str, Any], circuit: Mapping[str, Any]
    ) -> "BayesianProcessTomographyAnalysis":
        """A copy that takes from the two metadata any qubits and conditions that are not set."""
        analysis: BayesianProcessTomographyAnalysis = self.copy()
        fields = {"conditional_circuit_clbits": circuit.get("cond_clbits")}
        for name, letter in (("measurement_qubits", "m"), ("preparation_qubits", "p")):
            width = len(circuit.get(f"{letter}_idx", ()))
            fields[name] = list(experiment.get(f"{letter}_qubits") or range(width))
        unset = {name: value for name, value in fields.items() if not getattr(self.options, name)}
        analysis._store(unset, by_experiment=True)
        return analysis

    def _target(self) -> Any:
        """The target in a form that Qiskit takes too. As there, 4^n rows mean a Choi state."""
        target, n = self.options.target, len(self.options.measurement_qubits)
        if isinstance(target, np.ndarray | list) and len(target) == 4**n:
            return DensityMatrix(target)
        if not isinstance(target, QuantumCircuit | Instruction | str | np.ndarray | list):
            return target
        if (state := choi_state_on_indices(self._subject, target)) is None:
            state = as_choi_state(target, n)
        outputs, inputs = 2**n, len(state) // 2**n
        if state.ndim == 1 and inputs == outputs:
            return Operator(unitary_of(state))
        return Choi(inputs * DensityMatrix(state).data, input_dims=inputs, output_dims=outputs)

    def _run_qiskits(self, records: list[Record], cautions: list[Caution]) -> Outputs:
        given, target = self.options.target, self._target()
        self.options.target = target
        if self.options.fitter in list(PROCESS_FITTERS):
            self.options.fitter = "linear_inversion"
        return run_stock_analysis(
            self, records, {}, cautions, partial(_target_cautions, target, given)
        )

    def _run_ours(self, tomography: Tomography, cautions: list[Caution]) -> Outputs:
        options, started = self.options, time.perf_counter()
        # Whether to use the calibration has been decided already.
        data_set = replace(tomography.data_set, calibrations=[])
        qubits, shots = options.measurement_qubits, options.calibration_shots
        effects, readout = split_basis(options.measurement_basis, qubits, shots)
        measured = None if effects is None else effects[np.arange(len(qubits)), tomography.indices]
        counts = with_states(data_set, prepared_states(data_set.circuits, options), measured)
        cautions = cautions + exact_readout_cautions(readout)
        target, result = self._target(), self._fit(counts, readout)
        cautions = [*record_of(result).warnings, *cautions]
        state = self._state_result(result, cautions, time.perf_counter() - started)
        artifact = labelled_artifact(result, {})
        state.extra["artifact_id"] = artifact.artifact_id

        results = [state]
        if target is not None:
            fidelity, doubts = fidelity_row(self, result, state, target, cautions, self._fit)
            results.append(fidelity)
            cautions = cautions + doubts
        results += self._positivity_result([state], qpt=True)
        results += self._tp_result([state], 2**counts.num_qubits)
        name = self._label(results, tomography)
        for caution in cautions:
            warn(caution)
        figures = [plot_ptm(result, target, figure=Figure())] if options.plot else []
        return [*results, artifact], [named(figure, name) for figure in figures]

    def _fit(self, counts: ProcessCounts, readout: Any) -> ProcessResult:
        options, run = split_options(self.options.fitter_options, self.options.seed)
        return fit_process_quietly(
            counts, self.options.fitter, options, run.seed, readout, run.progress, run.executor
        )

    def _state_result(
        self, result: ProcessResult, cautions: list[Caution], seconds: float
    ) -> AnalysisResultData:
        dims = dict.fromkeys(("input_dims", "output_dims"), (2,) * result.num_qubits)
        (channel,), (extra,) = postprocess_fitter(
            result.channel.data,
            {"fitter": result.fitter, "fitter_time": seconds, **dims},
            make_positive=self.options.rescale_positive,
            trace="auto" if self.options.rescale_trace else None,
            qpt=True,
        )
        extra.update(fit_fields(result, extra["fitter_metadata"]))
        return reported("state", channel, cautions, usable=result.diagnostics.converged, **extra)

    @staticmethod
    def _tp_result(state_results: list[Any], output_dim: int = 1) -> list[AnalysisResultData]:
        """The row `trace_preserving`.

        Qiskit's version traces out the input, and so tests whether the channel is unital. It is
        therefore given the Choi matrix's eigenvectors with input and output swapped.
        """
        swapped = []
        for result in state_results:
            kets = result.extra["eigvecs"]
            kets = kets.reshape(-1, output_dim, len(kets)).swapaxes(0, 1).reshape(kets.shape)
            swapped.append(SimpleNamespace(extra={**result.extra, "eigvecs": kets}))
        return list(ProcessTomographyAnalysis._tp_result(swapped, output_dim))


def _target_cautions(target: Any, given: Any, channel: Choi, shots: int) -> list[Caution]:
    if not channel.num_qubits:
        return []
    try:
        state = as_choi_state(target, channel.num_qubits)
    except DataError:  # Qiskit takes targets that do not preserve the trace.
        return []
    fit = Fit(channel.data / 2**channel.num_qubits)
    caution = target_warning(fit, state, given, shots=shots, choi=True)
    return [] if caution is None else [caution]
