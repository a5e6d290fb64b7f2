"""Bayesian quantum tomography for Qiskit, with error bars."""

import importlib as _importlib
import typing as _typing

from qiskit_bayes_tomo import _moved as _moved
from qiskit_bayes_tomo import metrics, simulate
from qiskit_bayes_tomo._comparisons.comparison import Comparison, compare
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.design.covering import covering_bases
from qiskit_bayes_tomo._data.design.settings import random_axes, random_bases, random_basis_indices
from qiskit_bayes_tomo._data.expectations import PauliExpectations
from qiskit_bayes_tomo._data.local_counts import LocalCounts
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import DataError, TomographyWarning
from qiskit_bayes_tomo._fidelity.estimate import estimate_fidelity
from qiskit_bayes_tomo._fidelity.plan import FidelityPlan, plan_fidelity
from qiskit_bayes_tomo._fitting.gate import fit_gate
from qiskit_bayes_tomo._fitting.many import fit_many
from qiskit_bayes_tomo._fitting.process import fit_process
from qiskit_bayes_tomo._fitting.state import fit
from qiskit_bayes_tomo._fitting.subsystems import fit_subsystems
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._io import calibration as _calibration  # noqa: F401 - For ReadoutModel.
from qiskit_bayes_tomo._io.load import load_counts, load_many, load_process_counts
from qiskit_bayes_tomo._results.latex import latex_table
from qiskit_bayes_tomo._results.loading import load_result
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._results.table import results_table
from qiskit_bayes_tomo._version import __version__

if _typing.TYPE_CHECKING:
    from qiskit_bayes_tomo import plotting
    from qiskit_bayes_tomo._experiments.fidelity.experiment import FidelityEstimation
    from qiskit_bayes_tomo._experiments.gate.experiment import GateTomography
    from qiskit_bayes_tomo._experiments.process.analysis import BayesianProcessTomographyAnalysis
    from qiskit_bayes_tomo._experiments.state.analysis import BayesianTomographyAnalysis
    from qiskit_bayes_tomo._experiments.state.fitter import QiskitFitter
    from qiskit_bayes_tomo._experiments.subsystems.experiment import SubsystemTomography

__all__ = [
    "BayesianProcessTomographyAnalysis",
    "BayesianTomographyAnalysis",
    "Comparison",
    "DataError",
    "Estimate",
    "FidelityEstimation",
    "FidelityPlan",
    "GateTomography",
    "LocalCounts",
    "PauliCounts",
    "PauliExpectations",
    "ProcessCounts",
    "ProcessResult",
    "QiskitFitter",
    "ReadoutModel",
    "SubsystemTomography",
    "TomographyResult",
    "TomographyWarning",
    "__version__",
    "compare",
    "covering_bases",
    "estimate_fidelity",
    "fit",
    "fit_gate",
    "fit_many",
    "fit_process",
    "fit_subsystems",
    "latex_table",
    "load_counts",
    "load_many",
    "load_process_counts",
    "load_result",
    "metrics",
    "plan_fidelity",
    "plotting",
    "random_axes",
    "random_bases",
    "random_basis_indices",
    "results_table",
    "simulate",
]

# Qiskit Experiments and matplotlib take seconds to import, so they wait until they are needed.
_LAZY = {
    "BayesianProcessTomographyAnalysis": "._experiments.process.analysis",
    "BayesianTomographyAnalysis": "._experiments.state.analysis",
    "FidelityEstimation": "._experiments.fidelity.experiment",
    "GateTomography": "._experiments.gate.experiment",
    "QiskitFitter": "._experiments.state.fitter",
    "SubsystemTomography": "._experiments.subsystems.experiment",
}


def __getattr__(name: str) -> _typing.Any:
    if name == "plotting":
        return _importlib.import_module(".plotting", __name__)
    if name in _LAZY:
        return getattr(_importlib.import_module(_LAZY[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
