"""The fidelity to a GHZ state, from its population and from parities on the equator.

For the target (|x> + exp(i theta) |not x>) / sqrt(2),

    F = (P + Re(c exp(-i theta))) / 2,

where P is the population of the two bitstrings, which Z on every qubit measures, and c is their
coherence, as in `scan.py`. The best theta gives (P + |c|) / 2. Always |c| <= P.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._fidelity.bounds import SAFE_ERRORS, between
from qiskit_bayes_tomo._fidelity.cosets import Cosets, Parities
from qiskit_bayes_tomo._fidelity.parity_scores import score_cosets
from qiskit_bayes_tomo._fidelity.scan import Combination, Scan
from qiskit_bayes_tomo._fidelity.shots import Sample, Shots
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._targets.pure import Ghz

# An axis may be this far off a pole or the equator, in radians.
_TILT = 1e-3
# The scatter of fewer settings than this, beyond the unknowns, says too little about the others.
_LEAST_FREEDOM = 3
# Noise makes |c| look larger. If c = 0, then |c|^2 exceeds 7.38 variances in 2.5% of the runs, and
# the interval itself allows for 1.96^2 of them. The lower end gives up the difference.
_NOISE_IN_MODULUS = 7.38 - 1.96**2
# Another phase is pointed out if it adds this much to the fidelity, and this many standard errors.
_LEAST_GAIN, _LEAST_GAIN_IN_ERRORS = 0.05, 4.0
# A float holds this power of two, which no sample comes near.
_LARGEST_POWER = 1000
# Bounds are mentioned once they are wider than this share of the noise.
_NOTABLE_OPENING = 0.2


class GhzSettings(NamedTuple):
    """The settings that bear on a GHZ state.

    Attributes:
        polar: Which settings have every axis along Z.
        equatorial: Which have every axis in the XY plane.
        downwards: For each polar setting, the qubits whose axis is -Z.
        azimuths: For each equatorial one, each qubit's angle from X towards Y.
        num_possible: How many settings measure one quadrature of c, if they are Pauli settings.
    """

    polar: np.ndarray
    equatorial: np.ndarray
    downwards: np.ndarray
    azimuths: np.ndarray
    num_possible: float

    @classmethod
    def of_paulis(cls, axes: np.ndarray) -> "GhzSettings":
        polar, equatorial = axes.max(axis=1) == 0, axes.min(axis=1) > 0
        azimuths = np.float32(np.pi / 2) * (axes[equatorial] == 2)
        return cls(polar, equatorial, axes[polar] > 0, azimuths, num_equatorial(axes.shape[1]))

    @classmethod
    def of_bloch_vectors(cls, axes: np.ndarray) -> "GhzSettings":
        x, y, z = np.moveaxis(axes, -1, 0)
        polar, equatorial = (np.hypot(x, y) < _TILT).all(axis=1), (np.abs(z) < _TILT).all(axis=1)
        return cls(polar, equatorial, z[polar] < 0, np.arctan2(y, x)[equatorial], math.inf)

    @property
    def usable(self) -> np.ndarray:
        return np.asarray(self.polar | self.equatorial)


def num_equatorial(num_qubits: int) -> float:
    """The settings of X and Y whose number of Y's is even, which are as many as the odd ones."""
    return 2.0 ** min(num_qubits - 1, _LARGEST_POWER)


def ghz_cosets(ghz: Ghz, polar: np.ndarray, downwards: np.ndarray) -> Cosets:
    """A polar setting scores the population, and any other the parity of all its bits."""
    num_qubits = len(ghz.bits)
    pairs = np.eye(num_qubits - 1, num_qubits, dtype=bool)
    pairs |= np.roll(pairs, 1, axis=1)
    subgroups = [Parities.identities(0, num_qubits)]
    subgroups += [Parities(pairs, np.diff(ghz.bits ^ flipped)) for flipped in downwards]
    members = Parities(np.outer(~polar, np.ones(num_qubits, dtype=bool)), np.zeros_like(polar))
    return Cosets(members, subgroups, np.cumsum(polar) * polar)


class _Coherence(NamedTuple):
    """What the parities say of the part of c that counts.

    Attributes:
        weights: Those of the settings, for its `value`.
        low: The least that it can be, apart from noise and the leak.
        high: The most.
    """

    weights: np.ndarray
    value: float
    low: float
    high: float
    leak: float
    phase: float


class GhzFidelity:
    """The fidelity to a GHZ state, from shots whose every setting is polar or equatorial.

    Args:
        random: The equatorial settings are a random sample, so that any leak averages out.
    """

    def __init__(
        self, shots: Shots, settings: GhzSettings, ghz: Ghz, readout: Readout, *, random: bool
    ) -> None:
        polar = settings.polar[settings.usable]
        self._ghz, self._scanned = ghz, ~polar
        self._scored = score_cosets(shots, ghz_cosets(ghz, polar, settings.downwards), readout)
        self._population_weights = polar * shots.totals / max(shots.totals @ polar, 1)
        self._population = self._scored.estimate(self._population_weights) if polar.any() else None
        if self._scanned.any():
            azimuths = settings.azimuths * ghz.signs.astype(settings.azimuths.dtype)
            self._scan = Scan(azimuths, shots.totals[self._scanned])
            possible = settings.num_possible * (1 + self._scan.sees_both)
            self._unmeasured_share = max(1 - len(azimuths) / possible, 0.0)
            is_sample = random and self._scan.freedom >= _LEAST_FREEDOM
            self._random = is_sample or not self._unmeasured_share

    def estimate(self, *, best_phase: bool) -> tuple[Estimate, list[Caution]]:
        if not self._scanned.any():
            assert self._population is not None
            value = self._population.value
            return between(best_phase * value / 2, value, self._population), [_open(_NO_PARITIES)]
        coherence = self._modulus() if best_phase else self._along(self._ghz.phase)
        estimate, reasons = self._combined(coherence)
        cautions = [_open(" ".join(reasons))] if reasons else []
        if not best_phase:
            return estimate, cautions + self._phase_advice(coherence, estimate)
        turn = math.remainder(coherence.phase - self._ghz.phase, 2 * math.pi)
        return replace(estimate, phases=(turn,) + (0.0,) * (len(self._ghz.bits) - 1)), cautions

    def _combined(self, coherence: _Coherence) -> tuple[Estimate, list[str]]:
        """The fidelity, and the reasons why it is only bounded."""
        weights, value, low, high, leak, _ = coherence
        if self._population is None:
            # P >= |c| limits what can leak, and F >= Re c.
            gain = 1 / (1 - leak) if leak < 1 else 0.0
            noise = self._linear(weights * max(gain, 1.0))
            return between(gain * (low - leak), (1 + high + leak) / 2, noise), [_NO_POPULATION]
        population = self._population.value
        noise = self._linear(weights / 2 + self._population_weights * (1 + leak) / 2)
        leaked, notable = leak * max(1 - population, 0.0), _NOTABLE_OPENING * noise.variance**0.5
        centre = (population + value) / 2
        most = (population + high + leaked) / 2
        if most > max(population, centre + notable):
            most = max(population, centre)
            noise = max(noise, self._population, key=lambda linear: linear.variance)
        reasons = [_LEAK] * (leaked > notable)
        reasons += [_ONE_QUADRATURE] * (not self._scan.sees_both and high - value > notable)
        return between((population + low - leaked) / 2, most, noise, centre), reasons

    def _along(self, phase: float) -> _Coherence:
        """Re(c exp(-i phase))."""
        scan = self._scan
        if scan.sees_both:
            return self._measured(phase)
        main, offset = self._measured(scan.main_phase), phase - scan.main_phase
        cos, unseen = math.cos(offset), abs(math.sin(offset)) * self._room_beside(main)
        value, reach = cos * main.value, abs(cos) * (main.high - main.value) + unseen
        leak = abs(cos) * main.leak
        return _Coherence(cos * main.weights, value, value - reach, value + reach, leak, phase)

    def _modulus(self) -> _Coherence:
        """|c|, and the phase of c."""
        scan, main = self._scan, self._measured(self._scan.main_phase)
        second = self._measured(scan.main_phase + math.pi / 2).value if scan.sees_both else 0.0
        best = self._measured(scan.main_phase + math.atan2(second, main.value))
        variance = self._own_noise(best)
        if scan.sees_both:
            beside = self._measured(best.phase + math.pi / 2)
            bias, room = self._own_noise(beside), self._doubt(beside)
        else:
            bias, room = 0.0, self._room_beside(best)
        low = _less_noise(best.low, _NOISE_IN_MODULUS * max(variance, bias))
        high = math.hypot(best.high, room)
        return best._replace(value=_less_noise(best.value, bias), low=low, high=high)

    def _measured(self, phase: float) -> _Coherence:
        """c along a phase that the settings see, by the weights of the narrowest interval."""
        scan, totals = self._scan, self._scored.shots.totals[self._scanned]
        gain = np.prod(1 / self._scored.readout.contrasts)

        def half_width(option: Combination) -> float:
            noise = gain * math.sqrt(option.weights**2 @ (1 / totals))
            return float(SAFE_ERRORS * noise + option.leak * self._outside + option.miss)

        if self._random:
            chosen = Combination(scan.fit_weights(phase), 0.0, 0.0)
        else:
            chosen = min(scan.combinations(phase), key=half_width)
        weights = np.zeros(len(self._scanned))
        weights[self._scanned] = chosen.weights
        value = float(weights @ self._scored.means)
        low, high = value - chosen.miss, value + chosen.miss
        return _Coherence(weights, value, low, high, chosen.leak, phase)

    def _linear(self, weights: np.ndarray) -> LinearEstimate:
        """A weighted sum of mean scores, with the scatter of random settings about the sinusoid."""
        if not self._random or not self._unmeasured_share:
            return self._scored.estimate(weights)
        scan, fitted = self._scan, self._scored.means.copy()
        fitted[self._scanned] = scan.sinusoid(fitted[self._scanned])
        factors = self._scanned * weights**2 * self._unmeasured_share
        factors *= len(scan.phases) / scan.freedom
        return self._scored.estimate(weights, Sample(fitted, factors, scan.freedom))

    def _own_noise(self, part: _Coherence) -> float:
        """The variance without the calibration's, which only rescales c and so cannot fake it."""
        linear = self._linear(part.weights)
        return linear.variance - linear.calibration

    def _doubt(self, part: _Coherence) -> float:
        """How far a measured part of c may be off, apart from noise."""
        return part.high - part.value + part.leak * self._outside

    @property
    def _outside(self) -> float:
        """The population 1 - P of all other bitstrings."""
        return 1.0 if self._population is None else max(1 - self._population.value, 0.0)

    def _room_beside(self, part: _Coherence) -> float:
        """The most that c can have at right angles to a measured part, given that |c| <= P."""
        most, noise = 1.0, math.sqrt(self._linear(part.weights).variance)
        if (population := self._population) is not None:
            most = min(most, population.value + SAFE_ERRORS * math.sqrt(population.variance))
        return _less_noise(
            most, max(abs(part.value) - SAFE_ERRORS * noise - self._doubt(part), 0) ** 2
        )

    def _phase_advice(self, coherence: _Coherence, estimate: Estimate) -> list[Caution]:
        parities = self._scored.means[self._scanned]
        phases = self._scan.main_phase + np.array([0, math.pi / 2])
        modulus = math.hypot(*(self._scan.fit_weights(phase) @ parities for phase in phases))
        gain = (modulus - coherence.value) / 2
        if gain < max(_LEAST_GAIN, _LEAST_GAIN_IN_ERRORS * estimate.stderr):
            return []
        text = (
            f"A GHZ state of another phase would have a fidelity about {gain:.2f} higher. To find "
            "the phase, pass up_to='local_z'."
        )
        return [Caution(text, "advice")]


_NO_PARITIES = "No setting has every axis in the XY plane, which is what measures the coherence."
_NO_POPULATION = "No setting measures Z on every qubit, which is what gives the population."
_LEAK = (
    "The phases are too few, or span too little, to tell the GHZ state's coherence from those of "
    "other bitstrings. The phases k pi / n for k = 1 to n would. If the settings were drawn at "
    "random, pass random_sample=True."
)
_ONE_QUADRATURE = (
    "The settings see the coherence along one phase only. For the other, add settings in which "
    "the qubits' phases add up to pi / 2 more, as plan_fidelity does with up_to='local_z'."
)


def _open(reason: str) -> Caution:
    return Caution(f"The settings only bound the fidelity. {reason}", "incomplete")


def _less_noise(amplitude: float, variance: float) -> float:
    return math.sqrt(max(max(amplitude, 0.0) ** 2 - variance, 0.0))
