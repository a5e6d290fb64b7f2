"""Whether the repeats of each setting agree within the noise of their counts."""

from collections.abc import Sequence

import numpy as np

from qiskit_bayes_tomo._checks.contingency import (
    NUM_FIELDS,
    ChiSquare,
    Scatter,
    TwirledRows,
    chi_squares,
    conditional_tables,
    simes,
)
from qiskit_bayes_tomo._data.counts import SettingCounts, circuit_settings, run_of
from qiskit_bayes_tomo._data.expectations import Data, PauliExpectations, pauli_indices
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import DenseTally, Tally

# Qubits are compared jointly in blocks, with no more outcomes than a few for each shot.
_WIDEST_BLOCK = 10
_OUTCOMES_PER_SHOT = 8
# The cells of counts that are compared at a time. Each takes a dozen temporary numbers.
_CHUNK_CELLS = 2**20


def repeat_scatter(data: Data | ProcessCounts) -> Scatter:
    if isinstance(data, PauliExpectations):
        groups = np.unique(pauli_indices(data), return_inverse=True)[1]
        downs = data.shots * (1 - data.values) / 2
        blocks = [chi_squares(groups, downs, data.shots.astype(float))[None]]
    else:
        blocks = _count_tables(data)
    # A block's sum sees a diffuse change, and its single levels a change in one qubit or parity.
    levels = np.concatenate(blocks)
    tests = [*levels, *(block.sum(axis=0) for block in blocks if len(block) > 1)]
    return Scatter(simes(tests), ChiSquare(*levels.sum(axis=0)), tests)


def _count_tables(data: SettingCounts | ProcessCounts) -> list[np.ndarray]:
    """For each block of qubits, its `conditional_tables` of outcome against repeat."""
    settings, run = circuit_settings(data), run_of(data)
    repeated = np.flatnonzero(np.bincount(settings)[settings] > 1)
    if not len(repeated):
        return [np.zeros((1, NUM_FIELDS))]
    settings, n = settings[repeated], data.num_qubits
    outcomes = _OUTCOMES_PER_SHOT * run.tally.totals()[repeated].mean()
    width = min(n, _WIDEST_BLOCK, int(np.log2(outcomes)))
    blocks = [range(start, min(start + width, n)) for start in range(0, n, width)]
    sums = [np.zeros((len(block), NUM_FIELDS)) for block in blocks]
    parity = np.zeros((1, NUM_FIELDS))
    for rows in _chunks(settings, _CHUNK_CELLS >> width):
        part, groups = run.take(repeated[rows]), settings[rows, None] - settings[rows[0]]
        for block, summed in zip(blocks, sums, strict=True):
            summed += _against_repeats(part, block, groups)
        if len(blocks) > 1:
            parity += _against_repeats(part.with_tallies(_parity), [0], groups)
    # The parity of all qubits tells apart states that agree on every block, such as GHZ states.
    return [*sums, parity] if len(blocks) > 1 else sums


def _chunks(settings: np.ndarray, size: int) -> list[np.ndarray]:
    """Positions in chunks of about `size`, which keep each setting's runs together."""
    starts = np.unique(np.searchsorted(settings, settings[::size]))
    return np.split(np.arange(len(settings)), starts[1:])


def _against_repeats(run: Run, bits: Sequence[int], settings: np.ndarray) -> np.ndarray:
    table = run.tally.marginal(bits).table().astype(float)
    twirled = TwirledRows.of(run.randomisations, np.arange(len(table)), bits)
    return conditional_tables(table, np.tile(settings, len(bits)), twirled)


def _parity(tally: Tally) -> Tally:
    """The counts of one bit, which is the parity of all."""
    rows, outcomes, counts = tally.entries()
    odd = np.bitwise_count(np.bitwise_xor.reduce(outcomes, axis=1)) & 1
    return DenseTally(np.bincount(2 * rows + odd, counts, 2 * len(tally)).reshape(-1, 2))
