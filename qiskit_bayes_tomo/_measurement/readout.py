"""Readout error: how it is undone, and what the calibration's own noise does to an estimate.

A qubit whose mean is m is read with the mean s m + t. In terms of its two errors, the contrast is
s = 1 - P(1|0) - P(0|1) and the offset is t = P(0|1) - P(1|0). Mitigation returns (read - t) / s, so
a small mistake in the calibration changes the mitigated mean by

    dm = a m + b,    a = (dP(1|0) + dP(0|1)) / s,    b = (dP(1|0) - dP(0|1)) / s.

For a product over several qubits, m is the product's mean and b multiplies the mean of the same
product without this qubit. The calibration's independent errors each give one such change, and an
estimate inherits the sum of their squares as its variance. That is the delta method.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import (
    assignment_matrices,
    readout_response,
    transfer_matrices,
)

# Means come in two layouts. A digit of the index says what acts on a qubit, with 0 for nothing.
PAULI_DIGITS = 4  # I, Z, X or Y, as among a state's coefficients.
PARITY_DIGITS = 2  # Whether the qubit is in the parity, as among one setting's parities.


class CalibrationSteps(NamedTuple):
    """The a and b of one standard error of each independent error, as (qubit, error)."""

    scale: np.ndarray
    shift: np.ndarray


class Readout:
    """The readout of the measured qubits. Of a Choi state, those are the lower half.

    Args:
        model: None for a perfect readout.
        num_qubits: How many are measured.
        twirled: The measurements were twirled, so that a qubit's two errors are exactly equal.
    """

    def __init__(self, model: ReadoutModel | None, num_qubits: int, *, twirled: bool) -> None:
        self.model, self.num_qubits, self.twirled = model, num_qubits, twirled
        self._response = readout_response(model, num_qubits)

    @property
    def contrasts(self) -> np.ndarray:
        """s of each qubit."""
        return self._response[:, 0, 0]

    @property
    def offsets(self) -> np.ndarray:
        """t of each qubit."""
        return self._response[:, 0, 1]

    @property
    def signs(self) -> np.ndarray:
        """(n, 2): scores for reading 0 and 1 whose mean is the qubit's mean before readout."""
        contrast, offset = self._response[:, 0].T
        return np.asarray((np.array([1.0, -1.0]) - offset[:, None]) / contrast[:, None])

    @property
    def gain(self) -> float:
        """The most by which mitigation can enlarge one shot's term in an estimate."""
        return float(np.prod(np.abs(self.signs).max(axis=1)))

    def misread(self, probabilities: np.ndarray) -> np.ndarray:
        """Rows of outcome probabilities, as they are read."""
        return apply_local(assignment_matrices(self._response[:, 0]), probabilities)

    def as_read(self, coefficients: np.ndarray) -> np.ndarray:
        """The Pauli coefficients that a perfect readout would need to give the same counts."""
        return self._on_coefficients(self._transfer, coefficients)

    def mitigated(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `as_read`."""
        return self._on_coefficients(self._inverse, coefficients)

    def weights_as_read(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of `mitigated`: the same sum, as weights on the coefficients as read."""
        return self._on_coefficients(self._inverse.swapaxes(1, 2), weights)

    def mitigated_variances(self, variances: np.ndarray) -> np.ndarray:
        """Those of `mitigated`, from those of coefficients as read that are independent."""
        return self._on_coefficients(self._inverse**2, variances)

    def contrast_power(self, values: np.ndarray, power: int) -> np.ndarray:
        """Each Pauli's value times that power of the contrasts of the qubits that it acts on."""
        diagonal = np.einsum("qii->qi", self._transfer) ** power
        return self._on_coefficients(diagonal[:, :, None] * np.eye(4), values)

    @cached_property
    def steps(self) -> CalibrationSteps:
        """Each error is a binomial share of the calibration's shots. An exact model has none."""
        model = self.model
        if model is None or model.shots is None:
            return CalibrationSteps(*np.zeros((2, self.num_qubits, 0)))
        # One more flip and one more good shot keep an error never seen from counting as known.
        rates = (model.errors * model.shots + 1) / (model.shots + 2)
        scale = np.sqrt(rates * (1 - rates) / model.shots) / self.contrasts[:, None]
        return CalibrationSteps(scale, scale * ([0, 0] if self.twirled else [1, -1]))

    def changes(self, means: np.ndarray, digits: int = PAULI_DIGITS) -> Iterator[np.ndarray]:
        """How mitigated means in the layout `digits` change under each of the `steps`."""
        for qubit, steps in enumerate(zip(*self.steps, strict=True)):
            split = means.reshape(-1, digits, digits**qubit)
            for scale, shift in zip(*steps, strict=True):
                change = np.zeros_like(split)
                change[:, 1:] = scale * split[:, 1:] + shift * split[:, :1]
                yield change.reshape(means.shape)

    def calibration_variance(self, weights: np.ndarray, means: np.ndarray, digits: int) -> float:
        """What sum(weights * means) inherits, for mitigated means in the layout `digits`."""
        if not self.steps.scale.size:
            return 0.0
        return self.inherited_variance(*self.slopes(weights, means, digits))

    def slopes(self, weights: np.ndarray, means: np.ndarray, digits: int) -> np.ndarray:
        """The two arguments of `inherited_variance` for that sum, as the rows of one array."""
        slopes = np.zeros((2, self.num_qubits))
        for qubit in range(self.num_qubits):
            own = weights.reshape(-1, digits, digits**qubit)[:, 1:]
            split = means.reshape(-1, digits, digits**qubit)
            slopes[:, qubit] = np.sum(own * split[:, 1:]), np.sum(own * split[:, :1])
        return slopes

    def inherited_variance(self, acting: np.ndarray, without: np.ndarray) -> float:
        """The sum of (a acting + b without)^2 over the `steps`.

        Args:
            acting: For each qubit, the part of an estimate from the products that it is in.
            without: The same part, with that qubit's factor left out of each product.
        """
        scale, shift = self.steps
        return float(np.sum((scale * acting[:, None] + shift * without[:, None]) ** 2))

    @cached_property
    def _transfer(self) -> np.ndarray:
        return transfer_matrices(self._response)

    @cached_property
    def _inverse(self) -> np.ndarray:
        return np.linalg.inv(self._transfer)

    def _on_coefficients(self, matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
        if self.model is None:
            return values
        return apply_local(matrices, values.reshape(-1, 4**self.num_qubits)).reshape(values.shape)
