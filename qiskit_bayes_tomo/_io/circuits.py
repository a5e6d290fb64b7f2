"""The form that every reader produces: one circuit's raw outcomes, and what is known of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

from qiskit_bayes_tomo._errors import DataError

MAX_CLBITS = 4096
_BASIS_KEYS = ("basis", "bases", "setting", "label", "pauli")


@dataclass(frozen=True)
class Circuit:
    """Raw outcomes of one setting.

    Attributes:
        place: Where this came from, for messages.
        counts: Outcomes in any notation, with counts or probabilities.
        basis: A label in any notation, or an `m_idx`; None if the source has none.
        clbits: The bit that holds each qubit's outcome, if the source says.
        conditions: The bits that the experiment conditions on.
        registers: Each classical register's name and bits, if the source says.
        shots: The shots that the source states.
        calibration: A readout calibration circuit, not a setting.
    """

    place: str
    counts: Mapping[Any, Any]
    basis: Any = None
    clbits: tuple[int, ...] | None = None
    conditions: tuple[int, ...] = ()
    registers: Mapping[str, range] = field(default_factory=dict)
    shots: Any = None
    calibration: bool = False


def described(circuit: Circuit, metadata: Any) -> Circuit:
    """`circuit` with what its metadata say, in the terms of Qiskit Experiments or plain ones."""
    if not isinstance(metadata, Mapping):
        return circuit
    metadata, positions = _component(metadata, circuit.place)
    if metadata.get("p_idx"):
        raise DataError(f"{circuit.place} has p_idx: process tomography is not supported")
    clbits, conditions = (
        bit_positions(metadata.get(key), f"{circuit.place}, {key}", positions)
        for key in ("clbits", "cond_clbits")
    )
    basis = next((metadata[key] for key in ("m_idx", *_BASIS_KEYS) if key in metadata), None)
    return replace(
        circuit,
        basis=circuit.basis if basis is None else basis,
        clbits=clbits or circuit.clbits,
        conditions=conditions or circuit.conditions,
        calibration=circuit.calibration or ("state_label" in metadata and basis is None),
    )


def bit_positions(given: Any, place: str, within: Sequence[int] | None = None) -> tuple[int, ...]:
    """Distinct bit positions, counted `within` a component's own bits if those are given."""
    if given is None:
        return ()
    limit = MAX_CLBITS if within is None else len(within)
    if (
        not isinstance(given, list | tuple | range)
        or not all(isinstance(bit, Integral) and 0 <= int(bit) < limit for bit in given)
        or len(set(given)) < len(given)
    ):
        raise DataError(f"{place}: expected distinct bit positions, got {given!r:.60}")
    return tuple(int(bit) if within is None else within[bit] for bit in given)


def register_ranges(sizes: Sequence[tuple[Any, Any]], place: str) -> dict[str, range]:
    """From (name, size) pairs, the first register lowest."""
    ranges, start = {}, 0
    for name, size in sizes:
        if not isinstance(size, Integral) or not 0 <= int(size) <= MAX_CLBITS - start:
            raise DataError(f"{place}: register {name!r:.60} has {size!r:.60} bits")
        ranges[str(name)], start = range(start, start + int(size)), start + int(size)
    return ranges


def _component(
    metadata: Mapping[str, Any], place: str
) -> tuple[Mapping[str, Any], tuple[int, ...] | None]:
    """The innermost metadata of a batch or parallel experiment, and where its bits lie."""
    positions = None
    while "composite_metadata" in metadata:
        if len(metadata["composite_metadata"]) != 1:
            raise DataError(
                f"{place} runs several experiments in parallel; pass the child data of one, as "
                "ParallelExperiment(..., flatten_results=False) keeps it"
            )
        if metadata.get("composite_clbits"):
            positions = bit_positions(metadata["composite_clbits"][0], place, positions)
        metadata = metadata["composite_metadata"][0]
    return metadata, positions
