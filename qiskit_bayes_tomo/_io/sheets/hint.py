"""The `columns=` hint: how it is given, which columns it names, and how it is printed."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._options import check_choice

ROLES = ("basis", "outcome", "preparation", "count", "exposure", "label", "ignore")
# Any columns may have these. The others list one column for each qubit or outcome, in order.
UNORDERED_ROLES = ("label", "ignore")
_POSITION = re.compile(r"#([1-9][0-9]{0,5})")


class ColumnHint:
    """What the user says of a source's columns.

    It holds in every table of the source that has them. A column is named by its heading, or by
    its position, as "#1" for the leftmost.
    """

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        if not isinstance(given, Mapping | None):
            raise DataError(f"columns must map roles to headings, got {given!r:.60}")
        self.headings: dict[str, list[str]] = {}
        for role, own in (given or {}).items():
            check_choice("a role in columns", role, ROLES)
            if isinstance(own, set) and role not in UNORDERED_ROLES:
                raise DataError(f"the columns of the {role} need an order; give them as a list")
            single = isinstance(own, str) or not hasattr(own, "__iter__")
            self.headings[role] = [str(name).strip() for name in ([own] if single else own)]
        every = [name for own in self.headings.values() for name in own]
        if twice := [name for name in every if every.count(name) > 1]:
            raise DataError(f"columns names {twice[0]!r:.60} twice")
        self.names = self._unseen = every

    def positions(self, header: Sequence[str]) -> dict[str, list[int]]:
        """The columns of each role that the hint settles in this header."""
        found = {}
        for role, headings in self.headings.items():
            own = [_position(name, header) for name in headings]
            # Part of a list of qubits is of no use, but any of the columns to ignore is.
            if None not in own or role in UNORDERED_ROLES:
                found[role] = [k for k in own if k is not None]
        return {role: own for role, own in found.items() if own}

    def missing(self, header: Sequence[str]) -> list[str]:
        """The names that neither this header nor an earlier one has."""
        return [name for name in self._unseen if _position(name, header) is None]

    def saw(self, header: Sequence[str]) -> None:
        self._unseen = self.missing(header)

    def check_all_seen(self) -> None:
        if self._unseen:
            name = self._unseen[0]
            raise DataError(f"columns names {name!r:.60}, but no table here has such a column")

    def extended(self, header: Sequence[str], more: Mapping[str, Sequence[int]]) -> str:
        """This hint with `more` columns, as text that is both JSON and Python."""
        moved = {k for own in more.values() for k in own}
        missing = self.missing(header)
        merged = {
            role: [
                name for name in own if _position(name, header) not in moved and name not in missing
            ]
            for role, own in self.headings.items()
        }
        for role, own in (item for item in more.items() if item[1]):
            kept = merged.get(role, []) if role in UNORDERED_ROLES else []
            merged[role] = kept + [column_name(header, k) for k in own]
        shown = {role: own if len(own) > 1 else own[0] for role, own in merged.items() if own}
        return f"columns={json.dumps(shown, ensure_ascii=False)}"


def column_name(header: Sequence[str], k: int) -> str:
    """The heading, or the position where the heading is missing, repeated or hard to type."""
    heading = header[k]
    usable = header.count(heading) == 1 and heading.isprintable() and 0 < len(heading) <= 60
    return heading if usable else f"#{k + 1}"


def _position(name: str, header: Sequence[str]) -> int | None:
    if header.count(name) == 1:
        return header.index(name)
    if numbered := _POSITION.fullmatch(name):
        return int(numbered[1]) - 1 if int(numbered[1]) <= len(header) else None
    alike = [k for k, heading in enumerate(header) if heading.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None
