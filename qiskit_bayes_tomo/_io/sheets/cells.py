"""Numbers as spreadsheets write them."""

import re
from collections.abc import Sequence

from qiskit_bayes_tomo._errors import DataError

_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*")
_SPACED = re.compile(r"[1-9][0-9]{0,2}([\s'\u2019][0-9]{3})+([.,]0+)?")
_DECIMAL = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_FRACTION = re.compile(r"0?[.,][0-9]*[1-9].*|.*%")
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
