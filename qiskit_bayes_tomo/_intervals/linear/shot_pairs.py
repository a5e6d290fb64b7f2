"""The purity from pairs of shots in the same setting, on random axes.

With m_T the mean parity of the qubits T in one setting, the purity is the mean over settings of

    sum_T 3^|T| (m_T^2 - Var m_T) / d.

With a perfect readout, that is the estimator of Brydges et al. ("Probing Renyi entanglement entropy
via randomized measurements"): the mean of d (-2)^-D over pairs of shots that differ in D bits. It
never uses the axes, so errors in the rotations do not affect it. They do lower the purity of any
fitted state, which is an average over those errors.

Much of its scatter comes from the choice of the axes. The same sum for a known state near the truth
scatters alike, and its mean over all axes is that state's purity. Subtracting the one and adding
the other, as a control variate, removes that scatter and adds no bias.
"""

import numpy as np

from qiskit_bayes_tomo._data.randomisations import student_factor
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._measurement.isotropy import FEWEST_SETTINGS
from qiskit_bayes_tomo._states.bitstrings import bits_of


class ShotPairs:
    """For a measurement on random axes. Settings of one shot have no pairs, and are left out."""

    def __init__(self, measurement: Measurement) -> None:
        self._measurement, self._rows = measurement, measurement.frequencies.shots > 1
        self._subsets = np.arange(2**measurement.num_qubits)
        self._weights = 3.0 ** np.bitwise_count(self._subsets) / len(self._subsets)

    @property
    def has_enough_pairs(self) -> bool:
        return bool(self._rows.sum() >= FEWEST_SETTINGS)

    def axis_errors(self, traces: np.ndarray, purity: float) -> np.ndarray:
        """Each setting's error without shot noise, for a state with these parities and purity."""
        return np.asarray(traces[self._rows] ** 2 @ self._weights - purity)

    def purity(self, control: np.ndarray | float = 0.0) -> LinearEstimate:
        """`control` is the `axis_errors` of a state near the truth, if one is known."""
        measurement = self._measurement
        frequencies, signs = measurement.frequencies, measurement.signs
        variances = frequencies.parity_variances(signs) + frequencies.twirled_parity_excess(signs)
        squares = (frequencies.parities(signs) ** 2 - variances)[self._rows] * self._weights
        terms, count = squares.sum(axis=1) - control, len(squares)
        # A wrong contrast scales a square twice. A wrong offset averages out over the axes.
        members = bits_of(self._subsets, measurement.num_qubits)
        acting = 2 * squares.mean(axis=0) @ members
        inherited = measurement.readout.inherited_variance(acting, np.zeros_like(acting))
        third = float(np.mean((terms - terms.mean()) ** 3)) / count**2
        scatter = student_factor(count - 1) * float(terms.var(ddof=1)) / count
        return LinearEstimate(float(terms.mean()), 0.0, third).with_variance(
            calibration=inherited, settings=scatter
        )
