"""`fit_subsystems`."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from functools import partial
from typing import Any

from scipy.special import bdtrc

from qiskit_bayes_tomo._checks.data_warnings import UNDERDISPERSION_LEVEL
from qiskit_bayes_tomo._checks.fit_test import MISFIT_LEVEL
from qiskit_bayes_tomo._compiled.threads import worker_threads
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.design.localised import Localisation
from qiskit_bayes_tomo._data.design.subsystems import Subsystem, Subsystems, as_subsystems
from qiskit_bayes_tomo._data.labels import MAX_QUBITS
from qiskit_bayes_tomo._data.local_counts import LocalCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel, readout_on
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._fitting.localised import localised_counts, without_underdispersion
from qiskit_bayes_tomo._fitting.many import fit_each
from qiskit_bayes_tomo._fitting.steps import FIT_TESTS
from qiskit_bayes_tomo._options import Seed
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.result import TomographyResult

Outcomes = dict[Subsystem, TomographyResult | Exception]
# A summary names this many subsystems.
_NAMED = 5


def fit_subsystems(
    counts: PauliCounts | LocalCounts | Mapping[str, Mapping[str, int]],
    subsystems: Subsystems,
    fitter: str = "bm_langevin",
    *,
    seed: Seed = None,
    readout: ReadoutModel | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> Outcomes:
    """Fit the state of each of many small subsystems of one register.

    One warning of each kind sums up all the subsystems, and leaves out the failed fit tests that
    so many would give by chance. Each result keeps its own `warnings`.

    Args:
        counts: The counts of the whole register, of any width.
        subsystems: Lists of qubits, whose first becomes qubit 0; or a `CouplingMap` for its edges,
            each with its lower qubit first.
        fitter: The estimator's name.
        seed: The same seed gives the same results, on any executor.
        readout: The assignment errors of the whole register.
        progress: Show a progress bar; by default, for long runs in terminals and notebooks.
        executor: Where the fits run; by default, on threads. Each is sent only its marginal.
        **options: The fitter's options.

    Returns:
        The result for each tuple of qubits, or the exception if it could not be fitted.

    >>> counts = {"XXX": {"000": 50, "101": 50}, "YYY": {"000": 50, "101": 50}, "ZZZ": {"001": 99}}
    >>> results = fit_subsystems(counts, [[0], [2]], "projected")
    >>> [round(result.expectation("Z").value) for result in results.values()]
    [-1, 1]
    """
    if isinstance(counts, Mapping):
        counts = PauliCounts.from_dict(counts)
    if not isinstance(counts, PauliCounts | LocalCounts):
        raise DataError(
            f"counts must be a PauliCounts or a LocalCounts, got {type(counts).__name__}; "
            "load_counts reads files and Qiskit results"
        )
    if readout is not None and getattr(readout, "num_qubits", None) != counts.num_qubits:
        raise DataError(
            f"readout must be one ReadoutModel for all {counts.num_qubits} qubits of the counts, "
            f"got {readout!r:.60}"
        )
    listed = as_subsystems(subsystems, counts.num_qubits)
    readout_of = None if readout is None else partial(readout_on, readout)
    outcomes = fit_marginals(counts, listed, fitter, options, seed, readout_of, progress, executor)
    for caution in summarised(beyond_chance(outcomes)):
        warn(caution, stacklevel=2)
    return outcomes


def fit_marginals(
    counts: PauliCounts | LocalCounts,
    subsystems: Sequence[Subsystem],
    fitter: str,
    options: Mapping[str, Any],
    seed: Seed,
    readout_of: Callable[[Subsystem], ReadoutModel] | None,
    progress: bool | None,
    executor: Executor | None,
    localised: Mapping[Subsystem, Localisation] | None = None,
) -> Outcomes:
    """`fit_subsystems`, without its checks and warnings, and with any subsystems `localised`."""
    if len(largest := max(subsystems, key=len)) > MAX_QUBITS:
        raise DataError(f"subsystem {largest} has {len(largest)} qubits; the limit is {MAX_QUBITS}")
    outcomes: Outcomes = {}
    readouts, marginals = {}, []
    own: PauliCounts | LocalCounts
    for qubits in subsystems:
        try:
            if localised and isinstance(counts, PauliCounts):
                own, readouts[qubits] = localised_counts(counts, localised[qubits], readout_of)
            else:
                own, readouts[qubits] = counts.marginal(qubits), readout_of and readout_of(qubits)
            marginals.append(own)
        except DataError as error:
            outcomes[qubits] = error
    with nullcontext(executor) if executor else worker_threads(len(marginals)) as pool:
        fits = fit_each(marginals, list(readouts.values()), fitter, options, seed, progress, pool)
    if localised and readout_of:
        fits = list(map(without_underdispersion, fits))
    outcomes.update(zip(readouts, fits, strict=True))
    return {qubits: outcomes[qubits] for qubits in subsystems}


def beyond_chance(outcomes: Outcomes) -> dict[Subsystem, list[Caution]]:
    """Each subsystem's warnings, less the failed tests that so many subsystems give by chance."""
    results = {q: result for q, result in outcomes.items() if isinstance(result, TomographyResult)}
    # Benjamini and Hochberg's rule, which holds the share of false alarms to the single level.
    pvalues = sorted(result.diagnostics.fit_pvalue for result in results.values())
    significant = [p for k, p in enumerate(pvalues, 1) if p * len(pvalues) < k * MISFIT_LEVEL]
    too_even = sum(
        caution.kind == "underdispersed"
        for result in results.values()
        for caution in record_of(result).warnings
    )
    too_many = bdtrc(too_even - 1, len(results), UNDERDISPERSION_LEVEL) < MISFIT_LEVEL

    def stands(caution: Caution, result: TomographyResult) -> bool:
        if caution.kind in FIT_TESTS:
            return bool(significant) and result.diagnostics.fit_pvalue <= significant[-1]
        return caution.kind != "underdispersed" or bool(too_many)

    return {
        qubits: [c for c in record_of(outcome).warnings if stands(c, outcome)]
        if isinstance(outcome, TomographyResult)
        else [Caution(f"Not fitted: {outcome}", "failed")]
        for qubits, outcome in outcomes.items()
    }


def summarised(cautions: Mapping[Subsystem, Sequence[Caution]]) -> list[Caution]:
    """One warning of each kind, which names its subsystems and quotes the first."""
    by_kind: dict[str, dict[Subsystem, Caution]] = defaultdict(dict)
    for qubits, own in cautions.items():
        for caution in own:
            by_kind[caution.kind].setdefault(qubits, caution)
    summaries = []
    for found in by_kind.values():
        first, *others = found
        prefix = f"Subsystem {first}"
        if others:
            named = ", ".join(map(str, others[: _NAMED - 1])) + ", ..." * (len(found) > _NAMED)
            prefix += f", and likewise {len(others)} more of {len(cautions)} ({named})"
        summaries.append(found[first].prefixed(f"{prefix}: "))
    return summaries
