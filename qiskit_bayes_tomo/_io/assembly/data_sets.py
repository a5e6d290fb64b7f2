"""The one place that decides which circuits are one data set.

A tag separates data sets if some setting was run under two of its values, unless it only numbers
the circuits. Circuits that no tag separates are repeats, and are tested against each other.
"""

from collections import defaultdict
from collections.abc import Sequence
from enum import IntEnum

from qiskit_bayes_tomo._errors import Caution, warn_caller
from qiskit_bayes_tomo._io.circuits import (
    BLOCK,
    COMPONENT,
    EXPERIMENT,
    NAME,
    PART,
    QUBITS,
    TITLE,
    Circuit,
)
from qiskit_bayes_tomo._io.parsing.names import is_bookkeeping, is_derived, names_a_data_set

Key = tuple[tuple[str, str], ...]
# The settings, each with its preparation, that were run under each value of a tag.
_Spread = dict[str | None, set[tuple[str, str]]]
# These tell apart only how the circuits were submitted or saved.
_DELIVERY = (PART, "job_id", BLOCK)


class _Kind(IntEnum):
    """The kinds of tag, with the most telling first."""

    NAME = 0  # Of a file, a sheet or a key.
    SWEEP = 1  # Such as `theta` or `run`.
    STRUCTURE = 2  # The place in a batch or parallel experiment.
    OTHER = 3
    BOOKKEEPING = 4  # Such as an index or a time.
    DELIVERY = 5


def split(
    circuits: Sequence[Circuit], *, by_delivery: bool, labels: Sequence[str] = ()
) -> dict[Key, list[int]]:
    """The positions of each data set's circuits, whose bases are `Setting`s, in their order.

    With `by_delivery`, jobs, files joined in one and entries of a list count as data sets too.
    The tags in `labels` separate data sets whatever their settings.
    """
    tags = [all_tags(circuit) for circuit in circuits]
    settings = [(c.basis.label, str((c.basis.effects, c.preparation))) for c in circuits]

    def spreads(name: str) -> list[_Spread]:
        found: list[_Spread] = [defaultdict(set) for _ in groups]
        for spread, rows in zip(found, groups.values(), strict=True):
            for row in rows:
                spread[tags[row].get(name)].add(settings[row])
        return [spread for spread in found if len(spread) > 1]

    groups: dict[Key, list[int]] = {(): list(range(len(circuits)))}
    names = sorted(dict.fromkeys(name for own in tags for name in own), key=_precedence)
    names = [name for name in names if by_delivery or name in labels or name not in _DELIVERY]
    incidental = _incidental(names, tags, settings)
    for name in sorted(names, key=incidental.__contains__):
        if any(name in labels or _separates(name, spread) for spread in spreads(name)):
            refined = defaultdict(list)
            for key, rows in groups.items():
                for row in rows:
                    value = tags[row].get(name)
                    refined[key if value is None else (*key, (name, value))].append(row)
            groups = dict(sorted(refined.items(), key=lambda group: group[1][0]))
    for name in names:
        if doubtful := [spread for spread in spreads(name) if _is_doubtful(name, spread)]:
            shown = [key_text(((name, str(value)),)) for value in list(doubtful[0])[:2]]
            text = (
                f"The circuits of {shown[0]:.60} and {shown[1]:.60} share no setting, and were "
                "taken as parts of one data set. If they are different states, load them apart."
            )
            warn_caller(Caution(text, "input"))
    return groups


def _incidental(
    names: list[str], tags: list[dict[str, str]], settings: list[tuple[str, str]]
) -> set[str]:
    """Tags such as a temperature, which happen to differ within a sweep of something else.

    A sweep runs every setting at each of its values. A tag that falls short of this is incidental
    if the tags that come closer leave no setting twice.
    """
    distinct = len(set(settings))
    if distinct == len(settings):
        return set()
    values = {name: [own.get(name) for own in tags] for name in names}
    fill = {
        name: len(set(zip(settings, own, strict=True))) / (distinct * len(set(own)))
        for name, own in values.items()
    }
    found = set()
    for name in (n for n in names if _precedence(n)[0] > _Kind.STRUCTURE and fill[n] < 1):
        closer = [values[other] for other in names if fill[other] > fill[name]]
        if len(set(zip(settings, *closer, strict=True))) == len(settings):
            found.add(name)
    return found


def all_tags(circuit: Circuit) -> dict[str, str]:
    levels = (EXPERIMENT, COMPONENT, *(f"{COMPONENT}{k}" for k in range(2, len(circuit.component))))
    return {**circuit.tags, **dict(zip(levels, map(str, circuit.component), strict=False))}


def key_text(key: Key) -> str:
    """Such as "theta=180" or "run1.json, experiment=0"."""
    shown = (value if _is_name(name) or name == TITLE else f"{name}={value}" for name, value in key)
    return ", ".join(shown)


def _is_name(name: str) -> bool:
    return not name.strip(NAME)


def _is_structural(name: str) -> bool:
    return name in (EXPERIMENT, QUBITS) or name.rstrip("0123456789") == COMPONENT


def _precedence(name: str) -> tuple[_Kind, int]:
    """A key is made of the most telling tags that suffice, with outer names before inner ones."""
    if _is_name(name):
        return _Kind.NAME, len(name)
    if _is_structural(name):
        return _Kind.STRUCTURE, 0
    if name in _DELIVERY:
        return _Kind.DELIVERY, 0
    if names_a_data_set(name):
        return _Kind.SWEEP, 0
    return _Kind.BOOKKEEPING if is_bookkeeping(name) else _Kind.OTHER, 0


def _separates(name: str, spread: _Spread) -> bool:
    """Whether the values of a tag stand for different data sets.

    `runs` counts the pairs of a value and a setting. It exceeds the settings if some setting was
    run under two values, and exceeds the values if some value spans several settings.
    """
    settings, runs = set().union(*spread.values()), sum(map(len, spread.values()))
    if _is_structural(name) and (name != EXPERIMENT or runs > len(spread) or runs > len(settings)):
        return True
    spanning = runs > len(spread)
    if runs == len(settings):
        widths = {len(label) for label, _ in settings}
        own_widths = all(len({len(label) for label, _ in own}) == 1 for own in spread.values())
        if len(widths) > 1:
            return own_widths and (spanning or _is_name(name) or names_a_data_set(name))
        return spanning and _is_doubtful(name, spread) and not _is_complete(settings)
    if names_a_data_set(name):
        return True
    if not _is_name(name) and (is_bookkeeping(name) or is_derived(name)):
        # A time is a sweep only if most settings were run at each of its values.
        return spanning and 2 * runs > len(settings) * len(spread)
    return spanning or len(settings) == 1


def _is_doubtful(name: str, spread: _Spread) -> bool:
    """Whether a tag suggests several states, though no setting was run under two of its values."""
    settings, runs = set().union(*spread.values()), sum(map(len, spread.values()))
    if runs > len(settings) or not (_is_name(name) or names_a_data_set(name)):
        return False
    if runs > len(spread) and not _follows_an_axis(name, spread):
        return True
    return not _is_name(name) and not _is_complete(settings)


def _follows_an_axis(name: str, spread: _Spread) -> bool:
    """As the angle of one qubit's analyser does."""
    width = min(len(label) for own in spread.values() for label, _ in own)
    if _is_name(name) and width == 1:
        return False
    for qubit in range(width):
        axes = [{label[qubit] for label, _ in own} for own in spread.values()]
        if sum(map(len, axes)) == len(set().union(*axes)):
            return True
    return False


def _is_complete(settings: set[tuple[str, str]]) -> bool:
    labels = {label for label, _ in settings}
    return len(labels) == 3 ** max(map(len, labels))
