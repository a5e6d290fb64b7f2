"""The result of a process fit."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from qiskit.quantum_info import Choi

from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._gates import budget, generators
from qiskit_bayes_tomo._gates.tables import ANGLES, RATES, generator_rows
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
from qiskit_bayes_tomo._results.base import Result, as_real, checked_fidelity
from qiskit_bayes_tomo._results.display import Rows, summary_rows
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._states import functionals
from qiskit_bayes_tomo._states.choi import nearest_channel, trace_preserving
from qiskit_bayes_tomo._states.pauli import to_matrix
from qiskit_bayes_tomo._targets.phases import best_phases, fidelity_up_to_phases, rotated
from qiskit_bayes_tomo._targets.processes import as_choi_state, as_unitary_ket
from qiskit_bayes_tomo._targets.target_warning import target_warning

if TYPE_CHECKING:
    import pandas


class ProcessResult(Result[ProcessCounts]):
    """A fitted channel and the error bars of what follows from it.

    From `fit_process`, the channel includes preparation error, and any measurement error that
    `readout` does not describe. The error bars do not. From `fit_gate` it is the gate alone, and
    every quantity has an error bar.

    >>> from qiskit_bayes_tomo import fit_process
    >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
    >>> dephased = dict.fromkeys(keys, {"0": 500, "1": 500})
    >>> dephased |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
    >>> f"{fit_process(dephased, 'projected').process_fidelity('I'):.2f}"
    '0.50 +/- 0.01'
    """

    _fidelity_name = "process fidelity"

    def __init__(self, record: FitRecord[ProcessCounts]) -> None:
        super().__init__(record)
        self._dim, self._quantities = 2**self.num_qubits, Quantities(self._estimator)

    @property
    def channel(self) -> Choi:
        """The estimate: for a sampler, the mean of its draws, and from `fit_gate` the mode."""
        return Choi(self._dim * self._choi_state)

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

    def process_fidelity(self, target: Any, *, up_to: Literal["local_z"] | None = None) -> Estimate:
        """The fidelity of the two Choi states; for a unitary U, sum_k abs(tr(U^H K_k))^2 / d^2.

        It is debiased, so it can differ from the fidelity of `channel`.

        Args:
            target: A gate, a circuit, an operator, a label such as "X", a unitary matrix, or any
                of Qiskit's channels.
            up_to: With "local_z", the target is followed by the Z rotation of each qubit that
                fits best, as virtual Z gates could do. The estimate's `phases` are those angles.

        Returns:
            The fidelity. For a target that is not unitary only `bm_langevin` gives an error bar.

        >>> from qiskit_bayes_tomo import fit_process
        >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
        >>> dephased = dict.fromkeys(keys, {"0": 500, "1": 500})
        >>> dephased |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
        >>> round(fit_process(dephased, "mle").process_fidelity("S").value, 2)
        0.5
        """
        _, estimate, caution = checked_fidelity(self, target, up_to=up_to)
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
        estimate = self._fidelity(ket, least=1 / (dim + 1))
        clipped = clipping_warning("average gate fidelity", estimate, self.readout)
        if caution := clipped or self._doubt_of(ket, target):
            warn(caution, stacklevel=2)
        return estimate

    def error_generators(self, target: Any) -> "pandas.DataFrame":
        """What the error is made of: a rotation about each Pauli, and random flips by it.

        Both are read from the generator log(E) of the error E that follows the target. While they
        are small, the infidelity is about sum(rate) + sum(angle^2) / 4.

        Args:
            target: As for `process_fidelity`. It must be unitary.

        Returns:
            A row for each Pauli P but the identity, under its label with qubit 0 rightmost.
            `angle` is theta in exp(-i theta P / 2), in radians, and `rate` is the probability of
            a flip by P. `angle_stderr` and `rate_stderr` are their standard errors.

        >>> from qiskit_bayes_tomo import fit_process
        >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
        >>> counts = dict.fromkeys(keys, {"0": 500, "1": 500})
        >>> counts |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
        >>> counts |= dict.fromkeys(["Xp|X", "Yp|Y"], {"0": 950, "1": 50})
        >>> fit_process(counts, "mle").error_generators("I")["rate"].round(2).to_dict()
        {'X': 0.0, 'Y': 0.0, 'Z': 0.05}
        """
        import pandas

        ket = as_unitary_ket(target, self.num_qubits, purpose="an error generator")
        self._warn_of_target(ket, target)
        frame = pandas.DataFrame.from_dict(self._generator_rows(ket), orient="index")
        return frame.rename_axis("pauli")

    def error_budget(self, target: Any) -> dict[str, Estimate]:
        """The two parts of the infidelity, which is one less the process fidelity.

        Args:
            target: As for `process_fidelity`. It must be unitary.

        Returns:
            The "coherent" part, which the best unitary correction would remove, and so the most
            that calibration could gain; and the "incoherent" part that would be left. Of the
            fitters of `fit_process`, only `bm_langevin` gives them error bars.

        >>> from qiskit_bayes_tomo import fit_process
        >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
        >>> counts = dict.fromkeys(keys, {"0": 500, "1": 500})
        >>> counts |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
        >>> counts |= dict.fromkeys(["Xp|X", "Yp|Y"], {"0": 950, "1": 50})
        >>> budget = fit_process(counts, "mle").error_budget("S")
        >>> {name: round(part.value, 2) for name, part in budget.items()}
        {'coherent': 0.45, 'incoherent': 0.05}
        """
        ket = as_unitary_ket(target, self.num_qubits, purpose="an error budget")
        self._warn_of_target(ket, target)
        return self._budget(ket)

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

        return self._checked("function", self._summarized(of_state, check_bounds(bounds)))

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

    @property
    def _choi_state(self) -> np.ndarray:
        return self._record.fit.matrix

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

    def _as_target(self, given: Any) -> np.ndarray:
        return as_choi_state(given, self.num_qubits)

    def _best_phases(self, target: np.ndarray) -> np.ndarray:
        return best_phases(self._record.fit, target, self.num_qubits)

    def _fidelity(self, ket: np.ndarray, least: float = 0.0) -> Estimate:
        """least + (1 - least) F, for the process fidelity F to a unitary."""
        return self._linear(fidelity_observable(ket, least), (least, 1.0))

    def _fidelity_up_to_phases(self, ket: np.ndarray, phases: np.ndarray) -> Estimate:
        """Fitting the phases biases the fidelity upwards. Taking that out needs posterior draws."""
        ket = rotated(ket, phases)
        if self._posterior is None:
            return self._fidelity(ket)
        functional = fidelity_up_to_phases(ket, self.num_qubits)
        return self._nonlinear(functional, peak=np.outer(ket, ket.conj()))

    def _fidelity_to_mixed(self, state: np.ndarray) -> Estimate:
        return self._nonlinear(functionals.fidelity_to(state), peak=state)

    def _budget(self, ket: np.ndarray) -> dict[str, Estimate]:
        return {
            "coherent": self._nonlinear(budget.coherent_part(ket)),
            "incoherent": self._nonlinear(budget.incoherent_part),
        }

    def _summarized(self, function: Callable[[np.ndarray], float], bounds: Bounds) -> Estimate:
        if self._posterior is None:
            return without_error_bar(function(self._physical), bounds)
        return self._quantities.summarize(function, bounds)

    def _generator_rows(self, ket: np.ndarray) -> dict[str, dict[str, float]]:
        """The logarithm is smooth, so its tangent at the fit is estimated from the counts."""
        gate, ideal = generators.transfer_matrix(self._physical), generators.unitary_transfer(ket)
        generators.require_generator(gate, ideal)
        generator, gradient_of = (
            generators.error_generator(gate, ideal),
            generators.gradients(gate, ideal),
        )

        def tangent(weights: np.ndarray, bounds: Bounds) -> Estimate:
            gradient = gradient_of(weights)
            # This element of a transfer matrix is always one, so its weight is a constant.
            gradient[0, 0] += np.sum(weights * generator) - np.sum(gradient * gate)
            return self._linear(len(gate) * generators.choi_state(gradient), bounds)

        return generator_rows(
            self.num_qubits,
            lambda pauli: tangent(generators.angle_weights(pauli), ANGLES),
            lambda pauli: tangent(generators.rate_weights(pauli), RATES),
        )

    def _linear(self, observable: np.ndarray, bounds: Bounds) -> Estimate:
        """tr(O J), by the narrower of two intervals where O is not all measured.

        One takes O whole. The other adds the counts' estimate of its measured part to the range
        that the rest can have, which is tighter when the rest is small.
        """
        whole = self._quantities.linear(observable, bounds)
        if self._posterior is None or self._estimator.measures(observable):
            return whole
        rest = self._estimator.unmeasured_part(observable)
        spectrum, known = np.linalg.eigvalsh(rest), self._estimator.estimate(observable - rest)
        low, high = self._quantities.linear(rest, (spectrum[0], spectrum[-1])).interval()
        span, noise = (known.value + low, known.value + high), math.sqrt(known.variance)
        parts = from_span(span, noise, bounds, posterior=draws_of(whole), sources=known)
        return min(whole, parts, key=lambda estimate: estimate.stderr)

    def _nonlinear(
        self, functional: functionals.Functional, peak: np.ndarray | None = None
    ) -> Estimate:
        if self._posterior is None:
            return without_error_bar(functional(self._physical[None])[0][0], PROBABILITY)
        return self._quantities.nonlinear(functional, PROBABILITY, peak=peak)

    def _doubt_of(self, target: np.ndarray, given: Any) -> Caution | None:
        fit, shots = self._record.fit, self.data.shots.sum()
        return target_warning(fit, target, given, shots=shots, choi=True, linear=self._linear_state)

    def _warn_of_target(self, target: np.ndarray, given: Any) -> None:
        if caution := self._doubt_of(target, given):
            warn(caution, stacklevel=3)

    @property
    def _linear_state(self) -> np.ndarray:
        """The estimate of the Choi state that is not held to be positive."""
        return to_matrix(self._measurement.means)


def fidelity_observable(ket: np.ndarray, least: float) -> np.ndarray:
    """Its mean in a Choi state is least + (1 - least) F, where F is the fidelity to `ket`."""
    return np.asarray((1 - least) * np.outer(ket, ket.conj()) + least * np.eye(len(ket)))


def budget_of(result: ProcessResult, ket: np.ndarray) -> dict[str, Estimate]:
    """`error_budget` for a target's Choi state, without its warning."""
    return result._budget(ket)
