"""What the name of a column or of a key says about its values."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

# In each, the first name that a source has wins: "shots" is the count only if nothing else is.
BASIS = ("midx", "basis", "bases", "setting", "measurementbasis", "pauli", "label")
OUTCOME = (
    *("outcome", "outcomes", "bitstring", "bits", "result", "projector", "projection"),
    *("polarisation", "polarization", "state"),
)
COUNT = (
    *("count", "counts", "coincidences", "coincidence", "probability", "prob", "frequency"),
    *("occurrences", "n", "value", "shots"),
)
TOTAL = (
    *("total", "totals", "grandtotal", "sum", "totalcounts"),
    *("shots", "nshots", "numshots", "totalshots", "shotspersetting", "shotsperbasis"),
)

_PREPARATION = re.compile(
    r"(state)?(prep|prepared?|preparations?|inputs?|in)(states?|basis|labels?|names?|settings?)?"
)
_DATA_SET = re.compile(
    r"(run|state|theta|phi|angle|phase|trial|rep|repeat|repetition|sweep|point|step|depth|delay"
    r"|dataset|set|sample|experiment|param|parameter|axis|\u03b8|\u03c6)(id|no|number|index|name|deg|rad|\d*)"
)
_BOOKKEEPING = re.compile(
    r"|unnamed\d*|level\d|i|id|idx|index|row|no|nr|number|shot|line|circuit(id|index|name)?"
    r"|seed.*|time.*|date.*|duration|elapsed|created"
)
_DERIVED = re.compile(
    r"p|.*(prob|freq|percent|fraction|std|sigma|uncertainty).*|(count|counts)?(err|error|rate)"
    r"|parity|eigenvalue|sign|notes?|comments?|remarks?"
)
_NUMBERED = re.compile(r"([a-z]*?)(?:qubit|qb|q)?([0-9]{1,4})([a-z]*)")


def plain(name: Any) -> str:
    """A name without its case, punctuation and unit."""
    return _plain_text(name[:100]) if isinstance(name, str) else "?"


@lru_cache(maxsize=1024)
def _plain_text(name: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", name.lower())


def names_a_data_set(name: str) -> bool:
    """Such as `run` or `theta`."""
    return _DATA_SET.fullmatch(plain(name.rpartition(".")[2])) is not None


def names_a_preparation(name: str) -> bool:
    """Such as `prep` or `input state`."""
    return _PREPARATION.fullmatch(plain(name.rpartition(".")[2])) is not None


def by_qubit(names: Iterable[str]) -> dict[str, dict[int, str]]:
    """Names that differ only in a number, as `basis_q0` and `basis_q1` do, by what they share."""
    families: dict[str, dict[int, str]] = {}
    for name in names:
        if match := _NUMBERED.fullmatch(plain(name)):
            families.setdefault(match[1] + match[3], {})[int(match[2])] = name
    return families


def is_bookkeeping(name: str) -> bool:
    """Such as an index or a time, which differs between any two circuits."""
    return _BOOKKEEPING.fullmatch(plain(name.rpartition(".")[2] or name)) is not None


def is_derived(name: str) -> bool:
    """Such as a probability or a note, which describes one count."""
    return _DERIVED.fullmatch(plain(name)) is not None
