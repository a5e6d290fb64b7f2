"""How long the default sampler will take. Nothing that is sampled depends on it."""

import math
from functools import cache

from qiskit_bayes_tomo._compiled.threads import cores
from qiskit_bayes_tomo._measurement.maps import LikelihoodMaps
from qiskit_bayes_tomo._progress import Progress
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS

# The integrator's nanoseconds a gradient: for the weights, and for each complex amplitude.
_WEIGHTS_NANOSECONDS, _AMPLITUDE_NANOSECONDS = 2000.0, 8.0
# A fit that works setting by setting takes this many times as long as its bare gradients, with its
# first climb, exact likelihoods and monitor. Measured on 11 to 13 qubits.
_PER_SETTING_OVERHEAD = 1.8
# Gradients for each effective draw over the root of the rank, and the warm-up's worth in draws.
_GRADIENTS_PER_DRAW, _WARM_UP_DRAWS = 11.0, 50


class Forecast:
    """The sampler's `Pace`. Its bar counts the seconds that the cost formula predicts, so it needs
    no first measurement, and is corrected by the rate at which they pass."""

    def __init__(
        self, maps: LikelihoodMaps, progress: bool | None, *, rank: int, chains: int, draws: float
    ) -> None:
        """`rank` is the first, and `draws` the effective draws wanted of each chain."""
        self._maps, self._turns = maps, math.ceil(chains / cores())
        self._cost = cache(maps.gradient_cost)
        self._overhead = _PER_SETTING_OVERHEAD if maps.prefers_per_setting(rank) else 1.0
        # A wide register's spare column is mostly dropped early in the warm-up.
        later = max(1, rank - 1) if maps.num_qubits > DENSE_QUBITS else rank
        per_draw = _GRADIENTS_PER_DRAW * math.sqrt(later)
        total = self._seconds(rank, per_draw * _WARM_UP_DRAWS)
        total += self._seconds(later, per_draw * draws)
        self.bar = Progress(progress, total=total, name="bm_langevin", unit=None)

    def gradient_seconds(self, rank: int) -> float:
        amplitudes = rank * 2**self._maps.num_qubits
        integrator = _WEIGHTS_NANOSECONDS + _AMPLITUDE_NANOSECONDS * amplitudes
        return float(1e-9 * (self._cost(rank) + integrator))

    def done(self, rank: int, gradients: float) -> None:
        self.bar.update(self._seconds(rank, gradients))

    def expect(self, rank: int, gradients: float) -> None:
        self.bar.expect(self._seconds(rank, gradients))

    def _seconds(self, rank: int, gradients: float) -> float:
        """With the chains taking turns on the cores."""
        return self._turns * self._overhead * gradients * self.gradient_seconds(rank)
