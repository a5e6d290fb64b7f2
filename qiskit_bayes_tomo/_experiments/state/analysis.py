"""The analysis class for states."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_experiments.framework import AnalysisResultData, ArtifactData, ExperimentData, Options
from qiskit_experiments.library.tomography import StateTomographyAnalysis, TomographyExperiment
from qiskit_experiments.library.tomography.fitters import postprocess_fitter

from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._estimators.table import FITTERS
from qiskit_bayes_tomo._experiments.adapters.basis import (
    exact_readout_cautions,
    is_supported,
    split_basis,
    unsupported,
)
from qiskit_bayes_tomo._experiments.adapters.records import Record, Tomography
from qiskit_bayes_tomo._experiments.adapters.stock import run_stock_analysis
from qiskit_bayes_tomo._experiments.adapters.subject import (
    asks_for_default_target,
    state_on_indices,
    subject_cautions,
    subject_of,
)
from qiskit_bayes_tomo._experiments.base import Outputs
from qiskit_bayes_tomo._experiments.fidelity_row import fidelity_row
from qiskit_bayes_tomo._experiments.reporting import (
    fit_fields,
    labelled_artifact,
    reported,
)
from qiskit_bayes_tomo._experiments.state.branches import Branch, fit_branches, stock_form
from qiskit_bayes_tomo._experiments.state.fitter import NO_PROCESSES, seeded_fitter, warn_of
from qiskit_bayes_tomo._experiments.tomography import BaseTomographyAnalysis
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._plots.canvas import named
from qiskit_bayes_tomo._plots.summary import plot_summary
from qiskit_bayes_tomo._targets.circuit_states import CircuitStates
from qiskit_bayes_tomo._targets.circuit_steps import CircuitSteps
from qiskit_bayes_tomo._targets.operands import as_state, without_circuit
from qiskit_bayes_tomo._targets.target_warning import target_warning

# No memory holds the state of this many qubits, and the size of a far wider one would overflow.
_BEYOND_ANY_MEMORY = 50


class BayesianTomographyAnalysis(BaseTomographyAnalysis, StateTomographyAnalysis):
    """`StateTomographyAnalysis` with this package's fitters and error bars.

    It keeps Qiskit's options and its results `state`, `state_fidelity` and `positive`. Each fit's
    `TomographyResult` is attached as the artifact "tomography_result". An experiment works on its
    own copy of the analysis, `experiment.analysis`, and keeps the options that you have set.

    It takes any `LocalMeasurementBasis` of qubits with two outcomes. Qudits and more outcomes go to
    Qiskit's linear inversion, with a warning.

    Args:
        **options: Any analysis option. New or changed are `fitter` (one of our names, by default
            "bm_langevin", or a name or callable of Qiskit's), `seed`, `plot` (attach a summary
            figure), `calibration_shots` (behind a mitigator that you supply) and `target` (which
            may be a circuit).

    >>> from qiskit import QuantumCircuit
    >>> from qiskit_experiments.library import StateTomography
    >>> analysis = BayesianTomographyAnalysis(seed=1, target="+")
    >>> StateTomography(QuantumCircuit(1), analysis=analysis).analysis.options.target
    '+'
    """

    _our_fitters = FITTERS

    def _check_options(self, fields: Mapping[str, Any]) -> None:
        if fields.get("preparation_basis") is not None:
            raise DataError(NO_PROCESSES)
        super()._check_options(fields)

    def _take_from(self, experiment: TomographyExperiment, fields: dict[str, Any]) -> list[Caution]:
        circuit = subject_of(experiment)["circuit"]
        if asks_for_default_target(experiment) and "measure" not in circuit.count_ops():
            require_memory(
                16.0 * 2 ** min(circuit.num_qubits, _BEYOND_ANY_MEMORY),
                job=f"Qiskit's default target, the state of all {circuit.num_qubits} qubits,",
                advice="SubsystemTomography takes a wide or transpiled circuit.",
            )
        return super()._take_from(experiment, fields)

    def _default_target(self, experiment: TomographyExperiment) -> Any:
        subject, target = subject_of(experiment), experiment._target_quantum_state()
        if target is None or not CircuitSteps(subject["circuit"]).has_resets:
            return target
        # Qiskit samples the outcome of an `initialize`, or of a reset inside an instruction.
        return _as_qiskit_state(CircuitStates(subject["circuit"]).of(subject["measured"]))

    def _analyse(self, experiment_data: ExperimentData) -> Outputs:
        tomography = self._tomography(experiment_data)
        if tomography.first_metadata.get("p_idx"):
            raise DataError(NO_PROCESSES)
        analysis, doubts = self._with_readout(tomography)
        options, cautions = analysis.options, subject_cautions(self._subject) + doubts
        qubits = analysis._measured_qubits(tomography)
        if not _runs_our_fitter(options):
            return analysis._run_qiskits(tomography.records, qubits, cautions)
        if not is_supported(options.measurement_basis, qubits):
            cautions += analysis._giving_way(unsupported(options.measurement_basis))
            return analysis._run_qiskits(tomography.records, qubits, cautions)
        return analysis._run_ours(tomography, qubits, cautions)

    def _target_state(self, num_qubits: int) -> tuple[Any, list[Caution]]:
        """The target, with a circuit or a label turned into its state, and any doubt about it."""
        target = self.options.target
        if not isinstance(target, QuantumCircuit | Instruction | str):
            return target, []
        if (on_indices := state_on_indices(self._subject, target)) is not None:
            target = on_indices
        target, cautions = without_circuit(target, num_qubits)
        return _as_qiskit_state(as_state(target, num_qubits)), list(cautions)

    def _run_qiskits(
        self, records: list[Record], qubits: list[int], cautions: list[Caution]
    ) -> Outputs:
        target, doubts = self._target_state(len(qubits))
        analysis = self.copy()
        analysis.set_options(target=target)
        if self.options.fitter in list(FITTERS):
            analysis.options.fitter = "linear_inversion"
        return run_stock_analysis(
            analysis,
            records,
            {"m_qubits": qubits},
            cautions,
            lambda state, shots: doubts + self._target_cautions(state, target, shots),
        )

    def _target_cautions(self, state: DensityMatrix, target: Any, shots: int) -> list[Caution]:
        if state.num_qubits is None:
            return []
        fit, given = Fit(state.data), self.options.target
        caution = target_warning(fit, np.array(target), given, shots=shots)
        return [] if caution is None else [caution]

    def _run_ours(
        self, tomography: Tomography, qubits: list[int], cautions: list[Caution]
    ) -> Outputs:
        options, started = self.options, time.perf_counter()
        run, axes = tomography.run(options.conditional_circuit_clbits), tomography.indices
        qubits = qubits or list(range(axes.shape[1]))
        if len(qubits) != axes.shape[1]:
            raise DataError(f"m_idx has {axes.shape[1]} entries for the measured qubits {qubits}")
        effects, readout = split_basis(options.measurement_basis, qubits, options.calibration_shots)
        cautions = cautions + exact_readout_cautions(readout)
        conditioned = options.conditional_measurement_indices
        conditioned = range(len(qubits)) if conditioned is True else conditioned or ()
        fitter = seeded_fitter(options.fitter, options.fitter_options, options.seed)
        branches = fit_branches(run, axes, effects, conditioned, readout, fitter)
        states = self._state_results(branches, cautions, time.perf_counter() - started)
        artifacts = _artifacts(branches, states)

        results, target = list(states), None
        if options.target is not None and len(branches) == 1 and (whole := branches[0].result):
            target, doubts = self._target_state(len(qubits))
            cautions = cautions + doubts
            known = [*branches[0].warnings, *cautions]
            fidelity, doubts = fidelity_row(self, whole, states[0], target, known, fitter)
            results.append(fidelity)
            cautions = cautions + doubts
        results += self._positivity_result(states)
        name = self._label(results, tomography)
        warn_of(branches, cautions)
        figures = [plot_summary(a.data, target, figure=Figure()) for a in artifacts if options.plot]
        return [*results, *artifacts], [named(figure, name) for figure in figures]

    def _state_results(
        self, branches: list[Branch], cautions: list[Caution], seconds: float
    ) -> list[AnalysisResultData]:
        fits, metadata = stock_form(branches, self.options.fitter)
        states, extras = postprocess_fitter(
            fits,
            {**metadata, "fitter_time": seconds},
            make_positive=self.options.rescale_positive,
            trace="auto" if self.options.rescale_trace else None,
            qpt=False,
        )
        results = []
        for branch, state, extra in zip(branches, states, extras, strict=True):
            extra["conditional_probability"] = branch.probability
            usable = branch.probability > 0
            if branch.result is not None:
                extra.update(fit_fields(branch.result, extra["fitter_metadata"]))
                usable = branch.result.diagnostics.converged
            elif not usable and self.options.rescale_trace:
                state = DensityMatrix(branch.state, dims=state.dims())
                extra.update(trace=1.0, eigvals=branch.state.diagonal().copy())
            everything = [*branch.warnings, *cautions]
            results.append(reported("state", state, everything, usable=usable, **extra))
        return results


def _runs_our_fitter(options: Options) -> bool:
    if options.fitter == "linear_inversion":
        # The one name that both packages have. Qiskit's has `atol`.
        return "atol" not in options.fitter_options
    return isinstance(options.fitter, str) and options.fitter in FITTERS


def _artifacts(branches: list[Branch], states: list[AnalysisResultData]) -> list[ArtifactData]:
    """One for each fit, labelled with its outcome and named in the rows of its states."""
    artifacts: dict[int, ArtifactData] = {}
    for branch, state in zip(branches, states, strict=True):
        if branch.result is None:
            continue
        if id(branch.result) not in artifacts:
            names = ["conditional_circuit_outcome"]
            if 2**branch.result.num_qubits == len(branch.state):
                # Or it is a joint fit, of which the conditioned qubits are a part.
                names += ["conditional_measurement_index", "conditional_measurement_outcome"]
            labels = {n: np.array(state.extra[n]).tolist() for n in names if n in state.extra}
            artifacts[id(branch.result)] = labelled_artifact(branch.result, labels)
        state.extra["artifact_id"] = artifacts[id(branch.result)].artifact_id
    return list(artifacts.values())


def _as_qiskit_state(state: np.ndarray) -> Statevector | DensityMatrix:
    return Statevector(state) if state.ndim == 1 else DensityMatrix(state)
