"""What all of our analysis classes share."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from qiskit_experiments.exceptions import AnalysisError
from qiskit_experiments.framework import BaseAnalysis, ExperimentData

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._experiments.adapters.hooks import NeedsRunNotes

# The rows and artifacts of an analysis, and its figures.
Outputs = tuple[list[Any], list[Figure]]


class Analysis(NeedsRunNotes, BaseAnalysis):
    """It checks its options as they are set, and refuses bad data with Qiskit's own error."""

    def set_options(self, **fields: Any) -> None:
        """Set analysis options. Mistakes that can be seen now fail now, before any job is run.

        Args:
            **fields: Any of the class's options.

        >>> from qiskit_bayes_tomo import BayesianTomographyAnalysis
        >>> analysis = BayesianTomographyAnalysis()
        >>> analysis.set_options(fitter="mle")
        >>> analysis.options.fitter
        'mle'
        """
        # A composite analysis passes this on with the options that it broadcasts.
        fields.pop("broadcast", None)
        self._check_options(fields)
        self._set_checked(fields)

    def _check_options(self, fields: Mapping[str, Any]) -> None:
        known = vars(self._default_options())
        if unknown := [name for name in fields if name not in known]:
            remedy = (
                "a fitter's own options go in fitter_options={...}"
                if "fitter_options" in known
                else f"choose from {', '.join(known)}"
            )
            raise DataError(f"there is no analysis option {unknown[0]!r}; {remedy}")

    def _set_checked(self, fields: dict[str, Any]) -> None:
        super().set_options(**fields)

    def _run_analysis(self, experiment_data: ExperimentData) -> Outputs:
        try:
            return self._analyse(experiment_data)
        except DataError as error:
            raise AnalysisError(str(error)) from error

    def _analyse(self, experiment_data: ExperimentData) -> Outputs:
        raise NotImplementedError
