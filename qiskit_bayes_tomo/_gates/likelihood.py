"""The likelihood of a repeated gate's counts, p = <<effect| G^k |state>>, and its derivatives.

An outcome that is expected m = N p times, and is seen n times, costs

    m - n - (n + a) log((m + a) / (n + a)).

With a = 0 that is the multinomial likelihood. The slope (m - n) / (m + a) has the mean zero for any
a, so a small a adds no bias. It lets the fit pass through gates that are not physical, for which m
can be negative; there the slope is (m - n) / a.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._gates.gate import Gate
from qiskit_bayes_tomo._gates.spam import states_and_effects
from qiskit_bayes_tomo._states.bitstrings import bits_of

# a is half a count, but at most this share of a circuit's shots, or few shots would count for less.
_HALF_COUNT, _MOST_SHARE = 0.5, 0.02
_Power = tuple[np.ndarray, np.ndarray]


class Point(NamedTuple):
    """All the unknowns. A step holds the gate's coordinates, and then those of `spam`."""

    gate: Gate
    spam: np.ndarray

    @property
    def spam_slice(self) -> slice:
        start = self.gate.rate_slice.stop
        return slice(start, start + len(self.spam))

    def moved(self, step: np.ndarray) -> "Point":
        return Point(self.gate.moved(step), self.spam + step[self.spam_slice])


class Likelihood:
    """The counts and their cost. A table has a row for each circuit, and a column for each outcome.

    Args:
        data: The counts at some depths, in ascending order.
        inflation: The factor by which the counts' variance is taken to exceed shot noise.
    """

    def __init__(self, data: Mapping[int, ProcessCounts], inflation: float = 1.0) -> None:
        self.data, self.inflation = data, inflation
        self.counts = np.concatenate([own.counts for own in data.values()]).astype(float)
        self.shots = self.counts.sum(axis=1, keepdims=True)
        self.depths = np.repeat(list(data), [len(own.counts) for own in data.values()])
        self._floor = np.minimum(_HALF_COUNT, _MOST_SHARE * self.shots)
        self._cells = [_cells(own) for own in data.values()]

    def probabilities(self, gate: np.ndarray, spam: np.ndarray) -> np.ndarray:
        """The table of probabilities for one transfer matrix, or a stack of tables for a stack."""
        states, effects = states_and_effects(spam)
        evolved, tables = states.T, []
        for more, cells in zip(np.diff([0, *self.data]), self._cells, strict=True):
            evolved = np.linalg.matrix_power(gate, more) @ evolved
            tables.append(_at(effects @ evolved, cells))
        return np.concatenate(tables, axis=-2)

    def cost(self, gate: np.ndarray, spam: np.ndarray) -> np.ndarray:
        """Minus the log-likelihood; infinite where a power of the gate overflows."""
        with np.errstate(all="ignore"):
            expected, seen = self.shots * self.probabilities(gate, spam), self.counts
            above, below, floor = np.maximum(expected, 0), np.minimum(expected, 0), self._floor
            costs = above - seen - (seen + floor) * np.log1p((above - seen) / (seen + floor))
            total = np.sum(costs + below * (below / 2 - seen) / floor, axis=(-2, -1))
        return np.where(np.isfinite(total), total / self.inflation, np.inf)

    def deviations(self, probabilities: np.ndarray) -> np.ndarray:
        """The standard deviation that the cost assigns to each frequency."""
        variances = self.shots * np.maximum(probabilities, 0) + self._floor
        return np.asarray(np.sqrt(self.inflation * variances) / self.shots)

    def slopes(self, point: Point) -> np.ndarray:
        """The derivative of the table of probabilities in each coordinate of a step."""
        states, effects = states_and_effects(point.spam)
        # Both are linear in any one number, so a unit step gives the derivative exactly.
        more_states, more_effects = states_and_effects(point.spam + np.eye(len(point.spam)))
        state_slopes, effect_slopes = (more_states - states).swapaxes(1, 2), more_effects - effects
        tables = []
        for (power, tangents), cells in zip(self._powers(point.gate), self._cells, strict=True):
            of_spam = effects @ power @ state_slopes + effect_slopes @ (power @ states.T)
            of_gate = effects @ tangents @ states.T
            tables.append(np.concatenate([_at(of_gate, cells), _at(of_spam, cells)]))
        return np.concatenate(tables, axis=1)

    def _powers(self, gate: Gate) -> Iterator[_Power]:
        """G^k and its derivatives at each depth, from repeated squares."""

        def product(first: _Power, second: _Power) -> _Power:
            return first[0] @ second[0], first[1] @ second[0] + first[0] @ second[1]

        squares = [(gate.matrix, gate.tangents)]
        power = np.eye(len(gate.matrix)), np.zeros_like(gate.tangents)
        for more in np.diff([0, *self.data]).tolist():
            for bit in range(more.bit_length()):
                if bit == len(squares):
                    squares.append(product(squares[-1], squares[-1]))
                if more >> bit & 1:
                    power = product(power, squares[bit])
            yield power


@dataclass(frozen=True, eq=False)
class Linearised:
    """The likelihood near a point, as least squares: residuals = step @ jacobian + unit noise."""

    likelihood: Likelihood
    point: Point

    @cached_property
    def probabilities(self) -> np.ndarray:
        return self.likelihood.probabilities(self.point.gate.matrix, self.point.spam)

    @cached_property
    def deviations(self) -> np.ndarray:
        return self.likelihood.deviations(self.probabilities)

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.whitened(self.likelihood.counts / self.likelihood.shots - self.probabilities)

    @cached_property
    def jacobian(self) -> np.ndarray:
        return self.whitened(self.likelihood.slopes(self.point))

    @cached_property
    def information(self) -> np.ndarray:
        """The counts' Fisher information about a step."""
        return np.asarray(self.jacobian @ self.jacobian.T)

    def whitened(self, tables: np.ndarray) -> np.ndarray:
        """Changes of the probabilities in standard deviations, each table as one vector."""
        return np.asarray(tables / self.deviations).reshape(*tables.shape[:-2], -1)


def _cells(counts: ProcessCounts) -> np.ndarray:
    """Where each circuit's outcomes lie in the flattened table of all effects and states."""
    n = counts.num_qubits
    digits, bits = 6 ** np.arange(n), bits_of(np.arange(2**n), n)
    effects = (2 * counts.basis_indices[:, None, :] + bits) @ digits
    return np.asarray(effects * 6**n + (counts.preparation_indices @ digits)[:, None])


def _at(tables: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return np.take(tables.reshape(*tables.shape[:-2], -1), cells, axis=-1)
