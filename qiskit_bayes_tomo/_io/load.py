"""`load_counts`."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.labels import AXES, encode_labels
from qiskit_bayes_tomo._errors import DataError, TomographyWarning, naming_file
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.notation import parse_label, try_label
from qiskit_bayes_tomo._io.sources import circuits_of
from qiskit_bayes_tomo._io.spreadsheet import csv_circuits
from qiskit_bayes_tomo._io.tables import count_table
from qiskit_bayes_tomo._io.text import decode, looks_like_json, parse_json, read_bytes
from qiskit_bayes_tomo._options import check_choice

ORDERS = ("qiskit", "qubit0-first")
NOTATIONS = ("binary", "decimal")


def load_counts(
    source: Any,
    *,
    bases: Iterable[Any] | None = None,
    shots: int | Sequence[int] | None = None,
    register: str | int | None = None,
    label_order: str = "qiskit",
    bit_order: str = "qiskit",
    outcomes: str | None = None,
) -> PauliCounts:
    """Read Pauli-basis counts from a JSON or CSV file, a Qiskit result or job, or plain values.

    Args:
        source: A path, `ExperimentData`, `Result`, `PrimitiveResult`, job, mapping or list.
        bases: Each circuit's label or `m_idx`, in order, where the source has none.
        shots: The shots behind probabilities: one number, or one for each circuit.
        register: The classical register that holds the outcomes, by name or position.
        label_order: "qiskit" if qubit 0 is the last letter of a label, else "qubit0-first".
        bit_order: The same for outcomes.
        outcomes: "binary" or "decimal", where a file does not settle what 10 means.

    >>> load_counts([{"0x1": 7}], bases=["xz"], label_order="qubit0-first").to_dict()
    {'ZX': {'01': 7}}
    """
    flip_labels = check_choice("label_order", label_order, ORDERS) != "qiskit"
    flip_bits = check_choice("bit_order", bit_order, ORDERS) != "qiskit"
    check_choice("outcomes", outcomes, (None, *NOTATIONS))
    if isinstance(source, PauliCounts):
        source = source.to_dict()
    path = source if isinstance(source, str | os.PathLike) else None
    with naming_file(path):
        circuits = _settings_only(circuits_of(source) if path is None else _file_circuits(path))
        labels = circuit_labels(circuits, bases, qubit0_first=flip_labels)
        if shots is not None:
            each = _one_each("shots", shots, circuits) if isinstance(shots, Iterable) else None
            circuits = [
                replace(c, shots=each[k] if each else shots) for k, c in enumerate(circuits)
            ]
        table = count_table(
            circuits, len(labels[0]), register=register, notation=outcomes, qubit0_first=flip_bits
        )
        return PauliCounts(labels, table)


def circuit_labels(
    circuits: Sequence[Circuit], bases: Iterable[Any] | None = None, *, qubit0_first: bool = False
) -> list[str]:
    """Each circuit's label in Qiskit's order, all of one length."""
    given = [None] * len(circuits) if bases is None else _one_each("bases", bases, circuits)
    labels = []
    for circuit, basis in zip(circuits, given, strict=True):
        # With `bases`, metadata that only happen to have a "label" are no conflict.
        own = circuit.basis if basis is None or try_label(circuit.basis) else None
        known = [b for b in (basis, own) if b is not None]
        if not known:
            raise DataError(
                f"{circuit.place} does not say in which basis it was measured; pass bases= with "
                "one label for each circuit (--bases on the command line)"
            )
        parsed = [parse_label(b, circuit.place, qubit0_first=qubit0_first) for b in known]
        if parsed[0] != parsed[-1]:
            raise DataError(
                f"{circuit.place} says that its basis is {parsed[-1]}, but bases= says {parsed[0]}"
            )
        labels.append(parsed[0])
    encode_labels(labels, letters=AXES, noun="setting")
    return labels


def _file_circuits(path: str | os.PathLike[str]) -> list[Circuit]:
    text = decode(read_bytes(path))
    return circuits_of(parse_json(text)) if looks_like_json(text) else csv_circuits(text)


def _settings_only(circuits: list[Circuit]) -> list[Circuit]:
    settings = [circuit for circuit in circuits if not circuit.calibration]
    messages = []
    if len(settings) < len(circuits):
        messages.append(
            f"{len(circuits) - len(settings)} readout calibration circuits were left out. To "
            "mitigate, give their counts to ReadoutModel.from_counts."
        )
    if any(circuit.conditions for circuit in settings):
        messages.append(
            "The circuits condition on classical bits, and the counts of all their outcomes were "
            "pooled. BayesianTomographyAnalysis gives one state for each."
        )
    for message in messages:
        warnings.warn(message, TomographyWarning, stacklevel=3)
    return settings


def _one_each(name: str, values: Any, circuits: Sequence[Circuit]) -> list[Any]:
    if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
        raise DataError(f"{name} must be a sequence in the circuits' order, got {values!r:.60}")
    listed = list(values)
    if len(listed) != len(circuits):
        raise DataError(f"got {len(listed)} {name} for {len(circuits)} circuits")
    return listed
