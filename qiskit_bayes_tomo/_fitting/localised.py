"""The counts of a subsystem after its neighbours were measured out, and their readout model.

The corrections of `_data/design/localised.py` are made on the recorded bits, so all shots pool.
Each parity of the corrected bits is a parity of the bits as read, the neighbours' included.

A misread neighbour therefore looks like noise on the subsystem, along some axes only, which no
`ReadoutModel` describes. So each parity is mitigated exactly, shot by shot, and then multiplied by
the contrasts of a stand-in model: one with symmetric errors, in which a qubit's contrast is its own
times those of the neighbours that correct it. Fitted with that model, the counts give the state
before all readout errors. They vary at most as much as raw counts under that model would, and the
model's shots are chosen to carry the uncertainty of the whole calibration.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import Pauli
from scipy.linalg import hadamard

from qiskit_bayes_tomo._data.counts import PauliCounts, circuit_settings, counts_of_run, run_of
from qiskit_bayes_tomo._data.design.localised import Localisation
from qiskit_bayes_tomo._data.design.subsystems import Subsystem
from qiskit_bayes_tomo._data.randomisations import Randomisations
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._data.tally import DenseTally, Tally
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.readings import Outcome
from qiskit_bayes_tomo._states.bitstrings import bits_of


def localised_counts(
    counts: PauliCounts,
    localisation: Localisation,
    readout_of: Callable[[Subsystem], ReadoutModel] | None,
) -> tuple[PauliCounts, ReadoutModel | None]:
    """The subsystem's corrected counts, and the stand-in model to fit them with.

    `counts` are of the whole register, and `readout_of` gives the model of any of its qubits.
    """
    size, bits = len(localisation.qubits), (*localisation.qubits, *localisation.neighbours)
    axes = counts.basis_indices[circuit_settings(counts)]
    if not len(served := np.flatnonzero(localisation.is_served_by(axes))):
        raise DataError("no circuit measures its neighbours along the axes that localise it")
    run, axes = run_of(counts).take(served).marginal(bits), axes[served][:, bits[:size]]
    own = localisation.renumbered({bit: k for k, bit in enumerate(bits)})
    try:
        model = None if readout_of is None else readout_of(bits)
    except DataError as error:
        raise DataError(f"counting its own qubits and then its neighbours, {error}") from error
    readout = Readout(model, len(bits), twirled=False)
    stand_in = None if model is None else _stand_in(own, readout)
    contrasts, sources = Readout(stand_in, size, twirled=False).contrasts, _sources(own, axes)

    def corrected(tally: Tally, circuits: np.ndarray) -> np.ndarray:
        table = _corrected_table(tally, sources[circuits], readout.signs, contrasts)
        return np.rint(table).astype(np.int64) if model is None else _whole(table, circuits)

    table, twirled = corrected(run.tally, np.arange(len(axes))), run.randomisations
    if twirled is not None:
        parts = corrected(twirled.tally, twirled.circuits)
        table[twirled.circuits] = 0
        np.add.at(table, twirled.circuits, parts)
        twirled = Randomisations(twirled.circuits, DenseTally(parts))
    run = replace(run.marginal(range(size)), tally=DenseTally(table), randomisations=twirled)
    return counts_of_run(axes, run), stand_in


def localised_target(localisation: Localisation) -> np.ndarray:
    """The density matrix that the subsystem should be left in: the product of (1 + S) / 2."""
    state = np.eye(2 ** len(localisation.qubits), dtype=complex)
    for correction in localisation.corrections:
        state = (state + Pauli(correction.stabiliser).to_matrix() @ state) / 2
    return state


def without_underdispersion(outcome: Outcome) -> Outcome:
    """Counts for a stand-in model may scatter less than shot noise, and that needs no warning."""
    if isinstance(outcome, Exception):
        return outcome
    record = record_of(outcome)
    kept = tuple(caution for caution in record.warnings if caution.kind != "underdispersed")
    return type(outcome)(replace(record, warnings=kept))


def _sources(localisation: Localisation, axes: np.ndarray) -> np.ndarray:
    """Shape (circuits, qubits, bits): the bits as read whose parity is each corrected bit."""
    size = len(localisation.qubits)
    own = np.eye(size, size + len(localisation.neighbours), dtype=bool)
    sources = np.tile(own, (len(axes), 1, 1))
    for _, place, axis, neighbours in localisation.corrections:
        for bit, _ in neighbours:
            sources[:, place, bit] ^= axes[:, place] != axis
    return sources


def _corrected_table(
    tally: Tally, sources: np.ndarray, signs: np.ndarray, contrasts: np.ndarray
) -> np.ndarray:
    """Each row's counts of the corrected bits, from the sums of all their parities."""
    rows, outcomes, counts = tally.entries()
    bits = np.unpackbits(outcomes, axis=1, count=tally.num_bits, bitorder="little")
    scores, size = signs[np.arange(tally.num_bits), bits], len(contrasts)
    sums = np.empty((len(tally), 2**size))
    for subset in range(2**size):
        members = bits_of(subset, size).astype(bool)
        involved = np.logical_xor.reduce(sources[:, members], axis=1)
        terms = counts * np.prod(scores, axis=1, where=involved[rows])
        sums[:, subset] = np.bincount(rows, terms, len(tally)) * np.prod(contrasts[members])
    return np.asarray(sums @ hadamard(2**size) / 2**size)


def _whole(table: np.ndarray, circuits: np.ndarray) -> np.ndarray:
    """Whole counts with the same totals. A row's rounding is made up in its circuit's next row."""
    whole, owed = np.empty(table.shape, dtype=np.int64), np.zeros(table.shape[1])
    for row, is_first in enumerate(np.diff(circuits, prepend=-1) > 0):
        wanted = table[row] if is_first else table[row] + owed
        running = np.cumsum(np.maximum(wanted, 0))
        whole[row] = np.diff(np.rint(running * table[row].sum() / running[-1]), prepend=0)
        owed = wanted - whole[row]
    return whole


def _stand_in(localisation: Localisation, readout: Readout) -> ReadoutModel:
    """The symmetric model of the module's docstring."""
    factors = np.eye(len(localisation.qubits), readout.num_qubits, dtype=bool)
    for _, place, _, neighbours in localisation.corrections:
        factors[place, [bit for bit, _ in neighbours]] = True
    contrasts = np.array([np.prod(readout.contrasts[own]) for own in factors])
    error = (1 - contrasts) / 2
    try:
        model = ReadoutModel(np.column_stack([error, error]))
    except DataError as cause:
        raise DataError(
            "the readout errors of a qubit and of its neighbours together leave a contrast of "
            f"{contrasts.min():.2g}, which says next to nothing"
        ) from cause
    if not readout.steps.scale.size:
        return model
    # With M shots, each of the two errors has the variance (error M + 1) (1 - error) / M^2.
    variance = contrasts**2 * (factors @ np.sum(readout.steps.scale**2, axis=1)) / 2
    binomial = error * (1 - error)
    shots = (binomial + np.sqrt(binomial**2 + 4 * variance * (1 - error))) / (2 * variance)
    return ReadoutModel(model.errors, np.maximum(shots, 1)[:, None])
