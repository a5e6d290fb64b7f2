"""tr(O rho) for any observable O of a state or of a Choi state, with the prior's bias taken out.

O has up to three parts.

- What is measured is estimated from the counts alone, by the `Debiaser`.
- What is not measured is taken from the fit. If the settings are a varied sample, the fit's error
  on the measured Paulis corrects that part too, as `incomplete/strata.py` describes.
- Otherwise that part is left open, and the interval has to span what the counts allow.
"""

from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._intervals.incomplete.pauli_sample import PauliSample
from qiskit_bayes_tomo._intervals.incomplete.sample_checks import are_varied
from qiskit_bayes_tomo._intervals.linear.debiaser import Debiaser
from qiskit_bayes_tomo._intervals.linear.weighting import weighting_of
from qiskit_bayes_tomo._measurement.base import NEGLIGIBLE_SHARE, Measurement
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._states.pauli import to_coefficients, to_matrix

# How many draws are formed as matrices, by the data's qubits; beyond the list, the last. 96 give a
# standard deviation to 7%. Larger matrices get fewer, so that no quantity costs more than its fit.
_DRAWS = (96, 96, 96, 96, 96, 64, 64, 48, 24, 12)
# Simulated errors of the counts, which give a standard deviation to 10%.
_MOST_REPLICATES = 48


class ObservableEstimator:
    """One measurement and its fit.

    Attributes:
        dispersion: The factor by which the fit test found the counts' variance too large.
    """

    def __init__(self, measurement: Measurement, fit: Fit, fitter: str, dispersion: float) -> None:
        self.measurement, self.fit, self.dispersion = measurement, fit, dispersion
        self._fitter = fitter

    @property
    def inflation(self) -> float:
        """The counts' variance over that of independent shots, which the posterior assumed."""
        return self.dispersion * self.measurement.frequencies.design_effect

    @cached_property
    def debiaser(self) -> Debiaser:
        return Debiaser(self.measurement, weighting_of(self._fitter, self.fit), self.dispersion)

    @cached_property
    def draws(self) -> np.ndarray:
        """As many of the posterior's draws as an interval needs, as matrices."""
        posterior, num_qubits = self.fit.draws, self.measurement.num_qubits
        assert posterior is not None
        require_memory(
            160.0 * self._num_draws * 4**num_qubits,
            job=f"This quantity on {num_qubits} qubits",
            advice="Take `reduced` first. Fidelity to a pure target and purity need far less.",
        )
        return np.concatenate(list(posterior.thinned(self._num_draws).matrix_batches()))

    def measures(self, observable: np.ndarray) -> bool:
        """Whether the measurement and the trace settle all of the observable."""
        if self.measurement.complete:
            return True
        weights = to_coefficients(observable)
        unmeasured = self.measurement.unmeasured_part(weights)
        return bool(np.linalg.norm(unmeasured) <= NEGLIGIBLE_SHARE * np.linalg.norm(weights[1:]))

    def unmeasured_part(self, observable: np.ndarray) -> np.ndarray:
        return to_matrix(self.measurement.unmeasured_part(to_coefficients(observable)))

    def leaves_open(self, observable: np.ndarray) -> bool:
        """Whether more than a little of the observable is neither measured nor represented."""
        if (sample := self._sample) is None:
            return not self.measurement.complete
        return (
            not sample.expansion(to_coefficients(observable)).sufficient or sample.contradicts_fit
        )

    @cached_property
    def leaves_state_open(self) -> bool:
        """Whether the truth may be far from all the draws, so that no tangent comes near it."""
        if (sample := self._sample) is None:
            return not self.measurement.complete
        return self.leaves_open(self.fit.matrix) or sample.misses_a_coherence()

    def estimate(self, observable: np.ndarray, *, flat: bool = False) -> LinearEstimate:
        """tr(observable rho). What is left open adds to the value, but not to the variance."""
        weights = to_coefficients(observable) / len(observable)
        if self.measurement.complete:
            return self.debiaser.estimate(weights, flat=flat)
        from_fit, fitted = self.measurement.unmeasured_part(weights), self.fit.coefficients
        sample = None if self.measures(observable) else self._sample
        if sample is None or not (expansion := sample.expansion(weights)).sufficient:
            return self.debiaser.estimate(weights, flat=flat).shifted(from_fit @ fitted)
        # A measured Pauli P stands for r_P unmeasured ones, so the fit's error on those is taken as
        # r_P w_P (measured_P - fitted_P). That weight moves from the fit's part to the counts'.
        moved = weights * sample.on_measured(expansion.factors)
        from_fit -= moved
        estimate = self.debiaser.estimate(weights + moved, flat=flat).shifted(from_fit @ fitted)
        sampled = weights * sample.on_measured(expansion.sampling_factors)
        purity = fitted @ fitted / len(observable)
        return estimate.with_variance(
            settings=self.debiaser.excess_scatter(sampled)
            + self.inflation * np.var(self._draw_coefficients @ from_fit, ddof=1)
            + expansion.extrapolation_variance(weights[1:] @ fitted[1:], purity)
        )

    def purity_from_pairs(self) -> LinearEstimate | None:
        """The estimate of `linear/shot_pairs.py`, which only random axes give."""
        return None

    @cached_property
    def replicates(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix whose traces `estimate` gives, and a stack of simulated errors of it."""
        rng, count = np.random.default_rng(0), self._num_replicates
        errors = np.array([self.debiaser.simulated_error(rng) for _ in range(count)])
        unbiased, fitted = self.debiaser.coefficients(), self.fit.coefficients
        if not self.measurement.complete:
            unbiased = unbiased + self.measurement.unmeasured_part(fitted)
        # The function's gradient is unknown, so the factors are those of the state itself.
        if (sample := self._sample) and (expansion := sample.expansion(fitted)).sufficient:
            times = sample.on_measured(1 + expansion.factors)
            unbiased, errors = fitted + times * (unbiased - fitted), times * errors
            draws = self._draw_coefficients[rng.integers(len(self.draws), size=count)]
            errors += np.sqrt(self.inflation) * (1 - times) * (draws - fitted)
        return to_matrix(unbiased), to_matrix(errors)

    def nearest_allowed(self, coefficients: np.ndarray) -> np.ndarray:
        """For a stack of Pauli coefficients: the nearest that lie within the counts' errors."""
        measurement = self.measurement
        coordinates = measurement.to_axes(coefficients)
        return coefficients + measurement.from_axes(np.clip(coordinates, *self._box) - coordinates)

    @cached_property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        """One standard error each way along the principal axes, stretched to hold the fit."""
        measurement = self.measurement
        margin = np.sqrt(self.inflation) * measurement.axis_errors
        margin = np.where(measurement.axis_variances > 0, margin, np.inf)
        margin[measurement.fixed] = 0
        means, fitted = map(measurement.to_axes, (measurement.means, self.fit.coefficients))
        return np.minimum(means - margin, fitted), np.maximum(means + margin, fitted)

    @cached_property
    def _sample(self) -> PauliSample | None:
        """None unless the measurement is incomplete, and may represent what it leaves out."""
        if self.measurement.complete or not are_varied(self.measurement.pauli_letters):
            return None
        return PauliSample(self.measurement, self.fit, self.dispersion)

    @property
    def _num_draws(self) -> int:
        return _DRAWS[min(self.measurement.readout.num_qubits, len(_DRAWS)) - 1]

    @property
    def _num_replicates(self) -> int:
        return min(_MOST_REPLICATES, self._num_draws)

    @cached_property
    def _draw_coefficients(self) -> np.ndarray:
        return to_coefficients(self.draws)
