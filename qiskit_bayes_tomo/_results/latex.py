"""`latex_table`."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from qiskit_bayes_tomo._data.parameters import Parameters, parameters_in
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._results.table import FACTS, PARTS

if TYPE_CHECKING:
    import pandas

_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    # After the end of a row, LaTeX would take a bare [ or * for an argument of that end.
    **{character: f"{{{character}}}" for character in "[*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "\N{MINUS SIGN}": "$-$",
    "\N{MATHEMATICAL RIGHT ANGLE BRACKET}": r"$\rangle$",
    "\N{MATHEMATICAL LEFT ANGLE BRACKET}": r"$\langle$",
    "\N{DEGREE SIGN}": r"$^\circ$",
    "\N{MICRO SIGN}": r"$\mu$",
}
# LaTeX has commands for these, and writes the other capitals with Latin letters.
_GREEK = re.compile(
    r"GREEK (SMALL LETTER (?!OMICRON|FINAL)|CAPITAL LETTER "
    r"(?=GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|UPSILON|PHI|PSI|OMEGA))(\w+)"
)
_MISSING = "--"


def latex_table(
    table: "pandas.DataFrame", columns: Iterable[str] | Mapping[str, str] | None = None
) -> str:
    r"""A table as LaTeX, with each value and its standard error written as 0.738(14).

    It is a `tabular` that needs no package. A row with warnings gets a dagger, and a last line
    names their kinds. A number that is missing, as after a failed fit, is a dash.

    Args:
        table: From `results_table`, or any `DataFrame` in which `x_stderr` is the error of `x`. Its
            index comes first, with a column for each parameter in keys such as "delay=10".
        columns: Which to show, or a mapping from those to their headings in LaTeX. By default,
            every quantity.

    Returns:
        The LaTeX.

    >>> import pandas
    >>> table = pandas.DataFrame({"purity": [0.7381], "purity_stderr": [0.0142]}, ["delay=10"])
    >>> print(latex_table(table))
    \begin{tabular}{cc}
    \hline
    delay & purity \\
    \hline
    $10$ & $0.738(14)$ \\
    \hline
    \end{tabular}
    """
    if not hasattr(table, "to_latex") or not hasattr(table, "columns"):
        raise DataError(
            f"table must be a DataFrame, got {type(table).__name__}; results_table makes one"
        )
    headings = _headings(table, columns)
    labels = _labels(table)
    cells = [list(map(_cell, values)) for values in labels.values()]
    cells += [_column(table, name) for name in headings]
    doubts = [_doubts(text) for text in table.get("warnings", [""] * len(table))]
    rows = [list(row) for row in zip(*cells, strict=True)]
    for row, kinds in zip(rows, doubts, strict=False):
        row[0] += r"\textsuperscript{\dag}" * bool(kinds)
    header = [
        *(_text(name) if isinstance(name, str) else "" for name in labels),
        *headings.values(),
    ]
    lines = [rf"\begin{{tabular}}{{{'c' * len(header)}}}", r"\hline", _line(header), r"\hline"]
    lines += [*map(_line, rows), r"\hline"]
    if named := sorted(set().union(*doubts)):
        note = rf"\footnotesize\dag\ Warnings: {_text(', '.join(named))}."
        lines.append(_line([rf"\multicolumn{{{len(header)}}}{{l}}{{{note}}}"]))
    return "\n".join([*lines, r"\end{tabular}"])


def _headings(table: "pandas.DataFrame", columns: Any) -> dict[Any, str]:
    if columns is None:
        parts = {f"{name}{part}" for name in table for part in PARTS[1:]}
        columns = [name for name in table if name not in parts and name not in FACTS]
    names = [columns] if isinstance(columns, str) else list(columns)
    if missing := [name for name in names if name not in table]:
        known = ", ".join(map(str, table))
        raise DataError(f"the table has no column {missing[0]!r:.60}; it has {known:.400}")
    if isinstance(columns, Mapping):
        return dict(columns)
    return {name: _text(str(name).replace("_", " ")) for name in names}


def _labels(table: "pandas.DataFrame") -> Parameters:
    index = table.index
    if all(name is None for name in index.names):
        return parameters_in(list(index))
    names = (place if name is None else str(name) for place, name in enumerate(index.names))
    return {name: list(index.get_level_values(place)) for place, name in enumerate(names)}


def _column(table: "pandas.DataFrame", name: Any) -> list[str]:
    if f"{name}_stderr" not in table:
        return [_cell(value, digits=4) for value in table[name]]
    pairs = zip(table[name].astype(float), table[f"{name}_stderr"].astype(float), strict=True)
    return [
        f"${Estimate(value, stderr, 'debiased' if math.isfinite(stderr) else 'none'):S}$"
        if math.isfinite(value)
        else _MISSING
        for value, stderr in pairs
    ]


def _cell(value: Any, digits: int = 12) -> str:
    import pandas

    if pandas.isna(value) is True:
        return _MISSING
    if isinstance(value, bool) or not isinstance(value, Real):
        return _text(str(value))
    number = str(value) if isinstance(value, Integral) else f"{value:.{digits}g}"
    mantissa, _, exponent = number.replace("inf", r"\infty").partition("e")
    return rf"${mantissa}\times10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def _doubts(warnings: Any) -> set[str]:
    """The kinds of warning in a row. Advice casts no doubt on it."""
    return set(warnings.split()) - {"advice"} if isinstance(warnings, str) else set()


def _text(text: str) -> str:
    return "".join(_ESCAPES.get(character) or _letter(character) for character in text)


def _letter(character: str) -> str:
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if character.isupper() else name}$"
    return character if character.isprintable() else " "


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
