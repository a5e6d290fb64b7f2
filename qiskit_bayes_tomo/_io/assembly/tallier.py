"""From circuits' raw outcomes to the run's counts of the qubits' bits."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cache, cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import pack_integers, select_bits, tally_rows
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.assembly.amounts import by_outcome, whole_counts
from qiskit_bayes_tomo._io.assembly.hints import Hints, Register
from qiskit_bayes_tomo._io.circuits import Circuit, register_ranges
from qiskit_bayes_tomo._io.jobs.twirling import Shots, twirling_of
from qiskit_bayes_tomo._io.parsing.notation import OutcomeReader, is_listed, outcome_text

_TOMOGRAPHY_REGISTER = "c_tomo"


class _Layout(NamedTuple):
    """Where a circuit's bits lie.

    Attributes:
        positions: The bits to keep, qubit 0's first.
        width: The bits of a whole outcome, if they are known.
        family: Equal for circuits whose outcomes should be written alike.
    """

    positions: tuple[int, ...]
    width: int | None
    family: Hashable


class _Vocabulary(NamedTuple):
    """The distinct outcomes of a family of circuits: each one's row in `packed`."""

    rows: dict[Any, int]
    packed: np.ndarray


class Tallier:
    """Reads circuits whose bases are `Setting`s. Each distinct outcome is parsed once.

    The bits of `conditions` are kept too, above the qubits'.
    """

    def __init__(
        self, circuits: Sequence[Circuit], hints: Hints, conditions: Sequence[int] = ()
    ) -> None:
        self.circuits = by_outcome(circuits)
        self._hints, self._conditions = hints, tuple(conditions)
        # The experiments of a parallel circuit share its counts.
        self._shared_rows: dict[tuple[int, Hashable], np.ndarray] = {}

    def run(self, rows: Sequence[int]) -> Run:
        """Of the circuits at `rows`, which have one number of qubits."""
        circuits = [self.circuits[row] for row in rows]

        @cache
        def selected(layout: _Layout) -> np.ndarray:
            return select_bits(self._vocabularies[layout.family].packed, layout.positions)

        def counted(row: int) -> tuple[np.ndarray, np.ndarray]:
            circuit, layout = self.circuits[row], self._layouts[row]
            outcomes = selected(layout)[self._vocabulary_rows(circuit, layout.family)]
            if circuit.basis.negated:
                outcomes ^= pack_integers([circuit.basis.negated], len(layout.positions))
            return outcomes, whole_counts(circuit, lambda: self._has_probabilities)

        def shots_of(k: int) -> Shots | None:
            outcomes, counts = counted(rows[k])
            positions = _shot_positions(circuits[k], counts)
            return None if positions is None else Shots(outcomes, positions)

        num_bits = len(self._layouts[rows[0]].positions)
        tally = tally_rows(num_bits, [len(c.counts) for c in circuits], map(counted, rows))
        qubits = {self.device_qubits(row) for row in rows}
        return Run(
            tally,
            *twirling_of(circuits, shots_of, num_bits),
            device_qubits=qubits.pop() if len(qubits) == 1 else None,
            jobs=tuple(dict.fromkeys(job for circuit in circuits for job in circuit.jobs)),
            plan=circuits[0].plan if all(c.plan == circuits[0].plan for c in circuits) else None,
        )

    def device_qubits(self, row: int) -> tuple[int, ...] | None:
        """The device qubit behind each qubit of one circuit's outcomes, if they are known."""
        circuit = self.circuits[row]
        bits = self._layouts[row].positions[: len(circuit.basis.label)]
        if not all(bit in circuit.device_qubits for bit in bits):
            return None
        return tuple(circuit.device_qubits[bit] for bit in bits)

    def _vocabulary_rows(self, circuit: Circuit, family: Hashable) -> np.ndarray:
        """Where each of a circuit's outcomes is in its family's vocabulary."""
        key, known = (id(circuit.counts), family), self._vocabularies[family].rows
        if (rows := self._shared_rows.get(key)) is None:
            rows = np.fromiter(map(known.__getitem__, circuit.counts), np.intp, len(circuit.counts))
            if circuit.component:
                self._shared_rows[key] = rows
        return rows

    @cached_property
    def _layouts(self) -> list[_Layout]:
        return [self._layout(circuit) for circuit in self.circuits]

    def _layout(self, circuit: Circuit) -> _Layout:
        bits, width = _qubit_bits(circuit, self._hints.register)
        if set(bits) & set(self._conditions):
            raise DataError(
                f"the conditions {list(self._conditions)} overlap the qubits' bits {list(bits)}"
            )
        example = next(iter(circuit.counts), None)
        reverse = self._hints.bit_order != "qiskit" and not circuit.ordered
        # A tuple of outcomes lines up with a basis that lists its qubits.
        reverse |= circuit.basis.zero_first and is_listed(example)
        positions = (*(bits[::-1] if reverse else bits), *self._conditions)
        if width is not None and not self._conditions:
            return _Layout(positions, width, (width, circuit.ordered))
        return _Layout(positions, None, len(str(example)) if circuit.component else str(bits))

    @cached_property
    def _vocabularies(self) -> dict[Hashable, _Vocabulary]:
        families = defaultdict(list)
        for row, layout in enumerate(self._layouts):
            families[layout.family].append(row)
        return {family: self._vocabulary(rows) for family, rows in families.items()}

    def _vocabulary(self, rows: list[int]) -> _Vocabulary:
        places: dict[Any, str] = {}
        for circuit in {id(self.circuits[k].counts): self.circuits[k] for k in rows[::-1]}.values():
            places.update(dict.fromkeys(circuit.counts, circuit.place))
        width = self._layouts[rows[0]].width
        reader = OutcomeReader(places, width, self._hints.outcomes)
        needed = 1 + max(max(self._layouts[row].positions) for row in rows)
        if width is None and self._hints.outcomes is None:
            _check_length(places, needed)
        values = [reader.value(key) & (1 << needed) - 1 for key in places]
        return _Vocabulary({key: k for k, key in enumerate(places)}, pack_integers(values, needed))

    @cached_property
    def _has_probabilities(self) -> bool:
        values = (value for circuit in self.circuits for value in circuit.counts.values())
        return self._hints.shots is not None or any(isinstance(value, float) for value in values)


def _shot_positions(circuit: Circuit, counts: np.ndarray) -> np.ndarray | None:
    """Each shot's place among the circuit's outcomes; None unless the shots give its `counts`."""
    if (positions := circuit.memory) is None or not len(positions):
        return None
    if not isinstance(positions, np.ndarray):
        places = {outcome: k for k, outcome in enumerate(circuit.counts)}
        try:
            positions = np.fromiter(map(places.__getitem__, positions), np.intp, len(positions))
        except (KeyError, TypeError):
            return None
    return (
        positions if np.array_equal(np.bincount(positions, minlength=len(counts)), counts) else None
    )


def _check_length(places: dict[Any, str], needed: int) -> None:
    """Bitstrings of one length that end before the bits asked for are not missing zeros."""
    texts = [(outcome_text(key) or "x").replace(" ", "") for key in places]
    lengths = {len(text) for text in texts}
    if len(lengths) == 1 and all(map(str.isdigit, texts)) and needed > max(lengths):
        raise DataError(
            f"{next(iter(places.values()))}: the outcomes have {max(lengths)} bits, but bit "
            f"{needed - 1} is asked for"
        )


def _qubit_bits(circuit: Circuit, register: Register) -> tuple[tuple[int, ...], int | None]:
    """The bit of each qubit, and the bits of a whole outcome if they are known."""
    registers, num_qubits = circuit.registers, len(circuit.basis.label)
    if not circuit.counts:
        return tuple(range(num_qubits)), num_qubits
    chosen = register if isinstance(register, list | tuple) else [register]
    if not registers and register is not None:
        groups = (outcome_text(next(iter(circuit.counts))) or "").split()
        if len(groups) < 2 or not all(isinstance(one, Integral) for one in chosen):
            raise DataError(
                f"{circuit.place} does not name its registers. For outcomes with spaces, give "
                "register= as a position, 0 for the rightmost"
            )
        registers = register_ranges(enumerate(map(len, reversed(groups))), circuit.place)
    width = sum(map(len, registers.values())) if registers else None
    bits: Sequence[int]
    if register is not None:
        known: dict[Any, range] = dict(enumerate(registers.values()))
        known.update(registers)
        for one in chosen:
            if not isinstance(one, str | Integral) or one not in known:
                raise DataError(f"{circuit.place} has the registers {list(registers)}, not {one!r}")
        bits = [bit for one in chosen for bit in known[one]]
    elif _TOMOGRAPHY_REGISTER in registers:
        bits = registers[_TOMOGRAPHY_REGISTER]
    elif circuit.clbits is not None:
        bits = circuit.clbits
    elif len(registers) > 1:
        raise DataError(
            f"{circuit.place} has the registers {list(registers)}; choose one with register=, or "
            "give a list of them, whose first holds qubit 0"
        )
    else:
        bits, width = range(width or num_qubits), width or num_qubits
    if not len(bits) == len(set(bits)) == num_qubits or (width is not None and max(bits) >= width):
        raise DataError(
            f"{circuit.place}: the basis has {num_qubits} qubits, which does not fit the "
            f"classical bits {list(bits)!r:.60}"
        )
    return tuple(bits), width
