"""What the user says about a source, and the settings and shots that follow for its circuits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit_bayes_tomo._data.labels import AXES, check_axes
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.assembly.custom_bases import (
    in_measurement_basis,
    in_preparation_basis,
    with_split_keys,
)
from qiskit_bayes_tomo._io.assembly.data_sets import all_tags
from qiskit_bayes_tomo._io.assembly.preparations import BASES, with_tagged_preparations
from qiskit_bayes_tomo._io.circuits import QUBITS, Circuit
from qiskit_bayes_tomo._io.parsing.bases import Setting, is_setting, parse_setting
from qiskit_bayes_tomo._io.parsing.elements import Elements, Kind
from qiskit_bayes_tomo._io.parsing.polarisation import by_setting
from qiskit_bayes_tomo._io.sheets.hint import ColumnHint
from qiskit_bayes_tomo._options import check_choice

ORDERS = ("qiskit", "qubit0-first")
NOTATIONS = ("binary", "decimal")
Register = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class Hints:
    """The keyword arguments of the loaders. With `processes`, the user expects nothing else."""

    bases: Iterable[Any] | None = None
    shots: int | Sequence[int] | None = None
    register: Register = None
    label_order: str = "qiskit"
    bit_order: str = "qiskit"
    outcomes: str | None = None
    axes: str = AXES
    columns: Mapping[str, Any] | None = None
    preparation_basis: Any = None
    processes: bool = False
    measurement_basis: Any = None

    def __post_init__(self) -> None:
        check_choice("label_order", self.label_order, ORDERS)
        check_choice("bit_order", self.bit_order, ORDERS)
        check_choice("outcomes", self.outcomes, (None, *NOTATIONS))
        check_axes(self.axes)
        if isinstance(self.preparation_basis, str):
            check_choice("preparation_basis", self.preparation_basis, (None, *BASES))

    def elements(self, kind: Kind) -> Elements | None:
        """The custom basis of that kind, if one was given."""
        given = self.preparation_basis if kind == "preparation" else self.measurement_basis
        if given is None or (kind == "preparation" and isinstance(given, str)):
            return None
        return given if isinstance(given, Elements) else Elements(given, kind)

    @property
    def labels(self) -> list[str]:
        """The tags that the user has said tell data sets apart."""
        return ColumnHint(self.columns).headings.get("label", [])

    @property
    def qubit0_first(self) -> bool:
        """Whether a label starts with qubit 0."""
        return self.label_order != "qiskit"

    def setting(self, basis: Any, place: str) -> Setting:
        return parse_setting(basis, place, axes=self.axes.upper(), qubit0_first=self.qubit0_first)


def settled(circuits: Sequence[Circuit], hints: Hints) -> list[Circuit]:
    """The circuits, each with a `Setting` for its basis, its preparation, and the shots given."""
    # A projector is both label and outcome, so either order reverses it.
    first = "qubit0-first" in (hints.label_order, hints.bit_order)
    circuits = [part for c in circuits for part in by_setting(c, qubit0_first=first)]
    measured, prepared = hints.elements("measurement"), hints.elements("preparation")
    bases: list[Any] = [None] * len(circuits)
    if hints.bases is not None:
        circuits, bases = _dealt(circuits, "bases", hints.bases)
    if measured or prepared:
        circuits = with_split_keys(circuits)
    if prepared:
        circuits = in_preparation_basis(circuits, prepared, qubit0_first=hints.qubit0_first)
    if measured:
        circuits = in_measurement_basis(circuits, bases, measured, qubit0_first=hints.qubit0_first)
        bases = [None] * len(circuits)
    circuits = [_with_setting(c, basis, hints) for c, basis in zip(circuits, bases, strict=True)]
    _check_hyphens(circuits)
    if isinstance(hints.shots, Iterable):
        _, shots = _dealt(circuits, "shots", hints.shots)
        circuits = [replace(c, shots=(n,)) for c, n in zip(circuits, shots, strict=True)]
    elif hints.shots is not None:
        circuits = [replace(c, shots=(hints.shots,)) for c in circuits]
    return with_tagged_preparations(
        circuits,
        expected=hints.processes or hints.preparation_basis is not None,
        labels=hints.labels,
    )


def _with_setting(circuit: Circuit, given: Any, hints: Hints) -> Circuit:
    tags, place = dict(circuit.tags), circuit.place
    if given is None and circuit.basis is None:
        raise DataError(
            f"{place} does not say in which basis it was measured; pass bases= with one label for "
            "each circuit (--bases on the command line)"
        )
    setting = hints.setting(circuit.basis if given is None else given, place)
    if given is not None and is_setting(circuit.basis):
        own = hints.setting(circuit.basis, place)
        if (own.label, own.negated) != (setting.label, setting.negated):
            raise DataError(
                f"{place} says that its basis is {own.label}, but bases= says {setting.label}"
                + " with other signs" * (own.label == setting.label)
            )
    elif given is not None and circuit.basis is not None:
        # Metadata that only happen to have a "label" are no conflict.
        tags["label"] = str(circuit.basis)
    if setting.remark:
        tags["label"] = setting.remark
    if setting.qubits:
        tags[QUBITS] = str(list(setting.qubits))
    preparation = circuit.preparation or setting.preparation
    return replace(circuit, basis=setting, tags=tags, preparation=preparation)


def _check_hyphens(circuits: Sequence[Circuit]) -> None:
    styles = {c.basis.hyphenated: c for c in circuits if len(c.basis.label) > 1}
    if len(styles) > 1:
        raise DataError(
            f"{styles[True].place} has a hyphen where {styles[False].place} has none, so it may be "
            "a minus sign; if it is, give every letter a sign, as in '+X-Z'"
        )


def _dealt(circuits: Sequence[Circuit], name: str, values: Any) -> tuple[list[Circuit], list[Any]]:
    """A value for each circuit, from one for each or from one list that every data set shares."""
    if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
        raise DataError(f"{name} must be a sequence in the circuits' order, got {values!r:.60}")
    listed, dealt = list(values), list(circuits)
    if len(listed) == len(circuits):
        return dealt, listed
    rounds = _rounds(circuits, len(listed))
    if rounds is None:
        raise DataError(f"got {len(listed)} {name} for {len(circuits)} circuits")
    each: list[Any] = [None] * len(circuits)
    for rows in rounds:
        for k, row in enumerate(rows):
            each[row] = listed[k % len(listed)]
            if len(rows) > len(listed):
                dealt[row] = replace(
                    dealt[row], tags={**dealt[row].tags, "set": str(k // len(listed))}
                )
    if name == "bases" and len(rounds[0]) > len(listed):
        text = (
            f"There are {len(listed)} bases for {len(rounds[0])} circuits, which were taken to be "
            f"{len(rounds[0]) // len(listed)} data sets, one after another."
        )
        warn_caller(Caution(text, "input"))
    return dealt, each


def _rounds(circuits: Sequence[Circuit], size: int) -> list[list[int]] | None:
    """The circuits in groups by their tags, each a whole number of times `size`."""
    tags = [all_tags(circuit) for circuit in circuits]
    groups = [list(range(len(circuits)))]
    if not size or len(circuits) % size:
        return None
    candidates = list(dict.fromkeys(name for own in tags for name in own))
    # In a square sweep, nothing says which of the axes runs over the bases.
    axes = [len({own.get(name) for own in tags}) for name in candidates if name.startswith("axis")]
    if axes.count(size) > 1 and len({circuit.place for circuit in circuits}) == 1:
        return None
    for name in candidates:
        refined = defaultdict(list)
        for number, rows in enumerate(groups):
            for row in rows:
                refined[number, tags[row].get(name)].append(row)
        if all(len(rows) % size == 0 for rows in refined.values()):
            groups = list(refined.values())
    return groups
