"""Measurements along any axes, of a state or of a process.

Readout error shifts a qubit's mean by the same offset along every axis. On tilted axes no map of
the Pauli coefficients does that, so it is part of A here, and coefficients are never "as read".
The least squares are taken on the mitigated parities, which `correlators.py` solves.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._data.effects import contrasts, is_grid, unit_axes
from qiskit_bayes_tomo._data.local_counts import LocalCounts, effects_of
from qiskit_bayes_tomo._data.local_process_counts import LocalProcessCounts, inputs_of
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._measurement.base import (
    NEGLIGIBLE_SHARE,
    CoefficientVariances,
    Measurement,
    Regression,
)
from qiskit_bayes_tomo._measurement.correlators import Block, Correlators
from qiskit_bayes_tomo._measurement.factored import mean_probabilities
from qiskit_bayes_tomo._measurement.frequencies import PSEUDO_SHOTS, parity_matrices
from qiskit_bayes_tomo._measurement.isotropy import look_random
from qiskit_bayes_tomo._measurement.kernels.contraction import (
    Tree,
    make_tree,
    pull_back_table,
    scaled_probabilities,
)
from qiskit_bayes_tomo._measurement.maps import TiltedMaps
from qiskit_bayes_tomo._measurement.multilinear import multilinear_regressions
from qiskit_bayes_tomo._measurement.process import circuit_labels
from qiskit_bayes_tomo._measurement.readout import PARITY_DIGITS, Readout
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import assignment_matrices, readout_response

# Linear inversion is a fair start while its variance is within this factor of that from evenly
# spread axes. Random axes reach it at about 1.3 times the 3^n settings that make them complete.
_UNEVEN_VARIANCE = 5.0


class TiltedMeasurement(Measurement):
    """Any effects on the measured qubits, and for a process any `inputs`."""

    tilted = True

    def __init__(
        self,
        data: LocalCounts | LocalProcessCounts,
        readout: Readout,
        inputs: np.ndarray | None = None,
    ) -> None:
        super().__init__(data, readout)
        self.coefficient_readout = Readout(None, data.num_qubits, twirled=False)
        # Twirling a measurement averages its offset away.
        self._effects = effects_of(data) * [not readout.twirled, 1, 1, 1]
        self._inputs = inputs
        self._contrasts = contrasts(self._effects) * readout.contrasts
        self._offsets = self._effects[..., 0] * readout.contrasts + readout.offsets

    @property
    def complete(self) -> bool:
        return self.solved and bool(self.data.complete)

    @property
    def solved(self) -> bool:
        """Whether the least squares cover all that was measured."""
        return self.correlators.largest_solved == self.readout.num_qubits

    @cached_property
    def well_determined(self) -> bool:
        """With evenly spread axes the variances add up to 10^n / N, or 100^n / N for a process."""
        if not self.complete:
            return False
        even = 10.0**self.num_qubits / self.correlators.weights[:, -1].sum()
        return bool(self.axis_variances.sum() < _UNEVEN_VARIANCE * even)

    @cached_property
    def maps(self) -> TiltedMaps:
        return TiltedMaps(self._effects, self._inputs, self.data.counts)

    @cached_property
    def axes(self) -> np.ndarray:
        return unit_axes(self._effects)

    @cached_property
    def signs(self) -> np.ndarray:
        return np.asarray(([1, -1] - self._offsets.T[..., None]) / self._contrasts.T[..., None])

    @cached_property
    def correlators(self) -> Correlators:
        sites = self._effects if self._inputs is None else np.hstack([self._effects, self._inputs])
        grid, shots = is_grid(list(sites.swapaxes(0, 1))), self.frequencies.shots
        return Correlators(self.axes, self._contrasts, self._inputs, shots, grid=grid)

    def forward(self, coefficients: np.ndarray) -> np.ndarray:
        groups, outcomes = self.maps.groups, 2**self.readout.num_qubits
        table = np.empty(groups.rows.size * outcomes)
        scaled_probabilities(self._tree(), np.array(coefficients, float), self._response, table)
        return groups.as_table(table) / outcomes

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        tree, coefficients = self._tree(), np.empty(4**self.num_qubits)
        pull_back_table(tree, self.maps.groups.arranged(table), self._response, coefficients)
        return np.asarray(coefficients / table.shape[1])

    def parities(self, table: np.ndarray) -> np.ndarray:
        """The mitigated means of each subset's parity, from a table of probabilities."""
        return apply_local(self._parity_matrices, table)

    def parity_scores(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of `parities`."""
        return apply_local(self._parity_matrices.swapaxes(2, 3), weights)

    def weighted(self, table: np.ndarray) -> np.ndarray:
        return self.parity_scores(self.correlators.weights * self.parities(table))

    @cached_property
    def white_probabilities(self) -> np.ndarray:
        shape = self.frequencies.counts.shape
        return self._misread(np.full(shape, 1 / shape[1]))

    @cached_property
    def axis_variances(self) -> np.ndarray:
        """A block's principal axes take the first of the places of its own coefficients."""
        variances = np.zeros(4**self.num_qubits)
        variances[0] = 1 / self.frequencies.shots.sum()
        variances[self.fixed] = 0
        for _, block in self.correlators.blocks():
            variances[block.paulis[: len(block.variances)]] = block.variances
        return variances

    def to_axes(self, coefficients: np.ndarray) -> np.ndarray:
        coordinates = self._known_part(coefficients)
        for block in self._blocks_of(coefficients):
            own = block.to_axes(coefficients[..., block.paulis])
            coordinates[..., block.paulis[: own.shape[-1]]] = own
        return coordinates

    def from_axes(self, coordinates: np.ndarray) -> np.ndarray:
        coefficients = self._known_part(coordinates)
        for block in self._blocks_of(coordinates):
            own = coordinates[..., block.paulis[: len(block.variances)]]
            coefficients[..., block.paulis] = block.from_axes(own)
        return coefficients

    @cached_property
    def shots_as_read(self) -> np.ndarray:
        shots = self._known_part(np.full(4**self.num_qubits, self.frequencies.shots.sum()))
        for _, block in self.correlators.blocks():
            variances = block.propagated(1 / block.weights)
            shots[block.paulis[block.determined]] = 1 / variances[block.determined]
        return shots

    @property
    def axis_errors(self) -> np.ndarray:
        return np.append(0.0, np.sqrt(self.axis_variances[1:]))

    def coefficient_variances(self) -> CoefficientVariances:
        frequencies, shots = self.frequencies, self.frequencies.shots[:, None]
        variances = frequencies.parity_variances(self.signs)
        if (single := shots[:, 0] == 1).any():
            expected = np.clip(self.parities(self.forward(self.means)), -1, 1)
            variances[single] = (frequencies.parities(self.signs**2) - expected**2)[single]
        cautious = variances + (shots > 1) * 2 * PSEUDO_SHOTS / shots**2
        if (twirled := frequencies.randomisations) is not None:
            variances += frequencies.twirled_parity_excess(self.signs)
            cautious = np.maximum(cautious, twirled.student_factor * variances)
        found = np.zeros((2, 4**self.num_qubits))
        known = self._known_part(np.ones(4**self.num_qubits)) > 0
        for subset, block in self.correlators.blocks():
            if block.determined.any():
                known[block.paulis] = block.determined
                found[:, block.paulis] = [
                    block.propagated(v[:, subset]) for v in (variances, cautious)
                ]
        return CoefficientVariances(known * self.means, known * found[0], known * found[1], known)

    def regressions(self) -> Iterator[Regression]:
        return multilinear_regressions(self.frequencies, self._effects, self._inputs)

    def calibration_variance(self, weights: np.ndarray, scores: np.ndarray) -> float:
        """Scores that are equally unbiased differ in what a wrong offset does to them."""
        if not self.readout.steps.scale.size:
            return 0.0
        on_parities = apply_local(np.linalg.inv(self._parity_matrices).swapaxes(2, 3), scores)
        return self.readout.calibration_variance(on_parities, self.parity_means, PARITY_DIGITS)

    def calibration_changes(self, state: np.ndarray | None = None) -> Iterator[np.ndarray]:
        if state is None:
            return iter(self._observed_changes)
        return self._changes_at(self.parities(self.forward(state)))

    @cached_property
    def _observed_changes(self) -> list[np.ndarray]:
        return list(self._changes_at(self.parity_means))

    def _changes_at(self, parities: np.ndarray) -> Iterator[np.ndarray]:
        for change in self.readout.changes(parities, PARITY_DIGITS):
            yield self.solve(self.adjoint(self.parity_scores(self.correlators.weights * change)))

    @cached_property
    def parity_means(self) -> np.ndarray:
        return self.frequencies.parities(self.signs)

    @cached_property
    def _parity_matrices(self) -> np.ndarray:
        return parity_matrices(self.signs)

    @cached_property
    def _response(self) -> np.ndarray:
        """The readout's, and none on the inputs of a process."""
        response, n = readout_response(None, self.num_qubits), self.readout.num_qubits
        response[:n] = readout_response(self.readout.model, n)
        return response

    def _misread(self, probabilities: np.ndarray) -> np.ndarray:
        pairs = np.stack([self._contrasts.T, self._offsets.T], axis=2)
        return apply_local(assignment_matrices(pairs), probabilities)

    def _tree(self) -> Tree:
        """A new one for each call, so that threads may share a result."""
        require_memory(
            self.maps.memory(0, False, threads=1),
            job=f"Working with full matrices on {self.num_qubits} qubits",
            advice="Use bm_langevin, or mle with a rank, and take `reduced` of the result.",
        )
        return make_tree(self.maps.groups, float)

    def _known_part(self, coefficients: np.ndarray) -> np.ndarray:
        """A copy with only those coefficients that act on no measured qubit."""
        return np.asarray(coefficients * (self.correlators.subset_of_each_pauli == 0), float)

    def _blocks_of(self, coefficients: np.ndarray) -> list[Block]:
        """Those in which any of a stack of coefficients is not zero."""
        used = coefficients.reshape(-1, coefficients.shape[-1]).any(axis=0)
        subsets = np.flatnonzero(np.bincount(self.correlators.subset_of_each_pauli, used))
        return [block for _, block in self.correlators.blocks(subsets)]


class TiltedSettings(TiltedMeasurement):
    """A row measures each qubit of a state along an axis of its own."""

    @property
    def row_labels(self) -> list[str]:
        return [str(row) for row in range(len(self._effects))]

    @property
    def description(self) -> str:
        return f"{len(self._effects)} settings on {'random' if self.random else 'tilted'} axes"

    @cached_property
    def random(self) -> bool:
        return not self.correlators.grid and look_random(self.axes)

    def ensemble_probabilities(self, states: Ensemble) -> np.ndarray:
        return self._misread(mean_probabilities(states, self.axes))

    def pauli_row_weights(self, letters: np.ndarray) -> np.ndarray | None:
        shots, qubits = self.frequencies.shots, np.flatnonzero(letters)
        if not len(qubits):
            return np.asarray(shots / shots.sum())
        means = self.axes[:, qubits, letters[qubits] - 1].prod(axis=1)
        weights = self.correlators.row_weights(int(np.sum(2**qubits)), means)
        return weights if weights is not None and weights @ means > 1 - NEGLIGIBLE_SHARE else None

    def shadow(self, parities: np.ndarray) -> np.ndarray:
        """The classical shadow's coefficients, which are unbiased over random axes."""
        shots, subsets = self.frequencies.shots, np.arange(2**self.num_qubits)
        weights = np.outer(shots / shots.sum(), 3.0 ** np.bitwise_count(subsets))
        return self.adjoint(self.parity_scores(weights * parities))


class TiltedProcess(TiltedMeasurement):
    """A row is a circuit. Coefficients are those of `ProcessMeasurement`."""

    subject = "process"
    row_name = "preparation | setting"

    def __init__(self, data: LocalProcessCounts, readout: Readout) -> None:
        super().__init__(data, readout, inputs_of(data))
        if not self.solved:
            raise DataError(
                f"a process of {data.num_qubits} qubits on tilted axes needs every combination of "
                "each qubit's preparations and axes, and these circuits leave some out"
            )

    @property
    def row_labels(self) -> list[str]:
        return circuit_labels(self.data)

    @property
    def description(self) -> str:
        prepared = len(set(self.data.preparations))
        return f"{len(self.data.bases)} circuits from {prepared} preparations, on tilted axes"

    @property
    def fixed(self) -> slice:
        return slice(0, None, 4**self.readout.num_qubits)
