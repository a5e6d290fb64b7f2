"""The normal posterior around the mode, and the error bars that follow from it.

A quantity g is estimated by its value at the centre. With w its gradient and S the covariance,
w^T S w is its variance from shot noise and from the gauge, to first order. That is not all: an
infidelity is quadratic in the angles, so angles that the gauge leaves open add to its error even
where they come out as zero. Let b and v be the mean and the variance, over draws, of

    g(draw) - g(centre) - w . step.

The part b_s of b that comes from shot noise is a known bias, and is taken off the value. The rest,
b_g, comes from the gauge and cannot be. It adds b_g^2 + v to the squared error, of which w^T S w
already holds 2 v on average, since w is taken at the noisy centre. So the squared error is taken as

    max(w^T S w, v) + max(b_g^2 - v, 0) + b_s^2.

The last term keeps the interval long enough where noise has made an angle look small.

Noise in the rates enters at second order too, but the true rates are positive and small. So g is
evaluated with each matrix of rates made positive, and carried back to the centre along w.

A slow detuning that is too weak for the fit test can pass for dephasing of several standard errors.
To fit one always would double the error of the total rate. Instead, where the residuals suggest
one, the bias that it would cause is added to S.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._data.gate_counts import GateCounts
from qiskit_bayes_tomo._gates.departures import scores, slow_rotations
from qiskit_bayes_tomo._gates.gate import Gate
from qiskit_bayes_tomo._gates.generators import choi_state, pauli_labels, transfer_matrix
from qiskit_bayes_tomo._gates.likelihood import Likelihood, Linearised, Point
from qiskit_bayes_tomo._gates.physical import nearest_rates, physical_steps
from qiskit_bayes_tomo._gates.prior import Prior, normal_draws
from qiskit_bayes_tomo._gates.spam import ideal_spam
from qiskit_bayes_tomo._gates.twirling import TwirlingNoise
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._states.functionals import Functional

# This many draws give b and v to about 10% and 20%.
_CURVATURE_DRAWS = 256
# A detuning of variance v dephases as flips at the rate v k / 4 do. It is taken to be at most
# twice what would explain all of the decay.
_DETUNING_REACH = 8.0
# Two qubits have 13 rotations that are no detuning. They count only beyond this many errors.
_OTHER_ROTATIONS = 2.0
# The step of the central differences in `_tangents`.
_DIFFERENCE_STEP = 1e-6
# In standard errors, for `physical_steps`: of the reported channel, and of each draw.
_CHANNEL_TOLERANCE, _DRAW_TOLERANCE = 0.01, 0.1


@dataclass(frozen=True, eq=False)
class GateFit:
    """What is saved of the fit, beside its counts and its draws.

    Attributes:
        target: The ket of the ideal gate's Choi state.
        point: The posterior's mode.
        ambiguity: The covariance that an ambiguous branch adds to the angles; usually zero.
    """

    target: np.ndarray
    point: Point
    prior: Prior
    ambiguity: np.ndarray

    def arrays(self) -> dict[str, np.ndarray]:
        (gate, spam), prior = self.point, self.prior
        return {
            "gate_target": self.target,
            "gate_maps": np.array([gate.unitary, prior.anchor]),
            "gate_rates": gate.rates,
            "gate_spam": spam,
            "gate_widths": np.array([prior.rate_bound, *prior.spam_scales]),
            "gate_ambiguity": self.ambiguity,
        }

    @classmethod
    def restored(cls, read: Callable[..., np.ndarray], num_qubits: int) -> "GateFit":
        """`read` takes the name of one of the `arrays`, and then the shape that it must have."""
        size = 4**num_qubits
        (unitary, anchor), (bound, *scales) = (
            read("gate_maps", 2, size, size),
            read("gate_widths", 3),
        )
        if min(bound, *scales) <= 0:
            raise ValueError("the prior's widths are not positive")
        gate = Gate(unitary, read("gate_rates", size - 1, size - 1))
        return cls(
            read("gate_target", size),
            Point(gate, read("gate_spam", len(ideal_spam(num_qubits)))),
            Prior(anchor, float(bound), tuple(map(float, scales))),
            read("gate_ambiguity", size - 1, size - 1),
        )


class GatePosterior:
    """A normal distribution of the steps from the mode.

    `inflation` is the fit test's factor on the variance of the counts.
    """

    def __init__(self, data: GateCounts, fit: GateFit, inflation: float) -> None:
        near, prior = Linearised(Likelihood(data, inflation), fit.point), fit.prior
        self._point, self._gate, self._twirling = fit.point, fit.point.gate, TwirlingNoise(near)
        covariance = prior.covariance(near.information)
        # How each unknown follows each residual.
        self._gains = covariance @ near.jacobian
        self._centre = self._gains @ near.residuals - covariance @ prior.gradient(fit.point)
        biases = _suspected_rotations(near, prior, self._twirling) @ self._gains.T
        self._covariance = covariance + biases.T @ biases
        self._of_prior = covariance @ prior.precision @ covariance
        angles = self._gate.angle_slice
        self._covariance[angles, angles] += fit.ambiguity
        self._of_prior[angles, angles] += fit.ambiguity
        of_prior, whole = (np.trace(c[angles, angles]) for c in (self._of_prior, self._covariance))
        self._share_of_gauge = float(of_prior / whole)

    @cached_property
    def gates(self) -> np.ndarray:
        """The physical transfer matrices that stand for the centre, and then for some draws."""
        return self._gate.moved(self._steps).matrix

    @cached_property
    def channel(self) -> np.ndarray:
        """The Choi state of the physical gate that is nearest to the centre."""
        projection = _Projection(self._gate, self._covariance, _CHANNEL_TOLERANCE)
        return np.asarray(projection(self._centre[None])[0])

    def draw_steps(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent draws of the normal posterior."""
        return np.asarray(self._centre + normal_draws(self._covariance, 2 * count, rng)[:count])

    def projection(self) -> Callable[[np.ndarray], np.ndarray]:
        """From such steps to Choi states of physical gates. It can be sent to a worker."""
        return _Projection(self._gate, self._covariance, _DRAW_TOLERANCE)

    def estimate(self, functional: Functional) -> LinearEstimate:
        """The estimate of a smooth function of the Choi state."""
        values, gradients = functional(choi_state(self.gates))
        return self.estimate_from(values, transfer_matrix(gradients[0]) / self.gates.shape[-1])

    def estimate_from(self, values: np.ndarray, gradient: np.ndarray) -> LinearEstimate:
        """A quantity's estimate, from its `values` at the `gates` and its gradient at the first."""
        weights = np.zeros(len(self._centre))
        weights[: self._gate.rate_slice.stop] = np.tensordot(self._tangents, gradient)
        rest = values[1:] - values[0] - (self._steps[1:] - self._steps[0]) @ weights
        linear = self._linear(float(values[0] + (self._centre - self._steps[0]) @ weights), weights)
        share, spread = self._share_of_gauge, rest.var()
        of_gauge, of_shots = share * rest.mean(), (1 - share) * rest.mean()
        curvature = max(spread - linear.variance, 0) + max(of_gauge**2 - spread, 0)
        return linear._replace(
            value=float(linear.value - of_shots),
            variance=float(linear.variance + curvature + of_shots**2),
            gauge=float(linear.gauge + share * curvature),
        )

    def spam_estimate(self, weights: np.ndarray) -> LinearEstimate:
        """The estimate of weights . (spam - ideal)."""
        own, padded = self._point.spam_slice, np.zeros(len(self._centre))
        faults = self._point.spam + self._centre[own] - ideal_spam(self._gate.num_qubits)
        padded[own] = weights
        return self._linear(float(weights @ faults), padded)

    def _linear(self, value: float, weights: np.ndarray) -> LinearEstimate:
        scatter = self._twirling.excess_variance(weights @ self._gains)
        return LinearEstimate(
            value,
            max(float(weights @ self._covariance @ weights), 0.0) + scatter,
            randomisations=scatter,
            gauge=float(weights @ self._of_prior @ weights),
        )

    @cached_property
    def _steps(self) -> np.ndarray:
        """The steps to the `gates`. The fixed seed gives a loaded result the same error bars."""
        draws = normal_draws(self._covariance, _CURVATURE_DRAWS, np.random.default_rng(0))
        steps, gate = np.vstack([self._centre, self._centre + draws]), self._gate
        rates = gate.rates + steps[:, gate.rate_slice].reshape(-1, *gate.rates.shape)
        positive = nearest_rates(rates, np.trace(rates, axis1=1, axis2=2)[:, None])
        steps[:, gate.rate_slice] = (positive - gate.rates).reshape(len(steps), -1)
        return steps

    @cached_property
    def _tangents(self) -> np.ndarray:
        """The derivatives of the first of the `gates`."""
        nudges = _DIFFERENCE_STEP * np.eye(self._gate.rate_slice.stop, len(self._centre))
        above, below = (self._gate.moved(self._steps[0] + s * nudges).matrix for s in (1, -1))
        return np.asarray(above - below) / (2 * _DIFFERENCE_STEP)


def _suspected_rotations(near: Linearised, prior: Prior, twirling: TwirlingNoise) -> np.ndarray:
    """The whitened changes from slow rotations, each of the size that the residuals suggest."""
    directions = slow_rotations(near)
    seen, stderr = scores(directions, near, prior, twirling)
    usual = np.isin(pauli_labels(near.point.gate.num_qubits), ["X", "Y", "Z", "IZ", "ZI"])
    sizes = stderr * np.maximum(seen - _OTHER_ROTATIONS * ~usual, 0)
    useful_depth = min(near.likelihood.depths[-1], 1 / prior.rate_bound)
    sizes = np.minimum(sizes, _DETUNING_REACH * prior.rate_bound / useful_depth)
    return np.asarray(sizes[:, None] * directions)


@dataclass(frozen=True, eq=False)
class _Projection:
    gate: Gate
    covariance: np.ndarray
    tolerance: float

    def __call__(self, steps: np.ndarray) -> np.ndarray:
        moved, _ = physical_steps(self.gate, self.covariance, steps, self.tolerance)
        return choi_state(self.gate.moved(moved).matrix)
