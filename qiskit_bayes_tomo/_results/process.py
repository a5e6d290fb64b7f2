"""The result of a process fit."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.quantum_info import Choi

from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._intervals.clipping import clipping_warning
from qiskit_bayes_tomo._intervals.estimate import (
    PROBABILITY,
    Bounds,
    Estimate,
    check_bounds,
    draws_of,
    from_span,
    without_error_bar,
)
from qiskit_bayes_tomo._intervals.linear import transfer_matrix
from qiskit_bayes_tomo._intervals.quantities import Quantities
from qiskit_bayes_tomo._results.base import Result, as_real
from qiskit_bayes_tomo._results.display import Rows, summary_rows
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._states import functionals
from qiskit_bayes_tomo._states.choi import nearest_channel, trace_preserving
from qiskit_bayes_tomo._states.pauli import to_matrix
from qiskit_bayes_tomo._targets.conventions import target_warning
from qiskit_bayes_tomo._targets.processes import as_choi_state


class ProcessResult(Result[ProcessCounts]):
    """A fitted channel and the error bars of what follows from it. `fit_process` makes one.

    The channel includes preparation error, and any measurement error that `readout` does not
    describe. The error bars do not.

    >>> from qiskit_bayes_tomo import fit_process
    >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
    >>> dephased = dict.fromkeys(keys, {"0": 500, "1": 500})
    >>> dephased |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
    >>> f"{fit_process(dephased, 'projected').process_fidelity('I'):.2f}"
    '0.50 +/- 0.01'
    """

    def __init__(self, record: FitRecord[ProcessCounts]) -> None:
        super().__init__(record)
        self._dim, self._quantities = 2**self.num_qubits, Quantities(self._estimator)

    @property
    def channel(self) -> Choi:
        """The estimate: for a sampler, the mean of its draws."""
        return Choi(self._dim * self._record.fit.matrix)

    @property
    def ptm(self) -> np.ndarray:
        """The Pauli transfer matrix tr(P_i E(P_j)) / d, real and in the order of Qiskit's `PTM`.

        Each element is estimated from the counts without the prior, so that its error bar holds.
        `PTM(channel)` is nearer the truth as a whole, but biased.
        """
        return self._ptm[0].copy()

    @property
    def ptm_stderr(self) -> np.ndarray:
        """Each element's standard error; NaN where the circuits do not determine the element."""
        return self._ptm[1].copy()

    def process_fidelity(self, target: Any) -> Estimate:
        """The fidelity of the two Choi states; for a unitary U, sum_k abs(tr(U^H K_k))^2 / d^2.

        It is debiased, so it can differ from the fidelity of `channel`.

        Args:
            target: A gate, a circuit, an operator, a label such as "X", a unitary matrix, or any
                of Qiskit's channels.

        Returns:
            The fidelity. For a target that is not unitary only `bm_langevin` gives an error bar.

        >>> from qiskit_bayes_tomo import fit_process
        >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
        >>> dephased = dict.fromkeys(keys, {"0": 500, "1": 500})
        >>> dephased |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
        >>> round(fit_process(dephased, "mle").process_fidelity("S").value, 2)
        0.5
        """
        _, estimate, caution = checked_process_fidelity(self, target)
        if caution:
            warn(caution, stacklevel=2)
        return estimate

    def average_gate_fidelity(self, target: Any) -> Estimate:
        """The mean fidelity of the outputs over all pure inputs: (d F + 1) / (d + 1).

        Args:
            target: As for `process_fidelity`, whose value is F. It must be unitary.

        Returns:
            The fidelity, debiased.

        >>> from qiskit_bayes_tomo import fit_process
        >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
        >>> dephased = dict.fromkeys(keys, {"0": 500, "1": 500})
        >>> dephased |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
        >>> round(fit_process(dephased, "mle").average_gate_fidelity("I").value, 2)
        0.67
        """
        ket, dim = as_choi_state(target, self.num_qubits), self._dim
        if ket.ndim == 2:
            raise DataError("the average gate fidelity is to a unitary; use process_fidelity")
        observable = (dim * np.outer(ket, ket.conj()) + np.eye(dim**2)) / (dim + 1)
        estimate = self._linear(observable, (1 / (dim + 1), 1.0))
        if caution := self._target_warning("average gate fidelity", estimate, ket, target):
            warn(caution, stacklevel=2)
        return estimate

    def unitarity(self) -> Estimate:
        """u = sum_{i, j > 0} ptm[i, j]^2 / (d^2 - 1), of Wallman et al.

        It is one for any unitary, however far from the target. No correction by a unitary can
        raise the process fidelity above (1 + (d^2 - 1) sqrt(u)) / d^2. A fidelity well below that
        shows coherent error, and one near it decoherence.

        Returns:
            The unitarity, debiased. With incomplete data only `bm_langevin` gives an error bar.

        >>> from qiskit_bayes_tomo import fit_process
        >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
        >>> dephased = dict.fromkeys(keys, {"0": 500, "1": 500})
        >>> dephased |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
        >>> round(fit_process(dephased, "mle").unitarity().value, 2)
        0.33
        """
        return self._checked("unitarity", self._unitarity)

    def summarize(
        self,
        function: Callable[[Choi], float],
        *,
        bounds: tuple[float | None, float | None] | None = None,
    ) -> Estimate:
        """Any real function of the channel that is convex, concave or smooth.

        Args:
            function: It is called some hundreds of times, and always with a valid channel.
            bounds: The least and the most that it can be; None for no bound.

        Returns:
            Its value. Only `bm_langevin` gives it an error bar.

        >>> from qiskit_bayes_tomo import fit_process
        >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
        >>> dephased = dict.fromkeys(keys, {"0": 500, "1": 500})
        >>> dephased |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
        >>> result = fit_process(dephased, "mle")
        >>> round(result.summarize(lambda channel: channel.data[0, 0].real).value, 2)
        1.0
        """

        def of_state(state: np.ndarray) -> float:
            return as_real(function(Choi(self._dim * trace_preserving(state))))

        if self._posterior is None:
            return without_error_bar(of_state(self._physical), check_bounds(bounds))
        return self._checked("function", self._quantities.summarize(of_state, check_bounds(bounds)))

    def draws(self, count: int | None = None) -> list[Choi]:
        """Channels from the posterior. Their quantiles carry the prior's bias.

        Args:
            count: How many, evenly spaced along the chains; by default all that were kept.

        Returns:
            The draws, each completely positive and trace preserving. Only `bm_langevin` has any.

        >>> from qiskit_bayes_tomo import fit_process
        >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
        >>> dephased = dict.fromkeys(keys, {"0": 500, "1": 500})
        >>> dephased |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
        >>> all(draw.is_cptp() for draw in fit_process(dephased, seed=1).draws(5))
        True
        """
        return [Choi(self._dim * state) for state in self._drawn_matrices(count)]

    def _rows(self) -> Rows:
        caution = clipping_warning("unitarity", self._unitarity, self.readout)
        measured = self._measurement.description
        rows = summary_rows(self._record, measured, [("unitarity", str(self._unitarity))])
        return [*rows, ("warning", caution)] if caution else rows

    @cached_property
    def _ptm(self) -> tuple[np.ndarray, np.ndarray]:
        fitted, dispersion = self._record.fit.coefficients, self._estimator.dispersion
        return transfer_matrix.debiased_ptm(self._measurement, fitted, dispersion)

    @cached_property
    def _unitarity(self) -> Estimate:
        if self._posterior is None and self.data.complete:
            weights = transfer_matrix.unitarity_weights(self._dim**2)
            return self._quantities.sum_of_squares(weights, PROBABILITY)
        return self._nonlinear(transfer_matrix.unitarity)

    @cached_property
    def _physical(self) -> np.ndarray:
        """Linear inversion's estimate is no channel, and most formulas need one."""
        matrix = self._record.fit.matrix
        return nearest_channel(matrix) if self.fitter == "linear_inversion" else matrix

    def _linear(self, observable: np.ndarray, bounds: Bounds) -> Estimate:
        """Where little of it is left open, it is narrower to span that part alone."""
        whole = self._quantities.linear(observable, bounds)
        if self._posterior is None or self._estimator.measures(observable):
            return whole
        rest = self._estimator.unmeasured_part(observable)
        spectrum, known = np.linalg.eigvalsh(rest), self._estimator.estimate(observable - rest)
        low, high = self._quantities.linear(rest, (spectrum[0], spectrum[-1])).interval()
        span, noise = (known.value + low, known.value + high), math.sqrt(known.variance)
        parts = from_span(span, noise, bounds, posterior=draws_of(whole))
        return min(whole, parts, key=lambda estimate: estimate.stderr)

    def _nonlinear(
        self, functional: functionals.Functional, peak: np.ndarray | None = None
    ) -> Estimate:
        if self._posterior is None:
            return without_error_bar(functional(self._physical[None])[0][0], PROBABILITY)
        return self._quantities.nonlinear(functional, PROBABILITY, peak=peak)

    def _target_warning(
        self, name: str, estimate: Estimate, target: np.ndarray, given: Any
    ) -> Caution | None:
        linear = to_matrix(self._measurement.means)
        return clipping_warning(name, estimate, self.readout) or target_warning(
            self._record.fit, target, given, shots=self.data.shots.sum(), choi=True, linear=linear
        )


def checked_process_fidelity(
    result: ProcessResult, given: Any, *, source: Any = None
) -> tuple[np.ndarray, Estimate, Caution | None]:
    """The target's Choi state, the fidelity to it, and any warning about the two.

    `source` is the circuit that `given` was worked out from, if it was.
    """
    target = as_choi_state(given, result.num_qubits)
    if target.ndim == 1:
        estimate = result._linear(np.outer(target, target.conj()), PROBABILITY)
    else:
        estimate = result._nonlinear(functionals.fidelity_to(target), peak=target)
    source = given if source is None else source
    return target, estimate, result._target_warning("process fidelity", estimate, target, source)
