"""The six Pauli eigenstates, in the spellings that people use for a preparation."""

import re
from collections.abc import Collection
from functools import lru_cache

from qiskit_bayes_tomo._data.preparations import SIX_STATES

# Each lists the +1 and -1 states of Z, X and Y. A source must keep to one, since a name may mean
# something else in other company: H is a polarisation beside V, and a gate beside X.
SPELLINGS = (
    "Zp Zm Xp Xm Yp Ym",
    "Z+ Z- X+ X- Y+ Y-",
    "+Z -Z +X -X +Y -Y",
    "Z0 Z1 X0 X1 Y0 Y1",
    "0 1 + - +i -i",
    "0 1 + - i -i",
    "0 1 + - i+ i-",
    "0 1 + - r l",
    "g e + - +i -i",
    "H V D A R L",
)
_NAMES = [dict(zip(names.lower().split(), SIX_STATES, strict=True)) for names in SPELLINGS]
_PATTERNS = [re.compile("|".join(map(re.escape, sorted(n, key=len)[::-1]))) for n in _NAMES]
_WORDS = {"plus": "+", "minus": "-", "zero": "0", "one": "1", "\u2212": "-", "_": ""}
_WORD = re.compile("|".join(_WORDS))
_SEPARATORS = re.compile(r"""[\s,;'"()\[\]|>*\u27e9\u2297]+""")
_LONGEST = 1000

States = tuple[str, ...]


def readings(labels: Collection[str]) -> list[dict[str, States]]:
    """Each label's states, from left to right, under every spelling that reads all the labels."""
    found = ({label: _read(label)[k] for label in labels} for k in range(len(SPELLINGS)))
    return [states for states in found if all(states.values())]


def states_of(label: str, width: int | None = None) -> States:
    """The label's states in the first spelling that gives `width` of them; none if none does."""
    return next((own for own in _read(label) if own and width in (None, len(own))), ())


@lru_cache(maxsize=4096)
def _read(label: str) -> tuple[States, ...]:
    """The label's states in each spelling, and no states for those that it is not written in."""
    text = _WORD.sub(lambda word: _WORDS[word[0]], label.lower()) if len(label) < _LONGEST else ""
    text = _SEPARATORS.sub(" ", text)
    return tuple(
        () if pattern.sub("", text).strip() else tuple(names[n] for n in pattern.findall(text))
        for names, pattern in zip(_NAMES, _PATTERNS, strict=True)
    )
