"""The form that every reader produces: one circuit's raw outcomes, and all that labels them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_WIDTH
from qiskit_bayes_tomo._data.run import Twirling
from qiskit_bayes_tomo._errors import DataError

MAX_CLBITS = 2 * MAX_WIDTH
# Tags that readers make up. A file's or key's name has a NAME for each level of nesting.
NAME, TITLE, BLOCK, PART, QUBITS = "/", "title", "block", "part", "qubits"
EXPERIMENT, COMPONENT = "experiment", "component"


class Indices(NamedTuple):
    """A circuit's `m_idx` and `p_idx`, and the device's qubits that the latter is of, if known."""

    measured: Any
    prepared: Any
    prepared_qubits: Sequence[int] | None = None


@dataclass(frozen=True)
class Circuit:
    """Raw outcomes of one circuit.

    Attributes:
        place: Where this came from, for messages.
        counts: Counts or probabilities by outcome, in any notation; or a list of counts or shots.
        basis: A label in any notation, or an `m_idx`; None if the source has none.
        tags: Everything else that labels the circuit, such as {"theta": "180"}.
        preparation: For process tomography, a `p_idx`, its states by name, or a label "ZpXm".
        prepared: For a readout calibration, the bitstring that was prepared.
        shots: Every total that the source states for it.
        clbits: The bit that holds each qubit's outcome, if the source says.
        conditions: The bits that the experiment conditions on.
        registers: Each classical register's name and bits, if the source says.
        ordered: The format fixes the order of the bits, so `bit_order` does not apply.
        component: Its index at each level of a batch or parallel experiment.
        device_qubits: The qubit that each classical bit was read from, if the circuit that was
            sent is known.
        initial_qubits: Where the experiment placed the measured qubits, before any routing.
        twirling: What its job twirled; None if the source has lost that.
        randomisations: How many its shots were divided into, or each one's shots; 0 if unknown.
        memory: The shots in the order taken: keys of `counts`, or an array of their positions.
        jobs: The identifier of its job, or of those that it may come from.
        plan: The note of the `FidelityPlan` that it belongs to.
        indices: As they were before being looked up in its experiment's own bases, if they were.
    """

    place: str
    counts: Any
    basis: Any = None
    tags: Mapping[str, str] = field(default_factory=dict)
    preparation: Any = None
    prepared: str | None = None
    shots: tuple[Any, ...] = ()
    clbits: tuple[int, ...] | None = None
    conditions: tuple[int, ...] = ()
    registers: Mapping[str, range] = field(default_factory=dict)
    ordered: bool = False
    component: tuple[int, ...] = ()
    device_qubits: Mapping[int, int] = field(default_factory=dict)
    initial_qubits: tuple[int, ...] | None = None
    twirling: Twirling | None = "none"
    randomisations: int | tuple[int, ...] = 0
    memory: Sequence[Any] | np.ndarray | None = None
    jobs: tuple[str, ...] = ()
    plan: Any = None
    indices: Indices | None = None


# What a format calls for the sources inside its own, with their place.
Reader = Callable[[Any, str], list[Circuit]]


class NoCountsError(DataError):
    """The source is intact, but is no form of counts."""


class UnknownHeadingsError(NoCountsError):
    """A table's cells look like counts, but its headings do not say so."""


def within(place: str, part: str) -> str:
    """The place of a `part` of what is at `place`, for messages."""
    return f"{place}, {part}" if place else part


def bit_positions(given: Any, place: str, among: Sequence[int] | None = None) -> tuple[int, ...]:
    """Distinct bit positions, counted `among` a component's own bits if those are given."""
    if given is None:
        return ()
    limit = MAX_CLBITS if among is None else len(among)
    if (
        not isinstance(given, list | tuple | range)
        or not all(isinstance(bit, Integral) and 0 <= int(bit) < limit for bit in given)
        or len(set(given)) < len(given)
    ):
        raise DataError(f"{place}: expected distinct bit positions, got {given!r:.60}")
    return tuple(int(bit) if among is None else among[bit] for bit in given)


def register_ranges(sizes: Iterable[tuple[Any, Any]], place: str) -> dict[str, range]:
    """From (name, size) pairs, the first register lowest."""
    ranges, start = {}, 0
    for name, size in sizes:
        if not isinstance(size, Integral) or not 0 <= int(size) <= MAX_CLBITS - start:
            raise DataError(f"{place}: register {name!r:.60} has {size!r:.60} bits")
        ranges[str(name)], start = range(start, start + int(size)), start + int(size)
    return ranges
