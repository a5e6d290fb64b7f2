"""The mechanism alone, on a model with no qubits: a 3 x 3 state seen through Gaussian noise."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from qiskit_bayes_tomo._intervals.estimate import UNBOUNDED
from qiskit_bayes_tomo._intervals.nonlinear.tangents import Tangents
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._states.functionals import purity, trace_product

TRUTH, DEVIATION = np.eye(3) / 3, 0.01


def noise(rng, count):
    """Traceless, with a deviation of DEVIATION along every unit observable."""
    entries = rng.normal(size=(count, 3, 3)) + 1j * rng.normal(size=(count, 3, 3))
    matrices = DEVIATION * (entries + entries.conj().swapaxes(1, 2)) / 2
    return matrices - np.einsum("kii->k", matrices)[:, None, None] * TRUTH


@dataclass
class Gaussian:
    seen: np.ndarray
    inflation: float

    def estimate(self, observable):
        traceless = observable - np.trace(observable) * TRUTH
        variance = self.inflation * DEVIATION**2 * trace_product(traceless, traceless)
        return LinearEstimate(trace_product(observable, self.seen), variance)

    @property
    def replicates(self):
        return self.seen, np.sqrt(self.inflation) * noise(np.random.default_rng(1), 48)


def largest_eigenvalue(states):
    values, vectors = np.linalg.eigh(states)
    return values[:, -1], vectors[:, :, -1:] @ vectors[:, :, -1:].conj().swapaxes(1, 2)


def one_run(rng, weight, inflation):
    """A Gaussian prior about another state, with `weight` on the data."""
    seen = TRUTH + np.sqrt(inflation) * noise(rng, 1)[0]
    centre = weight * seen + (1 - weight) * np.diag([0.35, 0.33, 0.32])
    return Tangents(centre + np.sqrt(weight) * noise(rng, 96), Gaussian(seen, inflation)), seen


@pytest.mark.parametrize(("weight", "inflation"), [(1.0, 1.0), (0.5, 1.0), (0.8, 3.0)])
def test_at_a_kink_the_lower_end_is_unbiased_whatever_the_prior(weight, inflation):
    rng, lower, plain = np.random.default_rng(0), [], []
    for _ in range(200):
        tangents, seen = one_run(rng, weight, inflation)
        gradient, remainder = tangents.split(largest_eigenvalue)
        lower.append(trace_product(gradient, seen) + remainder.ends[0])
        plain.append(remainder.draws.mean())
    assert abs(np.mean(lower) - 1 / 3) < 3 * np.std(lower) / np.sqrt(len(lower)) < 0.5 * DEVIATION
    assert np.mean(plain) > 1 / 3 + 1.5 * DEVIATION


def test_the_upper_end_holds_a_truth_that_is_further_from_the_mean_than_the_draws_are():
    """The purity's remainder is ||truth - mean||^2 - tr mean^2, whatever the direction."""
    rng, dim, spread = np.random.default_rng(0), 12, 2e-3
    mean = np.eye(dim) / dim
    entries = rng.normal(size=(48, dim, 2 * dim)).view(complex)
    steps = spread * (entries + entries.conj().swapaxes(1, 2)) / 2
    steps -= np.einsum("kii->k", steps)[:, None, None] * mean
    sharp = SimpleNamespace(inflation=1.0, estimate=lambda _: LinearEstimate(0.0, 1e-12))
    gradient, remainder = Tangents(mean + np.concatenate([steps, -steps]), sharp).split(purity)
    distance = np.mean(trace_product(steps, steps))
    for ratio, held in [(1.9, True), (2.5, False)]:
        truth = mean + steps[0] * np.sqrt(ratio * distance / trace_product(steps[0], steps[0]))
        actual = trace_product(truth, truth) - trace_product(gradient, truth)
        assert (remainder.ends[0] < actual < remainder.ends[1]) == held


def test_values_alone_give_the_same_interval():
    tangents, _ = one_run(np.random.default_rng(0), 0.7, 1.0)
    known = tangents.estimate(largest_eigenvalue, UNBOUNDED)
    probed = tangents.estimate_by_values(lambda state: np.linalg.eigvalsh(state)[-1], UNBOUNDED)
    assert probed.interval() == pytest.approx(known.interval(), abs=0.2 * known.stderr)
