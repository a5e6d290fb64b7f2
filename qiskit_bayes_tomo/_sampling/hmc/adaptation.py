"""The rules that tune the step size, the metric and the length of trajectories."""

from dataclasses import dataclass

import numpy as np

from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.hmc.metric import Metric
from qiskit_bayes_tomo._sampling.model.specification import Model

FIRST_STEP_SIZE, FIRST_DURATION = 0.2, 4.5
# Where only gradients count, shorter trajectories save a fifth of them. At full rank, though, the
# floor trades weight with all columns at once, along a ridge that only long ones follow.
_LOW_RANK_DURATION, _FULL_RANK_DURATION = 3.0, 7.5
_WANTED_ACCEPTANCE = 0.8
_LONGEST_STEP, _LONGEST_DURATION = 2.5, 36.0
# The rejection rate grows about as this power of the step size, which is near its stable limit.
_REJECTION_EXPONENT = 5.0
_LEAST_STEP_CHANGE, _MOST_STEP_CHANGE = 0.5, 1.25
_FIRST_BACKGROUND = 0.1
# Draws whose correlation from one sweep to the next is below this need no longer trajectories.
_SLOW_CORRELATION = 0.6
# Below this a slow drift hides under the fast jumps, and only long trajectories can follow it.
_STALLED_EFFICIENCY = 0.035
# Doubling the length must multiply the squared jumps by this to pay for itself.
_BREAK_EVEN = 1.6


@subroutine
def adapt_step_size(step_size: float, acceptance: float, rate: float) -> float:
    """A Robbins-Monro step towards the wanted acceptance, for each sweep of warm-up."""
    step_size *= np.exp(rate * (acceptance - _WANTED_ACCEPTANCE))
    return step_size if step_size < _LONGEST_STEP else _LONGEST_STEP


def corrected_step_size(step_size: float, acceptance: float) -> float:
    """From the mean acceptance of many sweeps at `step_size`."""
    change = ((1 - _WANTED_ACCEPTANCE) / max(1 - acceptance, 1e-3)) ** (1 / _REJECTION_EXPONENT)
    return min(step_size * min(max(change, _LEAST_STEP_CHANGE), _MOST_STEP_CHANGE), _LONGEST_STEP)


def sampling_duration(model: Model) -> float:
    """The length of the first trajectories whose draws are kept."""
    if not model.is_costly:
        return FIRST_DURATION
    return _LOW_RANK_DURATION if model.rank < model.dim else _FULL_RANK_DURATION


def first_metric(model: Model) -> Metric:
    background = _FIRST_BACKGROUND * model.shots / model.effective_shots
    return Metric(block_shots(model), *np.full((2, model.layout.blocks), background))


def block_shots(model: Model) -> np.ndarray:
    """The shots that see each block: a readout error has its calibration's too."""
    shots, readout = np.full(model.layout.blocks, model.shots), model.make_readout()
    shots[model.layout.readout :] += readout.wrong + readout.right
    return shots


def measure_metric(
    model: Model,
    weights: np.ndarray,
    squared_weight_forces: np.ndarray,
    squared_direction_forces: np.ndarray,
) -> Metric:
    """From rows of `Sweeps`. In equilibrium the mean squared force is the information."""
    layout, shots = model.layout, block_shots(model)
    components = np.maximum(np.diff(layout.bounds) - 1, 1)

    def mean(values: np.ndarray) -> np.ndarray:
        means = values.reshape(-1, layout.blocks).mean(axis=0)
        if model.rank > 1:  # The tail's columns change places from chain to chain.
            means[1 : layout.rank] = means[1 : layout.floor].mean()
        return np.asarray(means)

    def background(information: np.ndarray) -> np.ndarray:
        """The eta with mean(information * (w + eta)) = N."""
        excess = shots - mean(information * weights)
        return np.clip(excess / np.maximum(mean(information), 1.0), 1 / shots, shots)

    return Metric(
        shots=shots,
        weight_background=background(squared_weight_forces / weights**2),
        direction_background=background(squared_direction_forces / (4 * components * weights**2)),
    )


@dataclass
class DurationSearch:
    """Double the trajectories' length for as long as that is needed, and pays."""

    duration: float = FIRST_DURATION
    _jumps: np.ndarray | None = None
    _finished: bool = False

    def update(self, traces: np.ndarray, efficiency: float, resolved: bool) -> float:
        """Returns the next duration.

        Args:
            traces: The last batch, with the axes (quantity, chain, sweep).
            efficiency: The effective draws for each sweep so far.
            resolved: The data find some column's ket. If not, what stalls is the random walk of
                the energy, which takes one step in a trajectory of any length.
        """
        if efficiency < _STALLED_EFFICIENCY and not resolved:
            self.duration, self._jumps, self._finished = FIRST_DURATION / 2, None, True
            return self.duration
        if efficiency < _STALLED_EFFICIENCY and self.duration < _LONGEST_DURATION:
            self.duration, self._jumps = 2 * self.duration, None
            return self.duration
        jumps = np.mean(np.diff(traces) ** 2, axis=(1, 2))
        correlations = 1 - jumps / np.maximum(2 * traces.var(axis=(1, 2)), np.finfo(float).tiny)
        slowest = int(correlations.argmax())
        if self._jumps is not None and jumps[slowest] < _BREAK_EVEN * self._jumps[slowest]:
            self.duration, self._finished = self.duration / 2, True
        self._jumps = None
        slow = correlations[slowest] > _SLOW_CORRELATION
        if slow and not self._finished and self.duration < _LONGEST_DURATION:
            self.duration, self._jumps = 2 * self.duration, jumps
        return self.duration
