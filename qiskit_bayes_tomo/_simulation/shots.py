"""Simulated measurements of a known state."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.effects import effects_of_axes
from qiskit_bayes_tomo._data.expectations import PauliExpectations
from qiskit_bayes_tomo._data.labels import AXES, MAX_SHOTS, PAULIS, as_label_list, encode_labels
from qiskit_bayes_tomo._data.local_counts import LocalCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._data.tally import require_table_memory
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._measurement.factored import mean_probabilities
from qiskit_bayes_tomo._measurement.kernels.per_setting import ket_probabilities
from qiskit_bayes_tomo._measurement.pauli_map import PauliMap
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._memory import row_chunks
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import apply_local, to_coefficients
from qiskit_bayes_tomo._states.spectrum import as_matrix
from qiskit_bayes_tomo._targets.operands import as_state, count_qubits

# The probabilities that are held at a time, beside the counts.
_CHUNK_CELLS = 2**20


@overload
def sample_counts(
    state: Any,
    shots: ArrayLike,
    *,
    bases: Iterable[str] | None = ...,
    readout: ReadoutModel | None = ...,
    white_noise: float = ...,
    seed: int | np.random.Generator | None = ...,
) -> PauliCounts: ...


@overload
def sample_counts(
    state: Any,
    shots: ArrayLike,
    *,
    axes: ArrayLike,
    readout: ReadoutModel | None = ...,
    white_noise: float = ...,
    seed: int | np.random.Generator | None = ...,
) -> LocalCounts: ...


def sample_counts(
    state: Any,
    shots: ArrayLike,
    *,
    bases: Iterable[str] | None = None,
    axes: ArrayLike | None = None,
    readout: ReadoutModel | None = None,
    white_noise: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> PauliCounts | LocalCounts:
    """Counts of `state` in each of `bases`, by default all 3^n, or along any `axes`.

    Args:
        state: A state, a unitary circuit or an array. A ket needs no d x d matrix.
        shots: One number, or one for each basis.
        bases: The settings' labels.
        axes: Instead, Bloch vectors of shape (settings, n, 3), such as those of `random_axes`.
        readout: Assignment errors to apply.
        white_noise: The share of the maximally mixed state to mix in.
        seed: The same seed gives the same counts.

    Returns:
        The simulated `PauliCounts`, or with `axes` the `LocalCounts`.

    >>> sample_counts([0, 1], 10, bases=["Z"]).to_dict()
    {'Z': {'1': 10}}
    """
    state, rng = as_state(state, name="state"), np.random.default_rng(seed)
    white_noise = check_real("white_noise", white_noise, high=1.0, strict=False)
    num_qubits = count_qubits(state, name="state")
    if readout is not None and readout.num_qubits != num_qubits:
        raise DataError(f"the readout model has {readout.num_qubits} qubits, not {num_qubits}")
    if axes is None:
        if bases is None:
            require_table_memory(3**num_qubits, num_qubits)
        labels = _labels(bases, AXES, num_qubits)
        settings = encode_labels(labels, letters=AXES, noun="setting")
    elif bases is not None:
        raise DataError("give bases or axes, not both")
    elif (settings := effects_of_axes(axes)).shape[1] != num_qubits:
        raise DataError(f"axes has {settings.shape[1]} qubits, but the state has {num_qubits}")
    require_table_memory(len(settings), num_qubits)
    shots = _shots(shots, len(settings))
    counts = np.empty((len(settings), len(state)), dtype=np.int64)
    for rows, table in (_probabilities if axes is None else _tilted_probabilities)(state, settings):
        table = (1 - white_noise) * np.maximum(table, 0) + white_noise / len(state)
        if readout is not None:
            table = Readout(readout, num_qubits, twirled=False).misread(table)
        counts[rows] = rng.multinomial(shots[rows], table / table.sum(axis=1, keepdims=True))
    return PauliCounts(labels, counts) if axes is None else LocalCounts.from_axes(axes, counts)


def sample_expectations(
    state: Any,
    shots: ArrayLike,
    *,
    labels: Iterable[str] | None = None,
    seed: int | np.random.Generator | None = None,
) -> PauliExpectations:
    """Means of Paulis, each from shots of its own.

    Args:
        state: A state, a unitary circuit or an array.
        shots: One number, or one for each label.
        labels: The Paulis; by default all 4^n.
        seed: The same seed gives the same means.

    Returns:
        The simulated means.

    >>> sample_expectations([0, 1], 10, labels=["Z"]).values.tolist()
    [-1.0]
    """
    state = as_state(state, name="state")
    num_qubits = count_qubits(state, name="state")
    require_table_memory(4 * len(state), num_qubits)
    labels = _labels(labels, PAULIS, num_qubits)
    shots = _shots(shots, len(labels))
    codes = encode_labels(labels, letters=PAULIS, noun="observable")
    means = to_coefficients(as_matrix(state))[codes @ 4 ** np.arange(num_qubits)]
    ups = np.random.default_rng(seed).binomial(shots, np.clip((1 + means) / 2, 0, 1))
    return PauliExpectations(labels, 2 * ups / shots - 1, shots)


def _probabilities(state: np.ndarray, axes: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    coefficients = None if state.ndim == 1 else to_coefficients(state)
    for rows in row_chunks(len(axes), len(state), _CHUNK_CELLS):
        if coefficients is not None:
            yield rows, PauliMap(axes[rows]).forward(coefficients)
        else:
            yield rows, ket_probabilities(state, axes[rows])


def _tilted_probabilities(
    state: np.ndarray, effects: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    if state.ndim == 1:
        yield slice(None), mean_probabilities(Ensemble.of_factor(state[None]), effects[..., 1:])
        return
    coefficients = to_coefficients(state)
    # Each qubit's two effects (I +- v . sigma) / 2, as rows of Pauli coefficients.
    matrices = ([1, 0, 0, 0] + effects.swapaxes(0, 1)[:, :, None] * [[1], [-1]]) / 2
    for rows in row_chunks(len(effects), state.size, _CHUNK_CELLS):
        own = matrices[:, rows]
        each = np.broadcast_to(coefficients, (own.shape[1], state.size))
        yield rows, apply_local(own, each)


def _labels(given: Iterable[str] | None, letters: str, num_qubits: int) -> list[str]:
    if given is None:
        return ["".join(label) for label in itertools.product(letters, repeat=num_qubits)]
    labels = as_label_list(given, name="the labels")
    if (width := encode_labels(labels, letters=letters, noun="label").shape[1]) != num_qubits:
        raise DataError(f"label {labels[0]!r} has {width} qubits, but the state has {num_qubits}")
    return labels


def _shots(given: ArrayLike, size: int) -> np.ndarray:
    shots = np.asarray(given)
    if shots.shape not in ((), (size,)):
        raise DataError(f"shots must be one integer or {size} of them, got shape {shots.shape}")
    for count in set(shots.ravel().tolist()):
        check_integer("shots", count, low=1, high=MAX_SHOTS)
    return np.broadcast_to(shots, size)
