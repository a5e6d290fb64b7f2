"""The role of each column of a table, and the refusal that shows them when a doubt remains.

1. A column that the `columns=` hint names has the role given there.
2. `headings.py` finds the basis, the outcome and the count by the names in `parsing/names.py`, or
   by their cells. That also settles whether the table is long, wide or transposed.
3. `labels.py` finds the other columns that describe whole circuits, as `theta` does.
4. `leftovers.py` goes through the rest. Numbers that vary within a circuit must be harmless.

Whatever these steps cannot settle becomes a doubt, and a table with a doubt is refused. What the
refusal suggests comes from `suggestions.py`, and is never used without the user's word.
"""

from collections.abc import Callable, Sequence

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.parsing.names import is_vague
from qiskit_bayes_tomo._io.sheets.hint import ROLES, UNORDERED_ROLES, column_name
from qiskit_bayes_tomo._io.sheets.sheet import Sheet, is_total

_SHOWN_COLUMNS = 12


class Roles:
    """`roles["basis"]` lists the columns that have a role. It starts from the user's hint.

    Attributes:
        layout: "long", "wide" or "transposed".
        hinted: The roles that the hint has settled.
        headings: The outcome or the basis of each column of counts, unless the table is long.
        doubts: Why the table cannot be read without a hint.
        suggested: The roles that would settle the doubts.
    """

    def __init__(self, sheet: Sheet, layout: str) -> None:
        self.sheet, self.layout = sheet, layout
        self._columns = sheet.hint.positions(sheet.header)
        self.hinted = set(self._columns)
        self.headings: dict[int, str] = {}
        self.doubts: list[str] = []
        self.suggested: dict[str, list[int]] = {}
        self._notes: dict[int, str] = {}

    def __getitem__(self, role: str) -> list[int]:
        return self._columns.get(role, [])

    def __setitem__(self, role: str, columns: list[int]) -> None:
        self._columns[role] = columns

    def free(self) -> list[int]:
        """The columns that have no role."""
        taken = {k for columns in self._columns.values() for k in columns}
        return [k for k in range(len(self.sheet.header)) if k not in taken]

    def is_firm(self, role: str) -> bool:
        """Whether a column has the role by the hint, or by a heading with no other meaning."""
        headings = [self.sheet.header[k] for k in self[role]]
        return role in self.hinted or not all(map(is_vague, headings))

    def totals(self) -> list[int]:
        """Those that state a circuit's shots."""
        return [k for k in self.free() if is_total(self.sheet.header[k])]

    def others(self) -> list[int]:
        """Those that may label a circuit."""
        return sorted({*self.free(), *self["label"], *self["preparation"]} - {*self.totals()})

    def headed_by(self, rank: Callable[[str], float | None]) -> list[int]:
        """The free columns whose heading has a rank, with the lowest first."""
        ranks = {k: own for k in self.free() if (own := rank(self.sheet.header[k])) is not None}
        return sorted(ranks, key=ranks.__getitem__)

    def names(self, columns: Sequence[int]) -> str:
        shown = [repr(column_name(self.sheet.header, k)) for k in columns[:_SHOWN_COLUMNS]]
        return ", ".join(shown) + ", ..." * (len(columns) > _SHOWN_COLUMNS)

    def note(self, columns: Sequence[int], taken_for: str) -> None:
        """Record what columns without a role were taken for."""
        self._notes.update(dict.fromkeys(columns, taken_for))

    def doubt(self, problem: str, **suggested: list[int]) -> None:
        self.doubts.append(problem)
        for role, columns in (item for item in suggested.items() if item[1]):
            for own in self.suggested.values():
                own[:] = [k for k in own if k not in columns]
            kept = self.suggested.get(role, []) if role in UNORDERED_ROLES else []
            self.suggested[role] = kept + columns

    def refusal(self, problem: str | None = None, kind: type[DataError] = DataError) -> DataError:
        """Says what is in doubt, what each column was taken for, and which hint would settle it."""
        header, hint = self.sheet.header, self.sheet.hint
        problems = [problem] if problem else list(self.doubts)
        problems += [f"the header has no one column {name!r:.60}" for name in hint.missing(header)]
        taken = {role: own for role, own in self._columns.items() if own}
        suggested, totals = {k for own in self.suggested.values() for k in own}, self.totals()
        for k in self.free():
            unnoted = "total shots" if k in totals else "label" if self.headings else "no role"
            name = "in doubt" if k in suggested else self._notes.get(k, unnoted)
            taken[name] = [*taken.get(name, []), k]
        shown = "; ".join(f"{role}: {self.names(own)}" for role, own in taken.items())
        text = f"{'; '.join(problems)}. The columns were taken as follows ({shown})"
        if not any(self.suggested.values()):
            return kind(text)
        return kind(
            f"{text}. If it is right, pass {hint.extended(header, self.suggested)}, or the same "
            f"mapping in quotes after --columns. The roles are {', '.join(ROLES)}"
        )
