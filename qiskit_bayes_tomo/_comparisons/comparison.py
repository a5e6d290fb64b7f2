"""`compare`, and the `Comparison` of two results that it returns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from qiskit_bayes_tomo._comparisons.difference import difference_of
from qiskit_bayes_tomo._comparisons.distances import Distances
from qiskit_bayes_tomo._comparisons.equality import pvalue_of_equality
from qiskit_bayes_tomo._comparisons.pair import Pair
from qiskit_bayes_tomo._comparisons.same_shots import same_shots_warning
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._results.base import measurement_in
from qiskit_bayes_tomo._results.display import Rows, as_html, as_text, with_interval
from qiskit_bayes_tomo._results.gate import GateResult
from qiskit_bayes_tomo._results.readings import Fitted
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS


def compare(a: Fitted, b: Fitted) -> "Comparison":
    """Compare two states, or two processes, that were measured with independent shots.

    The noise of both is counted: their shots, twirling randomisations and readout calibrations, and
    any drift that their fit tests found. A calibration that both share is counted once.

    Args:
        a: The result of a fit, by any fitter.
        b: Another of as many qubits. Its settings, shots and calibration may differ.

    Returns:
        The comparison. It warns if the two rest on the same shots.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> before = fit(simulate.sample_counts("+", 10**5, white_noise=0.3, seed=1), "mle")
    >>> after = fit(simulate.sample_counts("+", 10**5, white_noise=0.1, seed=2), "mle")
    >>> comparison = compare(after, before)
    >>> comparison.pvalue < 0.001, round(comparison.distance.value, 2)
    (True, 0.1)
    """
    comparison = Comparison(a, b)
    for caution in comparison._cautions:
        warn(caution, stacklevel=2)
    return comparison


class Comparison:
    """Two results side by side. `compare` makes one, and each number is worked out on first use.

    Processes are compared by their Choi states, which are the Choi matrices divided by d.

    Args:
        a: The first result.
        b: The second.

    >>> from qiskit_bayes_tomo import compare, fit, simulate
    >>> a, b = (fit(simulate.sample_counts("r", 1000, seed=seed), "mle") for seed in (1, 2))
    >>> compare(a, b).distance.interval()[0]
    0.0
    """

    def __init__(self, a: Fitted, b: Fitted) -> None:
        _check_comparable(a, b)
        self._pair = Pair(a, b)
        self._measurements = measurement_in(a), measurement_in(b)
        found = same_shots_warning(*self._measurements), self._incomplete_warning()
        self._cautions = [caution for caution in found if caution]

    @cached_property
    def pvalue(self) -> float:
        """The chance of counts that differ at least this much, if the two were the same.

        It rests on the counts alone, and so is the same for every fitter. With incomplete settings
        it tests what both have measured.
        """
        self._require_matrices()
        return pvalue_of_equality(self._pair)

    @cached_property
    def distance(self) -> Estimate:
        """The trace distance, half the sum of the absolute eigenvalues of the difference.

        Noise can hide a small distance, so the value is above zero even for equal states. Where
        the interval starts at zero, quote its upper end as a limit.
        """
        return self._distances.trace_distance()

    @cached_property
    def fidelity(self) -> Estimate:
        """The fidelity between the two, in Qiskit's squared form.

        It has an error bar only if both were fitted by `bm_langevin`.
        """
        return self._distances.fidelity()

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of every warning that `compare` raised."""
        return tuple(self._cautions)

    def difference(self, function: Callable[[Any], Estimate]) -> Estimate:
        """function(a) - function(b), with the noise of both.

        Args:
            function: From a result to an `Estimate`, such as `lambda result: result.purity()`. If
                the two share a calibration, it is called twice more for each of their qubits.

        Returns:
            The difference. It has an error bar if both of its terms have one.

        >>> from qiskit_bayes_tomo import compare, fit, simulate
        >>> before = fit(simulate.sample_counts("+", 10**5, white_noise=0.3, seed=1), "mle")
        >>> after = fit(simulate.sample_counts("+", 10**5, white_noise=0.1, seed=2), "mle")
        >>> gain = compare(after, before).difference(lambda result: result.fidelity("+"))
        >>> round(gain.value, 2)
        0.1
        """
        return difference_of(self._pair, function)

    def __repr__(self) -> str:
        return as_text(comparison_rows(self))

    def _repr_html_(self) -> str:
        return as_html(comparison_rows(self), type(self).__name__)

    @cached_property
    def _distances(self) -> Distances:
        return Distances(self._pair, self.pvalue)

    def _require_matrices(self) -> None:
        if (width := self._measurements[0].num_qubits) > DENSE_QUBITS:
            raise DataError(
                f"whole states are compared on up to {DENSE_QUBITS} qubits, and these have "
                f"{width}; compare their `reduced` parts, or take the `difference` of a quantity"
            )

    def _incomplete_warning(self) -> Caution | None:
        if all(measurement.complete for measurement in self._measurements):
            return None
        text = (
            "The settings are incomplete, so the p-value tests only what both have measured. The "
            "distance and the fidelity have error bars only if both are fits of bm_langevin to a "
            "varied sample of settings."
        )
        return Caution(text, "incomplete")


def comparison_rows(comparison: Comparison) -> Rows:
    subject = comparison._measurements[0].subject
    try:
        rows = [
            (f"same {subject}", f"p = {comparison.pvalue:.2g}"),
            ("trace distance", with_interval(comparison.distance)),
            ("fidelity", with_interval(comparison.fidelity)),
        ]
    except DataError as error:
        rows = [(f"same {subject}", f"not tested: {error}")]
    if shared := comparison._pair.shared_qubits:
        rows.append(("calibration", f"shared on {len(shared)} of the qubits, and counted once"))
    return rows + [("warning", caution) for caution in comparison.warnings]


def _check_comparable(a: Any, b: Any) -> None:
    for name, given in (("a", a), ("b", b)):
        if not isinstance(given, Fitted):
            raise DataError(
                f"{name} must be the result of a fit, got {type(given).__name__}; fit counts "
                'first, and take an experiment\'s from data.artifacts("tomography_result").data. '
                "For the distance to a known state, use result.summarize"
            )
    if isinstance(a, GateResult) or isinstance(b, GateResult):
        raise DataError(
            "compare does not take the results of fit_gate or GateTomography, which know a gate "
            "only up to a gauge. Subtract a quantity instead, as in "
            "a.process_fidelity(target).to_ufloat() - b.process_fidelity(target).to_ufloat(); "
            "the entries of error_budget can be subtracted likewise"
        )
    first, second = (f"{measurement_in(r).subject} of {r.num_qubits} qubits" for r in (a, b))
    if first != second:
        raise DataError(f"a {first} cannot be compared with a {second}")
