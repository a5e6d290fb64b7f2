"""Numbers as spreadsheets write them."""

import math
import re
from collections.abc import Collection, Sequence

from qiskit_bayes_tomo._errors import DataError

_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*")
_SPACED = re.compile(r"[1-9][0-9]{0,2}([\s'\u2019][0-9]{3})+([.,]0+)?")
_DECIMAL = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_WITH_UNIT = re.compile(rf"(?P<number>{_DECIMAL.pattern}) ?(%|[^\W\d]{{0,3}})")
_FRACTION = re.compile(r"0?[.,][0-9]*[1-9].*|.*%")
# A float holds no more.
_MOST_DIGITS = 300
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")


class NumberReader:
    """Reads cells, having settled from all of them whether 1,234 has a decimal mark.

    Args:
        cells: Each with its place.
        typed: The cells were numbers before they were text, so a point is a decimal mark.
    """

    def __init__(self, cells: Sequence[tuple[str, str]], *, typed: bool = False) -> None:
        texts = {text for _, text in cells}
        fractions = any(map(_FRACTION.fullmatch, texts)) or (typed and any("." in t for t in texts))
        padded = any(re.fullmatch(r"0[.,]000", text) for text in texts)
        self._grouped = not fractions and not padded
        if self._grouped and texts and all(map(_GROUPED.fullmatch, texts)):
            unclear = [cell for cell in cells if cell[1].endswith("000")]
            if len(unclear) == len(cells):
                raise DataError(
                    f"{unclear[0][0]}: {unclear[0][1]!r} is ambiguous, since the mark may separate "
                    "thousands or decimals; save the counts as plain whole numbers"
                )

    def read(self, place: str, text: str) -> int | float:
        if _SPACED.fullmatch(text):
            text = re.sub(r"[\s'\u2019]", "", text)
        elif self._grouped and _GROUPED.fullmatch(text):
            text = re.sub(r"[.,]", "", text)
        if _WHOLE.fullmatch(text):
            number: int | float = int(text)
        elif _DECIMAL.fullmatch(digits := text.removesuffix("%").strip()):
            number = float(digits.replace(",", ".")) / (100 if text.endswith("%") else 1)
        else:
            raise DataError(f"{place}: {text!r:.60} is not a count")
        if number < 0:
            raise DataError(f"{place}: the count {text} is negative")
        return number


def leading_number(text: str) -> float:
    """The number in a cell such as 2.5, 2,5 or "2.5 s"; NaN for text, a date or a time of day."""
    if text.isdecimal() and len(text) < _MOST_DIGITS:
        return float(text)
    match = _WITH_UNIT.fullmatch(text)
    number = float(match["number"].replace(",", ".")) if match else math.nan
    return number if math.isfinite(number) else math.nan


def read_times(cells: Collection[str], *, typed: bool) -> dict[str, float]:
    """Each cell's positive number. Only their ratios matter, so any one unit will do."""
    for text in cells:
        if not leading_number(text) > 0:
            raise DataError(f"the exposure {text!r:.60} is not a positive number")
    if len({_DECIMAL.sub("", text).strip() for text in cells}) > 1:
        raise DataError("the exposures have several units; write them all in one")
    numbers = [match[0] for text in cells if (match := _DECIMAL.match(text))]
    grouped = [text for text in numbers if _GROUPED.fullmatch(text)]
    marks = {"." if "." in text else "," if "," in text else "" for text in numbers}
    if grouped and not typed and len(marks) > 1:
        raise DataError(
            f"the exposure {grouped[0]!r} is ambiguous, since the mark may separate thousands or "
            "decimals; give every exposure the same number of decimals"
        )
    return {text: leading_number(text) for text in cells}
