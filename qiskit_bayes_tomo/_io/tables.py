"""From circuits' raw outcomes to a table of counts."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_SHOTS, check_count
from qiskit_bayes_tomo._data.tally import require_table_memory
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, register_ranges
from qiskit_bayes_tomo._io.notation import OutcomeReader, gather_bits, outcome_text

# Probabilities typed to two or three digits add up to one this closely.
_SUM_TOLERANCE = 0.02
_TOMOGRAPHY_REGISTER = "c_tomo"


def count_table(
    circuits: Sequence[Circuit],
    num_qubits: int,
    *,
    register: str | int | None = None,
    notation: str | None = None,
    qubit0_first: bool = False,
    conditions: Sequence[int] = (),
) -> np.ndarray:
    """Shape (circuits, 2^n * 2^conditions); the conditions' bits lie above the qubits'."""
    require_table_memory(len(circuits), num_qubits + len(conditions))
    layouts = defaultdict(list)
    for row, circuit in enumerate(circuits):
        layouts[_layout(circuit, num_qubits, register)].append(row)
    table = np.zeros((len(circuits), 2 ** (num_qubits + len(conditions))), dtype=np.int64)
    for (bits, width), rows in layouts.items():
        places: dict[Any, str] = {}
        for row in reversed(rows):
            places.update(dict.fromkeys(circuits[row].counts, circuits[row].place))
        reader = OutcomeReader(places, None if conditions else width, notation)
        positions = [*(bits[::-1] if qubit0_first else bits), *conditions]
        if len(set(positions)) < len(positions):
            raise DataError(
                f"the conditions {list(conditions)} overlap the qubits' bits {list(bits)}"
            )
        if notation is None and (width is None or conditions):
            _check_reach(places, positions)
        plain = positions == list(range(width or 0))
        values = {key: reader.value(key) for key in places}
        columns = values if plain else {k: gather_bits(v, positions) for k, v in values.items()}
        for row in rows:
            outcomes = circuits[row].counts
            indices = np.fromiter(map(columns.__getitem__, outcomes), np.intp, len(outcomes))
            table[row] = np.bincount(indices, _whole_counts(circuits[row]), table.shape[1])
    return table


def _check_reach(places: dict[Any, str], positions: list[int]) -> None:
    """Bitstrings of one length that end before the bits asked for are not missing zeros."""
    texts = [(outcome_text(key) or "x").replace(" ", "") for key in places]
    lengths = {len(text) for text in texts}
    if len(lengths) == 1 and all(map(str.isdigit, texts)) and max(positions) >= max(lengths):
        raise DataError(
            f"{next(iter(places.values()))}: the outcomes have {max(lengths)} bits, but bit "
            f"{max(positions)} is asked for"
        )


def _layout(
    circuit: Circuit, num_qubits: int, register: str | int | None
) -> tuple[tuple[int, ...], int | None]:
    """The bit of each qubit, and the bits of a whole outcome if they are known."""
    registers = circuit.registers
    if not registers and register is not None:
        groups = (outcome_text(next(iter(circuit.counts), "")) or "").split()
        if len(groups) < 2 or not isinstance(register, Integral):
            raise DataError(
                f"{circuit.place} does not name its registers. For outcomes with spaces, give "
                "register= as a position, 0 for the rightmost"
            )
        sizes = [(index, len(group)) for index, group in enumerate(reversed(groups))]
        registers = register_ranges(sizes, circuit.place)
    width = sum(map(len, registers.values())) if registers else None
    bits: Sequence[int]
    if register is not None:
        by_position: dict[Any, range] = dict(enumerate(registers.values()))
        if register not in registers and register not in by_position:
            raise DataError(
                f"{circuit.place} has the registers {list(registers)}, not {register!r}"
            )
        bits = {**by_position, **registers}[register]
    elif _TOMOGRAPHY_REGISTER in registers:
        bits = registers[_TOMOGRAPHY_REGISTER]
    elif circuit.clbits is not None:
        bits = circuit.clbits
    elif len(registers) > 1:
        raise DataError(
            f"{circuit.place} has the registers {list(registers)}; choose one with register="
        )
    else:
        bits, width = range(width or num_qubits), width or num_qubits
    if len(bits) != num_qubits or (width is not None and max(bits) >= width):
        raise DataError(
            f"{circuit.place}: the basis has {num_qubits} qubits, which does not fit the "
            f"classical bits {list(bits)!r:.60}"
        )
    return tuple(bits), width


def _whole_counts(circuit: Circuit) -> np.ndarray:
    """Counts as they are, and probabilities times their shots."""
    given = circuit.counts.values()
    kinds = set(map(type, given))
    if str in kinds and all(re.fullmatch("[0-9]{1,15}", str(count)) for count in given):
        return _whole_counts(
            replace(circuit, counts={k: int(v) for k, v in circuit.counts.items()})
        )
    numeric = all(issubclass(kind, Real) and kind is not bool for kind in kinds)
    if not numeric or not 0 <= min(given, default=0) <= max(given, default=0) <= MAX_SHOTS:
        _refuse_first_bad_count(circuit, fractions=True)
    values = np.fromiter(given, float, len(given))
    if not (total := values.sum()):
        raise DataError(f"{circuit.place} is empty: it has no shots")
    whole = np.array_equal(values, np.floor(values))
    normalised = abs(total - 1) <= _SUM_TOLERANCE
    if circuit.shots is None:
        if normalised and not all(issubclass(kind, Integral) for kind in kinds):
            raise DataError(
                f"{circuit.place} holds probabilities, which have no error bars without their "
                "shots; pass shots= (--shots on the command line)"
            )
        if not whole:
            _refuse_first_bad_count(circuit, fractions=False)
        return values
    shots = check_count(circuit.shots, place=f"{circuit.place}, shots")
    if whole and total == shots:
        return values
    if not normalised or not shots:
        raise DataError(
            f"{circuit.place} adds up to {total:g}, so it holds neither probabilities nor "
            f"counts of {shots} shots"
        )
    # Largest remainders, so that rounded probabilities still give exactly the shots.
    exact = values * (shots / total)
    counts = np.floor(exact)
    counts[np.argsort(counts - exact, kind="stable")[: shots - int(counts.sum())]] += 1
    return counts


def _refuse_first_bad_count(circuit: Circuit, *, fractions: bool) -> None:
    for outcome, count in circuit.counts.items():
        if not (fractions and isinstance(count, float) and 0 <= count <= MAX_SHOTS):
            check_count(count, place=f"{circuit.place}, outcome {outcome!r:.60}")
