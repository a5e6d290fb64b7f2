"""The result of a state's fit."""

import itertools
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Literal

import numpy as np
from qiskit.quantum_info import DensityMatrix

from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.labels import check_qubits
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._intervals.clipping import clipping_warning
from qiskit_bayes_tomo._intervals.estimate import (
    PROBABILITY,
    Estimate,
    at_most,
    check_bounds,
    renyi_entropy,
)
from qiskit_bayes_tomo._intervals.factored import FactoredQuantities
from qiskit_bayes_tomo._intervals.states import StateQuantities
from qiskit_bayes_tomo._options import check_integer
from qiskit_bayes_tomo._results.base import Result, as_real, checked_fidelity
from qiskit_bayes_tomo._results.display import (
    Rows,
    summary_rows,
)
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._results.reduced import reduced_record
from qiskit_bayes_tomo._states import functionals
from qiskit_bayes_tomo._targets.operands import as_observable, as_state
from qiskit_bayes_tomo._targets.phases import best_phases
from qiskit_bayes_tomo._targets.target_warning import target_warning

# A summary lists this many.
_SHOWN_EIGENVALUES = 4


class TomographyResult(Result[Data]):
    """A fitted state and the error bars of what follows from it. `fit` makes one.

    A quantity that the counts put well outside its physical range is clipped, with a warning.

    >>> from qiskit_bayes_tomo import fit
    >>> counts = {"X": {"0": 50, "1": 50}, "Y": {"0": 50, "1": 50}, "Z": {"0": 90, "1": 10}}
    >>> f"{fit(counts, 'projected').expectation('Z'):.2f}"
    '0.80 +/- 0.06'
    """

    _fidelity_name = "fidelity"

    def __init__(self, record: FitRecord) -> None:
        super().__init__(record)
        self._eigenvalues: list[Estimate] = []
        wide, measurement = record.fit.wide_factors is not None, self._measurement
        factored = wide and measurement.axes is not None and not measurement.complete
        self._quantities = (FactoredQuantities if factored else StateQuantities)(self._estimator)

    @property
    def state(self) -> DensityMatrix:
        """The estimate: for a sampler, the mean of its draws."""
        return DensityMatrix(self._record.fit.matrix.copy())

    @property
    def state_stderr(self) -> np.ndarray | None:
        """Each matrix element's posterior standard deviation, or None without a posterior.

        For a complex element it is the root of the summed variances of its two parts.
        """
        return None if self._posterior is None else self._element_stderr.copy()

    def fidelity(self, target: Any, *, up_to: Literal["local_z"] | None = None) -> Estimate:
        """F = (tr sqrt(sqrt(target) rho sqrt(target)))^2, which is Qiskit's squared form.

        It is debiased, so it can differ from the fidelity of `state`.

        Args:
            target: A state, a circuit or an array.
            up_to: With "local_z", each qubit of the target is first rotated about Z by the angle
                that fits best. The estimate's `phases` are those angles.

        Returns:
            The fidelity. For a mixed target only `bm_langevin` gives it an error bar.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> result = fit(simulate.sample_counts([0.6, 0.8j], 10**6, seed=1), "mle")
        >>> round(result.fidelity([0.6, 0.8]).value, 2)
        0.54
        >>> best = result.fidelity([0.6, 0.8], up_to="local_z")
        >>> round(best.value, 2), round(best.phases[0], 2)
        (1.0, 1.57)
        """
        _, estimate, caution = checked_fidelity(self, target, up_to=up_to)
        if caution:
            warn(caution, stacklevel=2)
        return estimate

    def expectation(self, observable: Any) -> Estimate:
        """tr(rho O).

        Args:
            observable: A Pauli label, a Hermitian Qiskit operator or a matrix.

        Returns:
            The expectation. If the settings measure all of O, every fitter gives an error bar.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> result = fit(simulate.sample_counts([0.6, 0.8j], 10**6, seed=1), "mle")
        >>> round(result.expectation("Y").value, 2)
        0.96
        """
        operator = as_observable(observable, self.num_qubits)
        return self._checked("expectation", self._quantities.expectation(operator))

    def purity(self) -> Estimate:
        """tr(rho^2).

        Returns:
            The purity, with an error bar from every fitter. It is debiased, so it can differ
            from the purity of `state`.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> counts = simulate.sample_counts([1, 0], 10**6, white_noise=0.2, seed=1)
        >>> round(fit(counts, "projected").purity().value, 2)
        0.82
        """
        return self._checked("purity", self._purity)

    def entropy(self, order: int = 1) -> Estimate:
        """Von Neumann's -tr(rho log2 rho), or Renyi's -log2 tr(rho^2).

        Args:
            order: 1 for von Neumann's entropy, 2 for Renyi's.

        Returns:
            The entropy in bits. For order 1 only `bm_langevin` gives it an error bar.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> result = fit(simulate.sample_counts([1, 0], 10**6, white_noise=0.5, seed=1), "mle")
        >>> round(result.entropy().value, 2), round(result.entropy(2).value, 2)
        (0.81, 0.68)
        """
        if check_integer("order", order, low=1, high=2) == 2:
            return renyi_entropy(self._checked("purity", self._purity))
        bounds = 0.0, float(self.num_qubits)
        return self._checked("entropy", self._quantities.nonlinear(functionals.entropy, bounds))

    def eigenvalues(self, count: int | None = None) -> list[Estimate]:
        """The state's eigenvalues. Each is debiased alone, so they add up to one only roughly.

        Args:
            count: How many; by default all. Above eight qubits, a factored fit has only as many
                as its rank. With incomplete settings they are the weights on its own vectors.

        Returns:
            The largest first. Only `bm_langevin` gives them error bars.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> result = fit(simulate.sample_counts([1, 0], 10**6, white_noise=0.2, seed=1), "mle")
        >>> [round(estimate.value, 2) for estimate in result.eigenvalues()]
        [0.9, 0.1]
        """
        count = 2**self.num_qubits if count is None else check_integer("count", count, low=1)
        estimates = self._leading_eigenvalues(count)
        self._checked("largest eigenvalue", estimates[0])
        return estimates

    def negativity(self, qubits: Iterable[int]) -> Estimate:
        """(||rho^T||_1 - 1) / 2, with the transpose taken on `qubits`, as Qiskit defines it.

        Args:
            qubits: One side of the cut; the rest are the other.

        Returns:
            The negativity. An interval above zero shows entanglement across the cut. Only
            `bm_langevin` gives one.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> counts = simulate.sample_counts([0.6, 0, 0, 0.8], 10**6, seed=1)
        >>> round(fit(counts, "mle").negativity([0]).value, 2)
        0.48
        """
        return self._checked("negativity", negativity_of(self, qubits))

    def concurrence(self) -> Estimate:
        """Wootters' max(0, s1 - s2 - s3 - s4) for two qubits, as Qiskit defines it.

        The s are the roots of the eigenvalues of rho (Y x Y) conj(rho) (Y x Y), largest first.

        Returns:
            The concurrence. An interval above zero shows entanglement. Only `bm_langevin` gives
            one.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> counts = simulate.sample_counts([0.6, 0, 0, 0.8], 10**6, seed=1)
        >>> round(fit(counts, "mle").concurrence().value, 2)
        0.96
        """
        if self.num_qubits != 2:
            raise DataError(
                f"concurrence is defined for two qubits, and the state has {self.num_qubits}; "
                "for a pair of a larger register, use reduced([first, second]).concurrence()"
            )
        estimate = self._quantities.nonlinear(functionals.signed_concurrence, PROBABILITY)
        return self._checked("concurrence", estimate)

    def summarize(
        self,
        function: Callable[[DensityMatrix], float],
        *,
        bounds: tuple[float | None, float | None] | None = None,
    ) -> Estimate:
        """Any real function of the state.

        The interval holds for a function that is convex, concave or smooth. One with whole
        values, such as a rank, has no slope by which to take out the prior's bias, and gets the
        plain posterior's mean and spread.

        Args:
            function: It is called some hundreds of times, and always with a valid state.
            bounds: The least and the most that it can be; None for no bound.

        Returns:
            Its value. Only `bm_langevin` gives it an error bar.

        >>> from qiskit.quantum_info import mutual_information
        >>> from qiskit_bayes_tomo import fit, simulate
        >>> result = fit(simulate.sample_counts([0.6, 0, 0, 0.8], 10**6, seed=1), "mle")
        >>> round(result.summarize(mutual_information, bounds=(0, 2)).value, 1)
        1.9
        """
        estimate = self._quantities.summarize(
            lambda matrix: as_real(function(DensityMatrix(matrix.copy()))), check_bounds(bounds)
        )
        return self._checked("function", estimate)

    def reduced(self, qubits: Iterable[int]) -> "TomographyResult":
        """The partial trace over the other qubits. It forms no matrix of the whole register.

        Args:
            qubits: The qubits to keep. The first becomes qubit 0.

        Returns:
            A result for the subsystem, with its own marginal data and the whole fit's checks.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> result = fit(simulate.sample_counts([0.6, 0, 0, 0.8], 10**6, seed=1), "mle")
        >>> round(result.reduced([1]).entropy().value, 2)
        0.94
        """
        return TomographyResult(reduced_record(self._record, check_qubits(qubits, self.num_qubits)))

    def draws(self, count: int | None = None) -> list[DensityMatrix]:
        """States from the posterior. Their quantiles carry the prior's bias; `summarize` does not.

        Args:
            count: How many, evenly spaced along the chains; by default all that were kept.

        Returns:
            The draws. Only `bm_langevin` has any.

        >>> from qiskit_bayes_tomo import fit, simulate
        >>> len(fit(simulate.sample_counts([1, 0], 100, seed=1), seed=2).draws(5))
        5
        """
        return [DensityMatrix(matrix) for matrix in self._drawn_matrices(count)]

    def _rows(self) -> Rows:
        eigenvalues = self._leading_eigenvalues(_SHOWN_EIGENVALUES)
        spectrum = ", ".join(f"{estimate.value:z.4f}" for estimate in eigenvalues)
        quantities = [("purity", str(self._purity)), ("eigenvalues", spectrum)]
        rows = summary_rows(self._record, self._measurement.description, quantities)
        caution = clipping_warning("purity", self._purity, self.readout)
        return [*rows, ("warning", caution)] if caution else rows

    def _as_target(self, given: Any) -> np.ndarray:
        return as_state(given, self.num_qubits)

    def _best_phases(self, target: np.ndarray) -> np.ndarray:
        return best_phases(self._record.fit, target)

    def _fidelity(self, ket: np.ndarray) -> Estimate:
        return self._quantities.fidelity(ket)

    def _fidelity_up_to_phases(self, ket: np.ndarray, phases: np.ndarray) -> Estimate:
        return self._quantities.fidelity_up_to_phases(ket, phases)

    def _fidelity_to_mixed(self, state: np.ndarray) -> Estimate:
        return self._quantities.nonlinear(functionals.fidelity_to(state), PROBABILITY, peak=state)

    def _doubt_of(self, target: np.ndarray, given: Any) -> Caution | None:
        return target_warning(self._record.fit, target, given, shots=self.data.shots.sum())

    @cached_property
    def _element_stderr(self) -> np.ndarray:
        assert self._posterior is not None
        squares = sum(
            np.abs(draw - self._record.fit.matrix) ** 2 for draw in self._posterior.matrices()
        )
        return np.sqrt(self._estimator.inflation * squares / (len(self._posterior) - 1))

    @cached_property
    def _purity(self) -> Estimate:
        return self._quantities.purity()

    def _leading_eigenvalues(self, count: int) -> list[Estimate]:
        if wide := self._record.fit.wide_factors:
            count = min(count, wide.factors.shape[1])
        if len(self._eigenvalues) < count:
            estimates = itertools.islice(self._quantities.eigenvalues(), count)
            in_order = itertools.accumulate(estimates, lambda last, own: at_most(own, last.value))
            self._eigenvalues = list(in_order)
        return self._eigenvalues[:count]


def negativity_of(result: TomographyResult, qubits: Iterable[int]) -> Estimate:
    """`TomographyResult.negativity`, without its warning."""
    side = check_qubits(qubits, result.num_qubits)
    if not (smaller := min(len(side), result.num_qubits - len(side))):
        raise DataError(f"qubits {side} are the whole register; a cut leaves some on each side")
    functional, bounds = functionals.signed_negativity(side), (0.0, (2**smaller - 1) / 2)
    return result._quantities.nonlinear(functional, bounds)
