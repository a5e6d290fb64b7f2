"""The parameters of a sweep, from the keys of its data sets, such as "delay=10us, qubit=3"."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

# A parameter that its key does not name is known by its position in the key.
Name = str | int
# Each parameter's value in each data set, or None where that lacks it.
Parameters = dict[Name, list[Any]]

# These only say where a data set lies in a batch or a parallel experiment.
_POSITION = re.compile(r"experiment|component\d*")
_BETWEEN_PARAMETERS = re.compile(r", (?![^(\[]*[)\]])")
# Such as "0.5", "10 us" or "delay_10us.json", but not a bitstring such as "0011".
_NUMBER = re.compile(
    r"(?:(?P<name>[^\W\d][^\W\d]*?)[_ ]?)??"
    r"(?P<number>(?:(?<![^\W\d_])[-+])?(?!0\d+$)(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)"
    r"[_ ]?(?P<unit>[^\W\d_]*|%|°)(?:\.[a-z]+)?"
)


class DataSetKey(str):
    """The key of a data set, with what the metadata of all its circuits say.

    The circuits of a batch are keyed "experiment=0" and so on, unless their parameter has one of
    the usual names. Its values are then taken from here.
    """

    metadata: Mapping[str, str]

    def __new__(cls, text: str, metadata: Mapping[str, str]) -> "DataSetKey":
        key = super().__new__(cls, text)
        key.metadata = metadata
        return key

    def __reduce__(self) -> tuple[Any, ...]:
        """As plain text, so that a pickle names no private class."""
        return str, (str(self),)


def data_set_key(text: str, metadata: Mapping[str, str]) -> str:
    """Plain text, unless it is only a position and the metadata may say more."""
    is_position = all(_POSITION.fullmatch(str(name)) for name in _parts(text))
    return DataSetKey(text, metadata) if is_position and metadata else text


def parameters_in(keys: Sequence[Any]) -> Parameters:
    """Those that the keys themselves state, as numbers where they can be."""
    return _columns([_parts(key) for key in keys])


def parameters_behind(keys: Sequence[Any]) -> Parameters:
    """Those in the metadata, if the keys are only positions and the metadata tell them apart."""
    if not all(isinstance(key, DataSetKey) for key in keys):
        return {}
    found = differing([key.metadata for key in keys])
    return found if tell_apart(found, len(keys)) else {}


def differing(labels: Sequence[Mapping[Any, Any]]) -> Parameters:
    """The labels that are not the same for all data sets."""
    return {name: values for name, values in _columns(labels).items() if len(set(values)) > 1}


def tell_apart(parameters: Parameters, count: int) -> bool:
    return len(set(zip(*parameters.values(), strict=True))) == count


def is_numeric(values: Sequence[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def as_key(labels: Mapping[Any, Any]) -> str:
    """Such as "delay=10, qubit=3"."""
    return ", ".join(f"{n}={v}" if isinstance(n, str) else str(v) for n, v in labels.items())


def _parts(key: Any) -> dict[Name, Any]:
    if not isinstance(key, str):
        return dict(enumerate(key if isinstance(key, tuple) else (key,)))
    parts = (part.rpartition("=") for part in _BETWEEN_PARAMETERS.split(key))
    return {name.strip() or place: value.strip() for place, (name, _, value) in enumerate(parts)}


def _columns(labels: Sequence[Mapping[Any, Any]]) -> Parameters:
    names = dict.fromkeys(name for own in labels for name in own)
    columns: Parameters = {}
    for name in names:
        values = [own.get(name) for own in labels]
        better, numbers = _as_numbers(name, values)
        # Two parameters may come out with one name, and neither must be lost.
        is_taken = better != name and (better in names or better in columns)
        columns.update({name: values} if is_taken else {better: numbers})
    return columns


def _as_numbers(name: Name, values: list[Any]) -> tuple[Name, list[Any]]:
    """Texts that differ only in one number become that number, and the name gets their unit."""
    matches = [_NUMBER.fullmatch(value) if isinstance(value, str) else None for value in values]
    found = [match for match in matches if match]
    if len(found) < len(values) or len({(match["name"], match["unit"]) for match in found}) != 1:
        return name, values
    word, unit = found[0]["name"], found[0]["unit"]
    if word and isinstance(name, str):
        return name, values
    texts = [match["number"] for match in found]
    numbers = [int(text) if text.lstrip("+-").isdecimal() else float(text) for text in texts]
    name = word or name
    if unit:
        name = f"{name} ({unit})" if isinstance(name, str) else unit
    return name, numbers
