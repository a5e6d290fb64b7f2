"""The analysis class."""

import dataclasses
import math
import time
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from qiskit.quantum_info import DensityMatrix
from qiskit_experiments.exceptions import AnalysisError
from qiskit_experiments.framework import AnalysisResultData, ArtifactData, ExperimentData, Options
from qiskit_experiments.library.tomography import StateTomographyAnalysis
from qiskit_experiments.library.tomography.fitters import postprocess_fitter
from uncertainties import Variable

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.labels import AXES, encode_labels
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._estimators.table import FITTERS
from qiskit_bayes_tomo._experiments.basis import pauli_errors, readout_of
from qiskit_bayes_tomo._experiments.branches import Branch, Fitter, fit_branches, stock_form
from qiskit_bayes_tomo._experiments.fitter import NO_PROCESSES, seeded_fitter, warn_of
from qiskit_bayes_tomo._io.circuits import bit_positions
from qiskit_bayes_tomo._io.load import circuit_labels
from qiskit_bayes_tomo._io.sources import circuits_of
from qiskit_bayes_tomo._io.tables import count_table
from qiskit_bayes_tomo._plots.summary import plot_summary
from qiskit_bayes_tomo._results.result import TomographyResult, checked_fidelity

_Outputs = tuple[list[Any], list[Figure]]


class BayesianTomographyAnalysis(StateTomographyAnalysis):
    """`StateTomographyAnalysis` with this package's fitters and error bars.

    It keeps Qiskit's options and its results `state`, `state_fidelity` and `positive`. Each fit's
    `TomographyResult` is attached as the artifact "tomography_result".

    Args:
        **options: Any analysis option. New or changed are `fitter` (one of our names, by default
            "bm_langevin", or a name or callable of Qiskit's), `seed`, `plot` (attach a summary
            figure) and `calibration_shots` (behind a mitigator that you supply).
    """

    # Saved configurations name the class by this path.
    __module__ = "qiskit_bayes_tomo"

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.set_options(**options)

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.fitter = "bm_langevin"
        options.seed = None
        options.plot = False
        options.calibration_shots = None
        return options

    def set_options(self, **fields: Any) -> None:
        """Set analysis options. Mistakes that can be seen now fail now, before any job is run."""
        if fields.get("preparation_basis") is not None:
            raise DataError(NO_PROCESSES)
        names = list(dict.fromkeys([*FITTERS, *self._builtin_fitters]))
        if not callable(fitter := fields.get("fitter", names[0])) and fitter not in names:
            raise DataError(f"unknown fitter {fitter!r:.60}; choose from {', '.join(names)}")
        # A composite analysis passes this on with the options that it broadcasts.
        fields.pop("broadcast", None)
        if unknown := [name for name in fields if not hasattr(self.options, name)]:
            raise DataError(
                f"there is no analysis option {unknown[0]!r}; a fitter's own options go in "
                "fitter_options={...}"
            )
        super().set_options(**fields)

    def _run_analysis(self, experiment_data: ExperimentData) -> _Outputs:
        records, options = experiment_data.data(), self.options
        metadata = (records[0].get("metadata") or records[0]) if records else {}
        if metadata.get("p_idx"):
            raise AnalysisError(NO_PROCESSES)
        qubits = options.measurement_qubits or experiment_data.metadata.get("m_qubits")
        qubits = list(qubits or range(len(metadata.get("m_idx", ()))))
        ours = isinstance(options.fitter, str) and options.fitter in FITTERS
        if options.fitter == "linear_inversion":
            # The one name that both packages have. Qiskit's takes any basis, and has `atol`.
            ours = pauli_errors(options.measurement_basis, qubits) is not None
            ours = ours and "atol" not in options.fitter_options
        try:
            return self._run_ours(records, qubits) if ours else self._run_qiskits(records, qubits)
        except DataError as error:
            raise AnalysisError(str(error)) from error

    def _run_qiskits(self, records: list[dict[str, Any]], qubits: list[int]) -> _Outputs:
        defaults = {"clbits": None, "cond_clbits": None}
        filled = [{**record, "metadata": {**defaults, **record["metadata"]}} for record in records]
        stand_in = SimpleNamespace(data=lambda: filled, metadata={"m_qubits": qubits})
        results, figures = super()._run_analysis(stand_in)
        for result in results:
            if result.name == "state_fidelity" and not isinstance(result.value, Variable):
                result.value = Variable(result.value, math.nan)
        return results, figures

    def _run_ours(self, records: list[dict[str, Any]], qubits: list[int]) -> _Outputs:
        options, started = self.options, time.perf_counter()
        # Refuse another basis before its outcomes are misread as bits.
        readout_of(options.measurement_basis, qubits, 1, None)
        counts, axes = self._tables(records)
        qubits = qubits or list(range(axes.shape[1]))
        if len(qubits) != axes.shape[1]:
            raise DataError(f"m_idx has {axes.shape[1]} entries for the measured qubits {qubits}")
        readout, messages = readout_of(
            options.measurement_basis, qubits, int(counts[:, 0].sum()), options.calibration_shots
        )
        conditioned = options.conditional_measurement_indices
        conditioned = range(len(qubits)) if conditioned is True else conditioned or ()
        fitter = seeded_fitter(options.fitter, options.fitter_options, options.seed)
        branches = fit_branches(counts, axes, conditioned, readout, fitter)
        states = self._state_results(branches, messages, time.perf_counter() - started)

        results, target = list(states), options.target if len(branches) == 1 else None
        if target is not None and branches[0].result is not None:
            results.append(self._fidelity_with_error_bar(branches[0].result, states[0], fitter))
            messages = [m for m in results[-1].extra["warnings"] if m not in branches[0].warnings]
        results += self._positivity_result(states)
        for state in states:
            del state.extra["eigvecs"]
        for result in results:
            result.extra.update(options.extra or {})
        warn_of(branches, messages)
        fits = list({id(b.result): b.result for b in branches if b.result is not None}.values())
        artifacts = [ArtifactData(name="tomography_result", data=fit) for fit in fits]
        figures = [plot_summary(fit, target, figure=Figure()) for fit in fits if options.plot]
        return [*results, *artifacts], figures

    def _tables(self, records: list[dict[str, Any]]) -> tuple[np.ndarray, np.ndarray]:
        """Counts as (circuit outcome, circuit, outcome), and each circuit's `m_idx`."""
        circuits = circuits_of(records)
        axes = encode_labels(circuit_labels(circuits), letters=AXES, noun="setting")
        given = bit_positions(self.options.conditional_circuit_clbits, "conditional_circuit_clbits")
        conditions = sorted(given or circuits[0].conditions)
        table = count_table(circuits, axes.shape[1], conditions=conditions)
        return table.reshape(len(circuits), 2 ** len(conditions), -1).swapaxes(0, 1), axes

    def _state_results(
        self, branches: list[Branch], messages: list[str], seconds: float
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
            extra["warnings"] = [*branch.warnings, *messages]
            quality = "unknown" if extra["warnings"] else "good"
            if branch.result is not None:
                checks = branch.result.diagnostics
                extra["diagnostics"] = dataclasses.asdict(checks)
                settled = {"seed": branch.result.seed, **branch.result.details}
                extra["fitter_metadata"] = {**extra["fitter_metadata"], **settled}
                quality = quality if checks.converged else "bad"
            elif not branch.probability:
                quality = "bad"
                if self.options.rescale_trace:
                    state = DensityMatrix(branch.state, dims=state.dims())
                    extra.update(trace=1.0, eigvals=branch.state.diagonal().copy())
            results.append(AnalysisResultData("state", state, quality=quality, extra=extra))
        return results

    def _fidelity_with_error_bar(
        self, result: TomographyResult, state: AnalysisResultData, fitter: Fitter
    ) -> AnalysisResultData:
        target, estimate, target_warning = checked_fidelity(result, self.options.target)
        stderr = estimate.stderr
        extra = {
            "interval": estimate.interval(),
            "kind": estimate.kind,
            "fitted_state_fidelity": float(self._compute_fidelity(state, target)),
            "warnings": state.extra["warnings"] + ([target_warning] if target_warning else []),
        }
        if samples := self.options.target_bootstrap_samples:
            rng, data = np.random.default_rng(self.options.target_bootstrap_seed), result.data
            assert isinstance(data, PauliCounts)
            frequencies, values = data.counts / data.shots[:, None], []
            for _ in range(samples):
                resampled = PauliCounts(data.bases, rng.multinomial(data.shots, frequencies))
                values.append(checked_fidelity(fitter(resampled, result.readout), target)[1].value)
            stderr, extra["bootstrap_samples"] = float(np.std(values)), values
        # `ufloat` would warn of a zero error, which an exact bootstrap can give.
        value = Variable(estimate.value, stderr)
        return AnalysisResultData("state_fidelity", value, quality=state.quality, extra=extra)
