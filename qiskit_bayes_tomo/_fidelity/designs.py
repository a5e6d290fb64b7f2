"""The sets of settings that a plan chooses from, each with the forecast of its variance.

A forecast needs a guess at the state. For a stabiliser state the fidelity alone nearly fixes the
variance. Any other target is depolarised, qubit by qubit, until it has the fidelity.
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.counts import counts_of_run
from qiskit_bayes_tomo._data.labels import MAX_QUBITS
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import DenseTally, distinct_rows
from qiskit_bayes_tomo._fidelity.allocation import Forecast
from qiskit_bayes_tomo._fidelity.cosets import Cosets, cosets_of, draw_settings, filled, grouped
from qiskit_bayes_tomo._fidelity.ghz import ghz_cosets, num_equatorial
from qiskit_bayes_tomo._fidelity.ket_scores import (
    NEGLIGIBLE_MEAN,
    Fill,
    TargetMeans,
    scores_of_outcomes,
)
from qiskit_bayes_tomo._fidelity.sampling import weights_of_draws
from qiskit_bayes_tomo._fidelity.small import SmallTarget, depolarising_factor
from qiskit_bayes_tomo._intervals.linear.debiaser import Debiaser
from qiskit_bayes_tomo._intervals.linear.weighting import Weighting
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._measurement.readout import PARITY_DIGITS, PAULI_DIGITS, Readout
from qiskit_bayes_tomo._states.bitstrings import WALSH, bits_of, on_each_qubit
from qiskit_bayes_tomo._states.response import assignment_matrices
from qiskit_bayes_tomo._targets.ket_paulis import draw_paulis
from qiskit_bayes_tomo._targets.pure import Ghz
from qiskit_bayes_tomo._targets.stabilisers import Stabilisers

# The variance between the settings' mean scores is the sum of the squared chances of the state's
# distinct errors. Errors that are spread over many qubits make it tiny. This value is that of one
# error with a chance of 17%, or of one qubit that is depolarised with a chance of 30%.
_SCATTER = 0.03
# The share of the wanted variance that the choice of the settings may take.
SETTINGS_SHARE = 0.25
# With this many settings, Student's factor widens the interval by 4%.
_LEAST_SETTINGS = 32
# A plan for any fidelity takes each setting's largest variance at these.
_ANY_FIDELITY = (0.0, 0.5, 0.75, 1.0)
# A calibration can only show that an error is small, so none is planned for as smaller than this.
_LEAST_READOUT_ERROR = 0.002
# Each calibration circuit should see about this many errors of a typical qubit.
_LEAST_FLIPS = 3
# The calibration's variance is worked out for this many shots, and scales as one over them.
_NOMINAL_SHOTS = 1e9
# Scores and shots are improved in turn this often.
_ROUNDS = 4
# The exponential of a much larger number would overflow.
_LARGEST_EXPONENT = 600.0


class Design(NamedTuple):
    """Settings as `m_idx`, with their `shares` of the fidelity if they were drawn."""

    axes: np.ndarray
    forecast: Forecast
    fill: Fill = None
    shares: np.ndarray | None = None


class Outlook:
    """What is wanted, and what is expected of the state and of the readout.

    Attributes:
        fidelities: Those that the plan must be good for.
        scatter: The expected variance between the settings' mean scores.
        readout: The expected errors, as if calibrated with a nominal number of shots.
    """

    def __init__(
        self, num_qubits: int, stderr: float, expected: float | None, readout: ReadoutModel | None
    ) -> None:
        self.stderr, self.scatter = stderr, _SCATTER
        self.fidelities: tuple[float, ...] = _ANY_FIDELITY
        if expected is not None:
            # A state that never fails would need no shots, but it takes some to show that.
            self.fidelities = (min(expected, 1 - stderr),)
            # All errors together have the chance 1 - F. Half of the most that this allows is taken.
            self.scatter = min(_SCATTER, (1 - self.fidelities[0]) ** 2 / 2)
        if readout is not None:
            readout = ReadoutModel(np.maximum(readout.errors, _LEAST_READOUT_ERROR), _NOMINAL_SHOTS)
        self.readout = Readout(readout, num_qubits, twirled=False)

    def num_draws(self, sampled_share: float = 1.0) -> int:
        """How many Paulis to draw, if all but this share of them give one and the same setting."""
        needed = self.scatter * sampled_share / (SETTINGS_SHARE * self.stderr**2)
        return math.ceil(max(needed, _LEAST_SETTINGS / sampled_share)) if sampled_share else 1

    def forecast(
        self, variances: np.ndarray, scatter_factor: float, slopes: np.ndarray
    ) -> Forecast:
        """From each setting's variance for one shot, and the factor on the settings' `scatter`.

        `slopes` are the estimate's derivatives in the calibration, for `inherited_variance`.
        """
        forecast = Forecast(np.maximum(variances, 0), self.scatter * scatter_factor)
        if (model := self.readout.model) is None:
            return forecast
        return forecast._replace(
            calibration=_NOMINAL_SHOTS * self.readout.inherited_variance(*slopes),
            least_calibration_shots=math.ceil(_LEAST_FLIPS / model.errors.mean()),
        )


def complete_design(target: SmallTarget, fills: list[np.ndarray], outlook: Outlook) -> Design:
    """Every setting that a small target needs, under whichever of the `fills` takes fewest."""
    needed = target.letters[np.abs(target.means) > NEGLIGIBLE_MEAN]
    axes = min((_distinct(filled(needed, fill)) for fill in fills), key=len)
    guesses = [target.guess(min(own, 1 - outlook.stderr)) for own in outlook.fidelities]
    slopes = outlook.readout.slopes(target.weights, guesses[-1], PAULI_DIGITS)
    shots = np.ones(len(axes), dtype=np.int64)
    for number in range(1, _ROUNDS + 1):
        # Only the shots of these counts matter, and not their outcomes.
        table = np.zeros((len(axes), 2 ** axes.shape[1]), dtype=np.int64)
        table[:, 0] = shots
        counts = counts_of_run(axes, Run(DenseTally(table)))
        axes, measurement = counts.basis_indices, measurement_of(counts, outlook.readout.model)
        variances = []
        for guess in guesses if number == _ROUNDS else [guesses[len(guesses) // 2]]:
            scores, _ = Debiaser(measurement, Weighting(guess), 1.0).scores(target.weights)
            chances = measurement.forward(outlook.readout.as_read(guess))
            variances.append(_variances(scores, chances))
        forecast = outlook.forecast(np.max(variances, axis=0), 0.0, slopes)
        shots = forecast.allocate(outlook.stderr).shots
    return Design(axes, forecast)


def stabiliser_design(
    group: Stabilisers, fill: np.ndarray, draws: int, outlook: Outlook, rng: np.random.Generator
) -> Design:
    """The settings of `draws` uniformly random stabilisers."""
    axes = _distinct(draw_settings(group, fill, draws, rng))
    cosets = cosets_of(group, fill, axes)
    assert cosets is not None
    weights = weights_of_draws(cosets.shares)
    variances = weights.total**2 * _coset_variances(cosets, outlook)
    slopes = _coset_slopes(cosets, weights.total) * outlook.fidelities[-1]
    forecast = outlook.forecast(variances, weights.scatter_factors.sum(), slopes)
    return Design(axes, forecast, fill, cosets.shares)


def ghz_design(
    ghz: Ghz, draws: int, outlook: Outlook, rng: np.random.Generator, *, any_phase: bool
) -> Design:
    """Z on every qubit, which stands for half of the `draws`, and random settings of X and Y.

    Those with an even number of Y's see the coherence along the phases 0 and pi, and the others
    along the two phases between. If the phase is none of these, or is unknown, it takes both kinds.
    """
    num_qubits, quarter_turns = len(ghz.bits), 2 * ghz.phase / math.pi
    both = any_phase or not math.isclose(quarter_turns, round(quarter_turns), abs_tol=1e-6)
    count = int(min(math.ceil(draws / 2), num_equatorial(num_qubits)))
    blocks = [np.zeros((1, num_qubits), dtype=np.uint8)]
    for odd in (0, 1) if both else (round(quarter_turns) % 2,):
        has_y = _distinct_bits(count, num_qubits - 1, rng)
        blocks.append(1 + np.column_stack([has_y, (has_y.sum(axis=1) + odd) % 2]).astype(np.uint8))
    axes = np.concatenate(blocks)
    polar = axes.max(axis=1) == 0
    cosets = ghz_cosets(ghz, polar, np.zeros((1, num_qubits), dtype=bool))
    # Each kind has the weight cos or sin of the phase, and the mean F cos or F sin. Over all phases
    # the squared weights have the mean 1/2, and cos^4 + sin^4 has the mean 3/4.
    squared_weights = np.where(polar, 1, 1 / count**2 / (1 + both)) / 4
    variances = _coset_variances(cosets, outlook, np.where(polar | (not both), 1, 3 / 4))
    slopes = _coset_slopes(cosets, np.where(polar, 1, 1 / (len(axes) - 1)) / 2)
    scatter_factor = (1 / count - 1 / num_equatorial(num_qubits)) / 4
    forecast = outlook.forecast(
        squared_weights * variances, scatter_factor, slopes * outlook.fidelities[-1]
    )
    return Design(axes, forecast, None, np.where(polar, 1, 1 / num_equatorial(num_qubits)) / 2)


def ket_design(
    ket: np.ndarray, fill: Fill, draws: int, outlook: Outlook, rng: np.random.Generator
) -> Design:
    """Random Paulis, each with the chance of its squared mean in the target."""
    letters, readout = draw_paulis(ket, draws, rng)[0], outlook.readout
    axes = filled(letters, rng.integers(3, size=letters.shape) if fill is None else fill)
    target = TargetMeans(ket, _distinct(axes))
    shares = target.shares(fill)
    weights, weights_of = weights_of_draws(shares), target.weights_by_fill(fill)
    by_size = np.bincount(np.count_nonzero(letters, axis=1)) / draws
    sizes = np.bitwise_count(np.arange(len(ket)))
    damping = [depolarising_factor(by_size, own) ** sizes for own in outlook.fidelities]
    # From the means of the parities to the chances of the outcomes as they are read.
    errors = np.zeros((readout.num_qubits, 2)) if readout.model is None else readout.model.errors
    response = np.column_stack([readout.contrasts, errors[:, 1] - errors[:, 0]])
    to_chances = assignment_matrices(response) @ WALSH / 2
    variances, slopes = np.zeros(len(shares)), np.zeros((2, readout.num_qubits))
    for rows, means in target:
        own = weights.total[rows, None] * weights_of(rows, means)
        scores = scores_of_outcomes(own, readout)
        each = [_variances(scores, on_each_qubit(to_chances, means * d)) for d in damping]
        variances[rows] = np.max(each, axis=0)
        if readout.model is not None:
            slopes += readout.slopes(own, means * damping[-1], PARITY_DIGITS)
    forecast = outlook.forecast(variances, weights.scatter_factors.sum(), slopes)
    return Design(target.axes, forecast, fill, shares)


def _coset_variances(
    cosets: Cosets, outlook: Outlook, squared_means: np.ndarray | float = 1.0
) -> np.ndarray:
    """The variance of one shot's score in each setting, whose squared mean is `squared_means` F^2.

    The square of a mitigated sign has a mean of about g = 1 / contrast^2. A qubit in a plain parity
    multiplies the score's mean square by g, and one in the subgroup by (3 + g) / 4. A shot passes
    the subgroup's k checks if the state is right, and otherwise with the chance 2^-k.
    """
    gains = outlook.readout.contrasts**-2
    supports = np.array([subgroup.qubits.any(axis=0) for subgroup in cosets.subgroups])
    exponents = (supports @ np.log((3 + gains) / 4))[cosets.subgroup_of]
    plain = cosets.members.qubits & ~supports[cosets.subgroup_of]
    exponents += np.einsum("sq,q->s", plain, np.log(gains))
    squares, by_chance = np.exp(np.minimum(exponents, _LARGEST_EXPONENT)), 2.0**-cosets.ranks
    each = [squares * (f + (1 - f) * by_chance) - squared_means * f**2 for f in outlook.fidelities]
    return np.asarray(np.max(each, axis=0))


def _coset_slopes(cosets: Cosets, weights: np.ndarray) -> np.ndarray:
    """The arguments of `Readout.inherited_variance` for the target itself.

    Half of a subgroup acts on each of its qubits. A stabiliser that has lost one qubit's factor has
    the mean zero, unless that factor is a stabiliser by itself.
    """
    slopes = np.zeros((2, cosets.members.qubits.shape[1]))
    for subgroup, rows in zip(cosets.subgroups, grouped(cosets.subgroup_of), strict=False):
        inside, half = subgroup.qubits.any(axis=0), weights[rows].sum() / 2
        plain = np.einsum("s,sq->q", weights[rows], cosets.members.qubits[rows])
        alone = subgroup.qubits.sum(axis=1) == 1
        definite = np.where(subgroup.negative, -1.0, 1.0)[alone] @ subgroup.qubits[alone]
        slopes += np.where(inside, half, plain), half * definite
    return slopes


def _variances(scores: np.ndarray, chances: np.ndarray) -> np.ndarray:
    return np.asarray(np.sum(scores**2 * chances, axis=1) - np.sum(scores * chances, axis=1) ** 2)


def _distinct(axes: np.ndarray) -> np.ndarray:
    return np.asarray(axes[distinct_rows(axes + 1)[0]])


def _distinct_bits(count: int, width: int, rng: np.random.Generator) -> np.ndarray:
    """Random rows of bits, of which no two are equal."""
    counted = min(width, 2 * MAX_QUBITS)
    numbers = rng.choice(2**counted, count, replace=False)
    others = rng.integers(2, size=(count, width - counted), dtype=bool)
    return np.hstack([bits_of(numbers, counted).astype(bool), others])
