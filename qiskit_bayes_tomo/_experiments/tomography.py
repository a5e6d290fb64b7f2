"""The steps that the analyses of state tomography and of process tomography share."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ExperimentData, Options
from qiskit_experiments.library.tomography import TomographyAnalysis

from qiskit_bayes_tomo._data.effects import are_noisy
from qiskit_bayes_tomo._data.parameters import as_key
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._experiments.adapters import hooks
from qiskit_bayes_tomo._experiments.adapters.basis import (
    ONLY_QISKITS,
    basis_effects,
    is_custom,
    mitigating_basis,
    routed_qubits,
    routed_readout,
)
from qiskit_bayes_tomo._experiments.adapters.records import Tomography, tomography_of
from qiskit_bayes_tomo._experiments.kept_options import KeptOptionsAnalysis
from qiskit_bayes_tomo._experiments.reporting import parameters_of
from qiskit_bayes_tomo._io.calibration import data_set_readout


class BaseTomographyAnalysis(KeptOptionsAnalysis):
    """It chooses the fitter, and the measurement basis and readout model that suit the run."""

    _our_fitters: ClassVar[Mapping[str, Any]]

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.fitter = "bm_langevin"
        options.seed = None
        options.plot = False
        options.calibration_shots = None
        return options

    def run(
        self, experiment_data: ExperimentData, replace_results: bool = False, **options: Any
    ) -> ExperimentData:
        """Analyse data, on a thread, as Qiskit's classes do.

        Args:
            experiment_data: An experiment's data, a mitigated one's included.
            replace_results: Replace the results in `experiment_data` instead of copying it.
            **options: Options for this run alone.

        Returns:
            The data, whose `block_for_results` waits for the analysis.

        >>> from qiskit_bayes_tomo import BayesianTomographyAnalysis
        >>> from qiskit_experiments.framework import ExperimentData
        >>> data = ExperimentData()
        >>> counts = {"0": 9, "1": 9}
        >>> data.add_data([{"counts": counts, "metadata": {"m_idx": [k]}} for k in range(3)])
        >>> data = BayesianTomographyAnalysis(fitter="mle").run(data).block_for_results()
        >>> data.analysis_results(dataframe=True).name.tolist()
        ['state', 'positive']
        """
        if experiment_data.metadata.get(hooks.WITHIN_MITIGATED):
            # Qiskit hands over an `extra` of its own, and a mitigator that we work out better.
            options["extra"] = {**(self.options.extra or {}), **options.get("extra", {})}
            if is_custom(self.options.measurement_basis, self.options.measurement_qubits or ()):
                # What Qiskit hands over is always a Pauli basis.
                options.pop("measurement_basis", None)
            elif options["extra"].get("mitigated"):
                options["measurement_basis"] = None
        analysis = self._for_data(experiment_data, options)
        return TomographyAnalysis.run(analysis, experiment_data, replace_results, **options)

    def _check_options(self, fields: Mapping[str, Any]) -> None:
        names = list(dict.fromkeys([*self._our_fitters, *self._builtin_fitters]))
        if not callable(fitter := fields.get("fitter", names[0])) and fitter not in names:
            raise DataError(f"unknown fitter {fitter!r:.60}; choose from {', '.join(names)}")
        super()._check_options(fields)

    def _measured_qubits(self, tomography: Tomography) -> list[int]:
        qubits = self.options.measurement_qubits or tomography.metadata.get("m_qubits")
        return list(qubits or range(len(tomography.first_metadata.get("m_idx", ()))))

    def _tomography(self, experiment_data: ExperimentData) -> Tomography:
        """The experiment's circuits, read in the measurement basis of the options."""
        tomography, basis = tomography_of(experiment_data), self.options.measurement_basis
        qubits = self._measured_qubits(tomography)
        return tomography.measured_in(basis, qubits) if is_custom(basis, qubits) else tomography

    def _with_readout(self, tomography: Tomography) -> tuple[Self, list[Caution]]:
        """The analysis that mitigates each bit with the errors of the qubit that it was read on.

        They are those in the user's basis, or else those of calibration circuits among the data.
        """
        options = self.options
        ideal, has_errors = None, self._set_by_user("measurement_basis")
        if tomography.hints.measurement_basis is not None:
            ideal = basis_effects(options.measurement_basis, self._measured_qubits(tomography))
            has_errors = ideal is None or are_noisy(ideal)
        # Qiskit's `unmitigated_fit` marks its second run in this way.
        declined = (options.extra or {}).get("mitigated") is False
        if has_errors or declined or not tomography.calibrations:
            return self._after_routing(tomography)
        planned = None if self._subject is None else self._subject["measured"]
        readout, cautions = data_set_readout(tomography.data_set, planned=planned)
        fields: dict[str, Any] = {"extra": {**(options.extra or {}), "mitigated": True}}
        if options.calibration_shots is None:
            fields["calibration_shots"] = readout.shots
        return self._mitigating(readout, ideal, fields), cautions

    def _after_routing(self, tomography: Tomography) -> tuple[Self, list[Caution]]:
        """The analysis that takes its basis on the device qubits that were really read."""
        if self._set_by_user("measurement_qubits"):
            return self, []
        basis = self.options.measurement_basis
        planned = self.options.measurement_qubits or tomography.metadata.get("m_qubits")
        readout, cautions = routed_readout(basis, tomography, planned)
        if readout is not None:
            return self._mitigating(readout, None, {}), cautions
        read, cautions = routed_qubits(basis, tomography, self._measured_qubits(tomography))
        if read is None:
            return self, cautions
        analysis: Self = self.copy()
        analysis._store({"measurement_qubits": read}, by_experiment=True)
        return analysis, cautions

    def _mitigating(
        self, readout: ReadoutModel, ideal: np.ndarray | None, fields: Mapping[str, Any]
    ) -> Self:
        analysis: Self = self.copy()
        basis, bits = mitigating_basis(readout, ideal), list(range(readout.num_qubits))
        analysis.set_options(measurement_basis=basis, measurement_qubits=bits, **fields)
        return analysis

    def _giving_way(self, cause: str) -> list[Caution]:
        """The warning that Qiskit's linear inversion runs in place of our default fitter."""
        if (fitter := self.options.fitter) == "linear_inversion":
            return []
        if self._set_by_user("fitter") or self.options.fitter_options:
            raise DataError(f"{fitter} does not support {cause}; {ONLY_QISKITS}")
        text = (
            f"{fitter} does not support {cause}, so Qiskit's linear_inversion is used. "
            "Its fidelity is biased, and has no error bar."
        )
        return [Caution(text, "input")]

    def _label(self, rows: list[AnalysisResultData], tomography: Tomography) -> str:
        """Give the rows their last fields, and return the name of the data set within a sweep."""
        parameters = parameters_of(tomography, self.options.extra)
        for row in rows:
            if row.name == "state":
                del row.extra["eigvecs"]
                row.extra.update({"parameters": parameters} if parameters else {})
            row.extra.update(self.options.extra or {})
        return as_key(parameters)
