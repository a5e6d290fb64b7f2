"""Our fitters in the form that Qiskit's own analysis class calls."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts, checked_table
from qiskit_bayes_tomo._data.local_counts import LocalCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import DenseTally
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._estimators.table import find_fitter
from qiskit_bayes_tomo._experiments.adapters.basis import split_basis
from qiskit_bayes_tomo._experiments.run_options import RunOptions, split_options
from qiskit_bayes_tomo._experiments.state.branches import (
    Branch,
    Fitter,
    fit_branches,
    index_labels,
    stock_form,
)
from qiskit_bayes_tomo._fitting.state import fit_quietly
from qiskit_bayes_tomo._options import Seed, as_seed
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._states.pauli import qubits_of

NO_PROCESSES = "this is process tomography; use BayesianProcessTomographyAnalysis"
_RUN_OPTIONS = (*RunOptions._fields, "calibration_shots")


class QiskitFitter:
    """A fitter for `StateTomographyAnalysis`'s `fitter=` option.

    It gives that class the state only. `BayesianTomographyAnalysis` adds the error bars.

    Args:
        name: The estimator's name.
        **options: Its options, `seed` and `calibration_shots`; `fitter_options` add to them.

    >>> from qiskit_experiments.library.tomography import StateTomographyAnalysis
    >>> analysis = StateTomographyAnalysis()
    >>> analysis.set_options(fitter=QiskitFitter("mle", rank=1))
    >>> analysis.options.fitter
    QiskitFitter('mle', rank=1)
    """

    def __init__(self, name: str = "bm_langevin", **options: Any) -> None:
        find_fitter(name, [option for option in options if option not in _RUN_OPTIONS])
        self._name, self._options = name, options

    def __call__(
        self,
        outcome_data: np.ndarray,
        shot_data: np.ndarray,
        measurement_data: np.ndarray,
        preparation_data: np.ndarray,
        measurement_basis: Any = None,
        measurement_qubits: Sequence[int] | None = None,
        conditional_measurement_indices: Sequence[int] | None = None,
        **options: Any,
    ) -> tuple[np.ndarray | list[np.ndarray], dict[str, Any]]:
        if preparation_data.size:
            raise DataError(NO_PROCESSES)
        options = {**self._options, **options}
        effects, readout = split_basis(
            measurement_basis,
            measurement_qubits or range(measurement_data.shape[1]),
            options.pop("calibration_shots", None),
        )
        # Qiskit's axes are (classical outcome, circuit, outcome).
        table = np.hstack(list(outcome_data))
        labels, num_bits = index_labels(measurement_data, effects), qubits_of(table.shape[1])
        branches = fit_branches(
            Run(DenseTally(checked_table(labels, table, num_bits))),
            measurement_data,
            effects,
            conditional_measurement_indices or (),
            readout,
            seeded_fitter(self._name, options, None),
        )
        warn_of(branches, ())
        fits, metadata = stock_form(branches, self._name)
        return fits if len(fits) > 1 else fits[0], metadata

    def __repr__(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self._options.items())
        return f"QiskitFitter({self._name!r}{options})"

    def __json_encode__(self) -> dict[str, Any]:
        return {"name": self._name, **self._options}

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> "QiskitFitter":
        return cls(**value)


def seeded_fitter(name: str, options: Mapping[str, Any], seed: Seed) -> Fitter:
    """A fitter whose first fit equals `fit(..., seed=seed)`. Later seeds derive from that one."""
    options, (seed, progress, executor) = split_options(options, seed)
    next_seed = as_seed(seed)
    find_fitter(name, options)

    def fitter(counts: PauliCounts | LocalCounts, readout: ReadoutModel | None) -> TomographyResult:
        nonlocal next_seed
        own_seed, next_seed = next_seed, as_seed(np.random.default_rng([next_seed, 1]))
        return fit_quietly(counts, name, options, own_seed, readout, progress, executor)

    return fitter


def warn_of(branches: Sequence[Branch], cautions: Iterable[Caution]) -> None:
    for caution in cautions:
        warn(caution, stacklevel=2)
    for index, branch in enumerate(branches):
        prefix = f"Conditional state {index}: " if len(branches) > 1 else ""
        for caution in branch.warnings:
            warn(caution.prefixed(prefix), stacklevel=2)
