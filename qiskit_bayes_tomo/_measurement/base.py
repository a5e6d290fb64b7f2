"""The one object for what was measured. Fitters, error bars and the fit test all ask it.

A state, or the Choi state of a process, is a vector c of Pauli coefficients, with c[0] = 1. A
measurement is a linear map A from c to outcome probabilities, with a row for each setting and K
outcomes in each. With N the rows' shots and f the observed frequencies, least squares gives

    c = G^+ K A^T N f,    G = K A^T N A,

where G^+ is the pseudo-inverse. Its transpose turns weights w into the scores h = K N A G^+ w, for
which sum(h f) is an unbiased estimate of sum(w c). The scores are a dual frame of the measurement.

G is never formed. Each kind of measurement gives its eigenvectors, the principal axes, and the
inverse of its eigenvalues, which is the most that an estimate along that axis can vary. On Pauli
axes A is the map of a perfect readout, and `coefficient_readout` turns coefficients into those "as
read" that it would need. On tilted axes no such map exists, and A includes the readout error.

`docs/architecture.md` lists what a new kind of measurement takes.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.counts import circuit_settings, run_of
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._measurement.frequencies import Frequencies
from qiskit_bayes_tomo._measurement.maps import LikelihoodMaps
from qiskit_bayes_tomo._measurement.readout import PAULI_DIGITS, Readout
from qiskit_bayes_tomo._states.ensemble import Ensemble

# An observable counts as measured if no more than this share of it is not.
NEGLIGIBLE_SHARE = 1e-9


@dataclass(frozen=True)
class PauliMoments:
    """The data reduced to a mean and a weight for each Pauli, which is all a squared loss needs.

    For counts, sum_s N_s ||A_s(rho) - f_s||^2 = sum_P shots_P (c_P - mean_P)^2 / d + const.

    Attributes:
        means: The unbiased estimate of each c_P: 1 for the identity, 0 where P was not measured.
        shots: The shots behind each mean, scaled down by what readout error costs, so that
            1 / shots is about the largest variance the mean can have. 0 where not measured.
    """

    means: np.ndarray
    shots: np.ndarray

    @property
    def measured(self) -> np.ndarray:
        return self.shots > 0


class CoefficientVariances(NamedTuple):
    """Estimates of the mitigated coefficients, with their variances from the counts.

    Attributes:
        means: Unbiased, and zero where no variance can be estimated.
        unbiased: Their variances, so that means^2 - unbiased estimates the squares without bias.
        cautious: Variances for an error bar, which allow for outcomes that were not seen.
        known: Where the variance can be estimated, which takes two shots.
    """

    means: np.ndarray
    unbiased: np.ndarray
    cautious: np.ndarray
    known: np.ndarray


class Regression(NamedTuple):
    """A parity that was measured under more conditions than its linear model has unknowns.

    Attributes:
        span: An orthonormal basis of the values that the model allows, with a row a condition.
        values: Each condition's mean parity, times the root of its shots.
        variances: The variances of `values`.
        shots: Each condition's shots.
        include_in_total: Its test is also added to those of the other such regressions.
        overlap: The covariance of its test with that total, over its own variance.
    """

    span: np.ndarray
    values: np.ndarray
    variances: np.ndarray
    shots: np.ndarray
    include_in_total: bool
    overlap: float = 1.0


class Measurement(ABC):
    """Data, together with the effects, preparations and calibration that they were taken with.

    Attributes:
        data: What the user gave.
        readout: The assignment errors, and the uncertainty of their calibration.
        coefficient_readout: The part of `readout` that acts on the coefficients, outside A.
        subject: What the measurement is of.
        tilted: Whether some axis is not Z, X or Y.
        row_name: What one row of the table is called.
    """

    subject: ClassVar[Literal["state", "process"]] = "state"
    row_name: ClassVar[str] = "setting"
    tilted: ClassVar[bool] = False

    def __init__(self, data: Any, readout: Readout) -> None:
        self.data, self.readout, self.coefficient_readout = data, readout, readout

    # What was measured.

    @property
    def num_qubits(self) -> int:
        """The qubits of the matrix that is estimated, so twice the data's for a process."""
        return int(self.data.num_qubits) * (2 if self.subject == "process" else 1)

    @property
    def complete(self) -> bool:
        """Whether the rows determine every state, or every process."""
        return bool(self.data.complete)

    @property
    def well_determined(self) -> bool:
        """Whether the rows are complete, and so even that a fit may start from `moments`."""
        return self.complete

    @property
    def random(self) -> bool:
        """Whether the axes are tilted, and pass the test of having been drawn at random."""
        return False

    @property
    @abstractmethod
    def maps(self) -> LikelihoodMaps:
        """The compiled maps that give the likelihood of a factor."""

    @property
    def run(self) -> Run | None:
        """What each circuit read before repeats were pooled; None if the data do not say."""
        return run_of(self.data)

    @cached_property
    def frequencies(self) -> Frequencies:
        """f, and its noise. A kind that has no `run` must give its own."""
        data = self.data
        return Frequencies(data.counts, run_of(data).randomisations, circuit_settings(data))

    @property
    @abstractmethod
    def row_labels(self) -> list[str]:
        """A name for each row."""

    @property
    @abstractmethod
    def description(self) -> str:
        """The rows in a few words, such as "9 of 9 settings"."""

    @property
    def paulis_per_shot(self) -> int:
        """How many Paulis one shot measures, the identity included if it measures several."""
        return int(2**self.readout.num_qubits)

    @property
    def pauli_axes(self) -> np.ndarray | None:
        """Each row's `m_idx`, if a row measures each qubit in Z, X or Y."""
        return None

    @property
    def axes(self) -> np.ndarray | None:
        """Each row's unit vector (z, x, y) on each qubit, if a row measures all the qubits."""
        return None if (indices := self.pauli_axes) is None else np.eye(3)[indices]

    @property
    def signs(self) -> np.ndarray:
        """Scores for reading 0 and 1 whose mean is the qubit's mean along its axis.

        Their shape is (n, 2), or (n, rows, 2) if they differ from row to row.
        """
        return self.readout.signs

    @property
    def preparation_groups(self) -> np.ndarray:
        """For each row, a number that is shared by the rows that measure the same state."""
        return np.zeros(len(self.frequencies.shots), dtype=np.intp)

    @property
    def pauli_letters(self) -> np.ndarray | None:
        """What each row measures on each qubit of a state, as 0, 1, 2, 3 for I, Z, X, Y.

        It is None unless every Pauli is either measured or not, independently of the others.
        """
        return None

    # The map and its principal axes.

    @abstractmethod
    def forward(self, coefficients: np.ndarray) -> np.ndarray:
        """A c: the outcome probabilities of coefficients as read, of shape (rows, K)."""

    @abstractmethod
    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """A^T table."""

    def weighted(self, table: np.ndarray) -> np.ndarray:
        """The table times the weights of the least squares, which are K N."""
        return np.asarray(table.shape[1] * self.frequencies.shots[:, None] * table)

    @property
    def white_probabilities(self) -> np.ndarray | float:
        """A c for the coefficients 1, 0, 0, ... as read."""
        return 1 / int(self.frequencies.counts.shape[1])

    @property
    @abstractmethod
    def axis_variances(self) -> np.ndarray:
        """The eigenvalues of G^+. They are zero for what is not measured, or is `fixed`."""

    def to_axes(self, coefficients: np.ndarray) -> np.ndarray:
        """The coordinates along the principal axes. Leading axes of the array are a batch."""
        return coefficients

    def from_axes(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates

    @property
    def fixed(self) -> slice:
        """The coefficients that are known beforehand, and are kept out of the least squares."""
        return slice(0)

    # The noise of single coefficients.

    @property
    @abstractmethod
    def shots_as_read(self) -> np.ndarray:
        """The independent shots that each coefficient's estimate is worth, before mitigation."""

    @property
    @abstractmethod
    def axis_errors(self) -> np.ndarray:
        """The standard error of `means` along each measured axis, for independent shots."""

    @abstractmethod
    def coefficient_variances(self) -> CoefficientVariances:
        """They include the scatter between twirling randomisations, but not the calibration."""

    def regressions(self) -> Iterator[Regression]:
        """The linear relations between rows that the fit test checks, beyond equal settings."""
        yield from ()

    def bernstein_variance(self, shortfall: float) -> float | None:
        """A bound on ||E Z^2|| for the error Z of the matrix of `means`, if one is known.

        It includes Bernstein's term for an eigenvalue as far out as `shortfall`. It is for a
        perfect calibration and independent shots.
        """
        return None

    def pauli_row_weights(self, letters: np.ndarray) -> np.ndarray | None:
        """The weight of each row's parity in one Pauli's estimate; None if it is not measured.

        `letters` are 0, 1, 2, 3 for I, Z, X, Y. Only the settings of a wide state are asked.
        """
        raise NotImplementedError

    def ensemble_probabilities(self, states: Ensemble) -> np.ndarray:
        """`probabilities` of the ensemble's mean. A kind may do without its 4^n coefficients."""
        return self.probabilities(states.mean_coefficients)

    # What follows from the above.

    def probabilities(self, coefficients: np.ndarray) -> np.ndarray:
        """The outcome probabilities of a state, with readout error."""
        return self.forward(self.coefficient_readout.as_read(coefficients))

    def solve(self, right: np.ndarray) -> np.ndarray:
        """G^+ right."""
        return self.from_axes(self.to_axes(right) * self.axis_variances)

    def invert(self, table: np.ndarray) -> np.ndarray:
        """The least-squares coefficients, as read, of a table of frequencies."""
        return self.solve(self.adjoint(self.weighted(table)))

    def scores(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of `invert`: the dual frame's scores, for weights on c as read."""
        return self.weighted(self.forward(self.solve(weights)))

    def measured_part(self, coefficients: np.ndarray) -> np.ndarray:
        """The orthogonal projection onto what the rows measure."""
        return self.from_axes(self.to_axes(coefficients) * (self.axis_variances > 0))

    def unmeasured_part(self, coefficients: np.ndarray) -> np.ndarray:
        """The projection onto what is neither measured nor `fixed`."""
        part = coefficients - self.measured_part(coefficients)
        part[self.fixed] = 0
        return np.asarray(part)

    def mitigated(self, coefficients: np.ndarray) -> np.ndarray:
        """The measured coefficients of a state before readout, from its estimate as read."""
        as_read = np.append(1.0, coefficients[1:])
        state = self.measured_part(self.coefficient_readout.mitigated(as_read))
        state[0] = 1.0
        return state

    @cached_property
    def means_as_read(self) -> np.ndarray:
        """Linear inversion's coefficients, without mitigation."""
        return np.append(1.0, self.invert(self.frequencies.table)[1:])

    @cached_property
    def means(self) -> np.ndarray:
        """Linear inversion's coefficients: unbiased where measured, and zero elsewhere."""
        return self.mitigated(self.means_as_read)

    @cached_property
    def moments(self) -> PauliMoments:
        shots = self.coefficient_readout.contrast_power(self.shots_as_read, 2)
        return PauliMoments(self.means, shots)

    def calibration_variance(self, weights: np.ndarray, scores: np.ndarray) -> float:
        """What the estimate of sum(weights * c) by these `scores` inherits from the calibration.

        The slopes are taken at `means`, since a fitted state's bias would carry into them.
        """
        if not self.readout.steps.scale.size:
            return 0.0
        return self.readout.calibration_variance(weights, self.means, PAULI_DIGITS)

    def calibration_changes(self, state: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """How `means` changes with one standard error of each of the calibration's errors.

        The slopes are taken at the coefficients `state`, or by default at what was observed.
        """
        return self.readout.changes(self.means if state is None else state)

    def mitigated_error(self, error: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """From an error of the coefficients as read to one of `means`, calibration's included."""
        error = self.coefficient_readout.mitigated(error)
        for change in self.calibration_changes():
            error = error + rng.standard_normal() * change
        return self.measured_part(error)
