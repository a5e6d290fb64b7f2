"""A circuit's raw values as whole counts by outcome, checked against the totals that it states."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_SHOTS, check_count
from qiskit_bayes_tomo._data.per_shot import shot_bits
from qiskit_bayes_tomo._data.tally import distinct_rows, pack_bits
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit

# Probabilities typed to two or three digits add up to one this closely.
SUM_TOLERANCE = 0.02


def by_outcome(circuits: Sequence[Circuit]) -> list[Circuit]:
    """The circuits, whose bases are `Setting`s, with a mapping for each list of counts or shots.

    A 1 among the shots is the bit 1, or the eigenvalue +1, which is the bit 0. A circuit that has
    only ones does not show which, and is read like the others.
    """
    found = [_by_outcome(circuit) for circuit in circuits]
    lowest = {k: np.min(c.counts) for k, c in enumerate(circuits) if _has_rows_of_bits(c.counts)}
    if -1 not in lowest.values():
        return found
    for k in (k for k, low in lowest.items() if low == 1 and not isinstance(low, np.bool_)):
        if 0 in lowest.values():
            raise DataError(
                f"{found[k].place} holds only ones, beside circuits of bits and circuits of "
                "eigenvalues; write all shots as 0 and 1, or all as +1 and -1"
            )
        found[k] = replace(found[k], counts={hex(0): len(circuits[k].counts)})
    return found


def _has_rows_of_bits(given: Any) -> bool:
    is_listed = not isinstance(given, Mapping) and len(given) > 0
    return is_listed and isinstance(given[0], list | tuple | np.ndarray)


def _by_outcome(circuit: Circuit) -> Circuit:
    given, place, num_qubits = circuit.counts, circuit.place, len(circuit.basis.label)
    if isinstance(given, Mapping):
        return circuit
    if _has_rows_of_bits(given):
        try:
            bits = shot_bits(given)
        except DataError as error:
            raise DataError(f"{place}: {error}") from error
        if bits.shape[1] != num_qubits:
            raise DataError(
                f"{place}: shots of {num_qubits} qubits must have shape (shots, {num_qubits}), "
                f"got {bits.shape}"
            )
        return replace(circuit, counts=count_shots(pack_bits(bits))[0], ordered=True)
    values = given.tolist() if isinstance(given, np.ndarray) else list(given)
    if all(isinstance(value, str) for value in values):
        as_counts = len(values) == 2**num_qubits and all(map(str.isdecimal, values))
        if not as_counts or not "".join(values).strip("01"):
            return replace(circuit, counts=Counter(values))
    if len(values) == 2**num_qubits:
        return replace(circuit, counts={hex(k): value for k, value in enumerate(values)})
    # A list of counts that is a little too long is a mistake, not a few shots.
    if len(values) > 2 ** (num_qubits + 1) and all(isinstance(v, Integral) for v in values):
        shots = Counter(map(int, values))
        if max(shots) < 2**num_qubits:
            return replace(circuit, counts=shots)
    raise DataError(
        f"{place} is a list of {len(values)} numbers, but its basis has 2^{num_qubits} outcomes to "
        "count; PauliCounts.from_shots takes arrays with a row for each shot"
    )


def count_shots(packed: np.ndarray) -> tuple[dict[str, int], np.ndarray]:
    """From each shot's bytes, lowest first: counts by hexadecimal outcome, and each shot's key."""
    if not packed.size:
        return {}, np.zeros(0, dtype=np.intp)
    first, ranks = distinct_rows(packed)
    digits, size = packed[first, ::-1].tobytes().hex(), 2 * packed.shape[1]
    outcomes = ("0x" + digits[start : start + size] for start in range(0, len(digits), size))
    return dict(zip(outcomes, np.bincount(ranks).tolist(), strict=True)), ranks


def whole_counts(circuit: Circuit, has_probabilities: Callable[[], bool]) -> np.ndarray:
    """Counts as they are, and probabilities times their shots.

    `has_probabilities` tells whether a lone 1 is a certainty, or a single shot.
    """
    given = circuit.counts.values()
    kinds = set(map(type, given))
    if str in kinds and all(re.fullmatch("[0-9]{1,15}", str(count)) for count in given):
        counts = {outcome: int(count) for outcome, count in circuit.counts.items()}
        return whole_counts(replace(circuit, counts=counts), has_probabilities)
    numeric = all(issubclass(kind, Real) and kind is not bool for kind in kinds)
    if not numeric or not 0 <= min(given, default=0) <= max(given, default=0) <= MAX_SHOTS:
        _refuse_first_bad_count(circuit, fractions=True)
    values = np.fromiter(given, float, len(given))
    total, whole = values.sum(), np.array_equal(values, np.floor(values))
    normalised = abs(total - 1) <= SUM_TOLERANCE
    stated = [check_count(n, place=f"{circuit.place}, shots") for n in circuit.shots]
    if not stated and normalised and not all(issubclass(kind, Integral) for kind in kinds):
        raise DataError(
            f"{circuit.place} holds probabilities, which have no error bars without their "
            "shots; pass shots= (--shots on the command line)"
        )
    if normalised and len(set(stated)) == 1 and stated[0] and (not whole or has_probabilities()):
        return _apportioned(values, stated[0])
    if wrong := [shots for shots in stated if shots != total]:
        raise DataError(
            f"{circuit.place} adds up to {total:.15g}, so it holds neither probabilities nor "
            f"counts of the stated {wrong[0]} shots. If shots were dropped on purpose, as by "
            "postselection, correct or remove the stated number"
        )
    if not whole:
        _refuse_first_bad_count(circuit, fractions=False)
    return values


def _apportioned(probabilities: np.ndarray, shots: int) -> np.ndarray:
    """By largest remainders, so that rounded probabilities still give exactly the shots."""
    exact = probabilities * (shots / probabilities.sum())
    counts = np.floor(exact)
    counts[np.argsort(counts - exact, kind="stable")[: shots - int(counts.sum())]] += 1
    return np.asarray(counts)


def _refuse_first_bad_count(circuit: Circuit, *, fractions: bool) -> None:
    for outcome, count in circuit.counts.items():
        place = f"{circuit.place}, outcome {outcome!r:.60}"
        if isinstance(count, float) and (count < 0 or (count % 1 > 0 and not fractions)):
            raise DataError(
                f"{place}: a count must be a whole number from 0 up, got {count}. For mitigated "
                "values, pass the raw counts instead, and fit them with readout="
            )
        if not (fractions and isinstance(count, float) and 0 <= count <= MAX_SHOTS):
            check_count(count, place=place)
