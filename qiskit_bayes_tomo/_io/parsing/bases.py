"""A circuit's basis, in the notations that people use."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.labels import AXES, MAX_WIDTH
from qiskit_bayes_tomo._data.preparations import is_preparation
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.parsing.eigenstates import states_of

_PUNCTUATION = re.compile(r"""[\s,;_'"()\[\]\u2297]""")
_INDEX_LIST = re.compile(r"(?:(.*)[_=])?\s*[(\[]([\d\s,]+)[)\]]")
# A preparation and then a basis: ZpXm|XZ, (('Zp', 'Xm'), ('X', 'Z')) or ('ZpXm', 'XZ').
_BARRED = re.compile(r"(.+)\|([^|]+)")
_NESTED_PAIR = re.compile(r"[(\[]([(\[][^()\[\]]*[)\]]),\s*([(\[][^()\[\]]*[)\]]|[^(),]+)[)\]]")
_FLAT_PAIR = re.compile(r"""[(\[]?['"]?([^,'"]+)['"]?,\s*(['"]?[XYZ]+['"]?)[)\]]?""")
_FACTOR = re.compile(r"([+-]?)([XYZ])(\d{0,4})")
_TRAILING_SIGN = re.compile(r"([XYZ])([+-])")
_HYPHENATED = re.compile(r"[XYZ]\d*(?:(?:-| - )[XYZ]\d*)+")
# A minus that follows a letter may be a hyphen, and one in front may belong to the whole product.
_UNCLEAR_MINUS = re.compile(r"[XYZ\d]-|^[^XYZ,]*-[^,]*$")
_WORD = re.compile(r"[A-Za-z][a-z]{2,}(?=[XYZ])|[^\W_]+")
_LETTERS = re.compile(r"[XYZ]+|(?:[XYZ]\d+)+", re.IGNORECASE)
_MINUS_WORD = re.compile(r"(?<![a-z])(minus|neg|negative)(?![a-z])", re.IGNORECASE)
_LONGEST = 16 * MAX_WIDTH


class Setting(NamedTuple):
    """A basis as it was understood.

    Attributes:
        label: In Qiskit's order.
        negated: Bit q is set if qubit q was measured along the negative axis.
        zero_first: The notation itself lists qubit 0 first, as `m_idx` and "X0 Y1" do.
        qubits: The qubits that it names, unless they are 0 to n - 1.
        preparation: What precedes the bar in a key such as "ZpXm|XZ".
        remark: The words around it, such as "run1" in "run1_XY".
        paired: The remark stands where a preparation would, as "0+" does in "0+|XZ".
        hyphenated: Its hyphens were taken to separate the letters.
        unclear_sign: It has a minus that belongs to no one qubit.
        effects: Each qubit's, if it is from a custom basis. The label then has "?" for each.
    """

    label: str
    negated: int = 0
    zero_first: bool = False
    qubits: tuple[int, ...] = ()
    preparation: str | None = None
    remark: str = ""
    paired: bool = False
    hyphenated: bool = False
    unclear_sign: bool = False
    effects: tuple[tuple[float, ...], ...] | None = None


_in_custom_basis: ContextVar[Callable[[str], Setting | None] | None] = ContextVar(
    "in_custom_basis", default=None
)


@contextmanager
def recognising(lookup: Callable[[str], Setting | None] | None) -> Iterator[None]:
    """Within the block, the labels that `lookup` knows are settings too, in every format."""
    token = _in_custom_basis.set(lookup)
    try:
        yield
    finally:
        _in_custom_basis.reset(token)


def find_setting(given: Any, *, axes: str = AXES, qubit0_first: bool = False) -> Setting | None:
    """The setting that `given` is or holds. `qubit0_first` applies to plain letters only."""
    if isinstance(given, Setting):
        return given
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, list | tuple):
        if setting := _from_indices(given, axes):
            return setting
        given = _as_text(given)
    if not isinstance(given, str) or not 0 < len(given) <= _LONGEST:
        return None
    if (lookup := _in_custom_basis.get()) and (setting := lookup(given)):
        return setting
    if not given.strip(AXES):
        return Setting(given[::-1] if qubit0_first else given)
    text = given.strip().replace("\u2212", "-").replace("\u2013", "-")
    if pair := _pair(text):
        setting = find_setting(pair[1], axes=axes, qubit0_first=qubit0_first)
        if is_preparation(pair[0]):
            return setting and setting._replace(preparation=pair[0])
        return setting and setting._replace(remark=pair[0], paired=True)
    if listed := _INDEX_LIST.fullmatch(text):
        setting = _from_indices(re.findall(r"\d+", listed[2]), axes)
        return setting and setting._replace(remark=listed[1] or "")
    return _from_letters(text, qubit0_first) or _among_words(text, qubit0_first)


def is_setting(given: Any) -> bool:
    """Whether `given` is a basis and nothing else."""
    return (setting := find_setting(given)) is not None and not setting.remark


def parse_setting(
    given: Any, place: str, *, axes: str = AXES, qubit0_first: bool = False
) -> Setting:
    setting = find_setting(given, axes=axes, qubit0_first=qubit0_first)
    if setting is None:
        raise DataError(f"{place}: the basis {given!r:.60} {_why_not(given)}")
    if setting.unclear_sign:
        raise DataError(
            f"{place}: the basis {given!r:.60} has a minus sign, and it is unclear which qubit was "
            "measured along its negative axis; give every letter a sign, as in '-X+Z'"
        )
    return setting


def _as_text(parts: Sequence[Any]) -> str | None:
    """A tuple of letters, or a pair of a preparation and a basis, as it would be written."""
    if all(isinstance(part, str) for part in parts):
        return ",".join(parts)
    if len(parts) != 2 or not all(isinstance(part, str | tuple) for part in parts):
        return None
    texts = (part if isinstance(part, str) else ",".join(map(str, part)) for part in parts)
    return "(({}),({}))".format(*texts)


def _pair(text: str) -> tuple[str, str] | None:
    """The preparation and the basis, of a key that has both."""
    if pair := _NESTED_PAIR.fullmatch(text):
        return pair[1], pair[2]
    if (pair := _BARRED.fullmatch(text)) and states_of(pair[1]):
        return pair[1].strip(), pair[2]
    # In ('-X', 'Z') the first is an axis.
    if (pair := _FLAT_PAIR.fullmatch(text)) and states_of(pair[1]):
        return None if _from_letters(pair[1], False) else (pair[1], pair[2])
    return None


def _why_not(given: Any) -> str:
    if _in_custom_basis.get():
        return "is not made of the elements of measurement_basis"
    if isinstance(given, str) and re.fullmatch(r"[IXYZ]*I[IXYZ]*", given.upper()):
        return (
            "has an I, but counts need the axis along which each bit was measured (Z if it was not "
            "rotated); means of Pauli observables go in PauliExpectations"
        )
    if isinstance(given, str) and given.isdigit():
        return "does not say which digit is qubit 0; write it as a list, qubit 0 first, as [0, 1]"
    return (
        "is neither letters X, Y and Z nor a list of the indices 0, 1 and 2; give any other "
        "axes as measurement_basis="
    )


def _from_indices(indices: Any, axes: str) -> Setting | None:
    letters = {f"{index}{end}": axis for index, axis in enumerate(axes) for end in ("", ".0")}
    label = [letters.get(str(index), "") for index in reversed(indices)]
    return Setting("".join(label), zero_first=True) if label and all(label) else None


def _from_letters(text: str, qubit0_first: bool) -> Setting | None:
    text = text.upper()
    hyphenated = _HYPHENATED.fullmatch(text) is not None
    bare = _PUNCTUATION.sub("", text.replace("-", "") if hyphenated else text)
    if not _TRAILING_SIGN.sub("", bare):
        bare = _TRAILING_SIGN.sub(r"\2\1", bare)
    factors = _FACTOR.findall(bare)
    stray = _FACTOR.sub("", bare)
    numbers = [int(number) for _, _, number in factors if number]
    if (
        re.search(r"[\s,;]\d", text)
        or not factors
        or stray.strip("-")
        or (numbers and len(set(numbers)) != len(factors))
    ):
        return None
    if numbers:
        factors.sort(key=lambda factor: int(factor[2]))
    elif not qubit0_first:
        factors.reverse()
    signs = [sign for sign, _, _ in factors]
    unclear = "-" in signs and not all(signs) and _UNCLEAR_MINUS.search(text) is not None
    return Setting(
        "".join(letter for _, letter, _ in reversed(factors)),
        negated=sum(1 << qubit for qubit, sign in enumerate(signs) if sign == "-"),
        zero_first=bool(numbers) and numbers == sorted(numbers),
        qubits=tuple(sorted(numbers)) if numbers and max(numbers) >= len(numbers) else (),
        hyphenated=hyphenated,
        unclear_sign=unclear or bool(stray),
    )


def _among_words(text: str, qubit0_first: bool) -> Setting | None:
    """As in "meas_XY": the only stretch of words that are made of X, Y and Z."""
    words = list(_WORD.finditer(text))
    found = [k for k, word in enumerate(words) if _LETTERS.fullmatch(word[0])]
    if not found or found[-1] - found[0] >= len(found):
        return None
    before, after = text[: words[found[0]].start()], text[words[found[-1]].end() :]
    letters = text[len(before) : len(text) - len(after)]
    # A sign is told from a hyphen in that it touches no other word.
    leading = re.search(r"(?<![A-Za-z0-9])[+-]$", before)
    trailing = re.match(r"[+-](?![A-Za-z0-9])", after)
    remark, minus_words = _MINUS_WORD.subn("", f"{before} {after}")
    sign = leading[0] if leading else "-" * minus_words
    setting = _from_letters(sign + letters + (trailing[0] if trailing else ""), qubit0_first)
    remark = re.sub(r"[\s_]+", "_", remark).strip("_+-.:")
    return setting and setting._replace(remark=remark)
