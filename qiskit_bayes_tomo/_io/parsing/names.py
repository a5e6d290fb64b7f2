"""What the name of a column or of a key says about its values."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

# In each, an earlier name is preferred: "shots" is the count only if nothing else is.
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
SHOT_NUMBER = ("shot", "shotid", "shotno", "shotnumber", "shotindex", "shotidx")
# Names that often mean something else, and so give way to any other.
_VAGUE = ("label", "state", "result", "value", "n", "shots", "frequency")

_MORE_COUNTS = re.compile(
    r"(raw|measured|observed|photon|coincidence|n|num|noof|numberof)(counts?|coincidences)"
    r"|(counts?|coincidences)(raw|measured|observed)"
)
_BIT = re.compile(r"|b|bit|c|clbit|m|meas|measurement|out|outcome|result|proj|projector|photon")
_EXPOSURE = re.compile(
    r".*(integration|exposure|duration|acquisition|dwell).*|(?!timestamp).*time.*"
    r"|(t|dt|tau)(int|acq|exp)?(s|ms|us|ns|sec)?|sec|secs|seconds"
)
_CORRECTION = re.compile(r".*(efficienc|background|accidental|dark|weight|scale|factor).*|eff|bg")
_APPARATUS = re.compile(
    r".*(hwp|qwp|plate|angle|analy[sz]er|polari[sz]er|singles|temperature|humidity).*"
    r"|(theta|phi|pol)[a-z]?\d*(deg|rad)?|temp[ck]?"
)
_PREPARATION = re.compile(
    r"pidx|(state)?(prep|prepared?|preparations?|inputs?|in)(states?|basis|labels?|names?|settings?)?"
)
_DATA_SET = re.compile(
    r"(run|state|theta|phi|angle|phase|trial|rep|repeat|repetition|sweep|point|step|depth|delay"
    r"|dataset|set|sample|experiment|param|parameter|axis|\u03b8|\u03c6)(id|no|number|index|name|deg|rad|\d*)"
)
_BOOKKEEPING = re.compile(
    r"|unnamed\d*|level\d|i|id|idx|index|row|no|nr|number|line|circuit(id|index|name)?"
    r"|seed.*|time.*|date.*|duration|elapsed|created"
)
_DERIVED = re.compile(
    r"p|.*(prob|freq|percent|fraction|std|sigma|uncertainty).*|(count|counts)?(err|error|rate)"
    r"|parity|eigenvalue|sign|notes?|comments?|remarks?|(expected|ideal|theory|predicted).*"
)
_NUMBERED = re.compile(r"([a-z]*?)(?:qubit|qb|q)?([0-9]{1,4})([a-z]*)")


def plain(name: Any) -> str:
    """A name without its case, punctuation and unit."""
    return _plain_text(name[:100]) if isinstance(name, str) else "?"


@lru_cache(maxsize=1024)
def _plain_text(name: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", name.lower())


def rank_in(known: Sequence[str]) -> Callable[[str], int | None]:
    """A function that gives a name's place among the `known` ones, or None."""
    return lambda name: known.index(plain(name)) if plain(name) in known else None


def count_rank(name: str) -> float | None:
    """Its place in `COUNT`. Such names as `raw counts` come just before the probabilities."""
    if _MORE_COUNTS.fullmatch(plain(name)):
        return COUNT.index("probability") - 0.5
    return rank_in(COUNT)(name)


def is_vague(name: str) -> bool:
    return plain(name) in _VAGUE


def names_a_bit(stem: str) -> bool:
    """Whether names such as `bit0` and `bit1`, which share this stem, are each qubit's outcome."""
    return _BIT.fullmatch(stem) is not None


def may_be_exposure(name: str) -> bool:
    """Such as `integration time`; or `time`, which may also be when the row was taken."""
    return bool(_EXPOSURE.fullmatch(plain(name)) or re.fullmatch(r"t[ _]([01]+|[HVDARL]+)", name))


def may_be_a_clock(name: str) -> bool:
    return re.fullmatch(r"t|ts|(start|end|wall|unix|date)?time.*", plain(name)) is not None


def outcome_in(name: str) -> str | None:
    """The outcome that a name is or ends in, as `time_01` and `exposure H` do."""
    match = re.search(r"(?:^|[ _(])([01]+|[ge]+|[HVDARL]+)\b", name)
    return match and match[1]


def is_correction(name: str) -> bool:
    """Such as a background or a detector's efficiency, by which counts would be corrected."""
    return _CORRECTION.fullmatch(plain(name)) is not None


def is_apparatus(name: str) -> bool:
    """Such as a wave plate's angle or a temperature."""
    return _APPARATUS.fullmatch(plain(name)) is not None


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
    bare = plain(name.rpartition(".")[2] or name)
    return bare in SHOT_NUMBER or _BOOKKEEPING.fullmatch(bare) is not None


def is_derived(name: str) -> bool:
    """Such as a probability or a note, which describes one count."""
    return _DERIVED.fullmatch(plain(name)) is not None
