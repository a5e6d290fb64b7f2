"""Photon counts by projector: H/V, D/A and R/L are the +1/-1 states of Z, X and Y."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.parsing.bases import Setting, parse_setting

_LETTERS = "HVDARL"
_AXES = str.maketrans(_LETTERS, "ZZXXYY")
_BITS = str.maketrans(_LETTERS, "010101")
_PUNCTUATION = re.compile(r"""[\s,_'"()|>\u27e9\u2297-]""")


def projector(given: Any) -> str | None:
    """The letters of a projector such as "HD", or None if it is not one."""
    if isinstance(given, tuple) and all(isinstance(part, str) for part in given):
        given = "".join(given)
    letters = _PUNCTUATION.sub("", given).upper() if isinstance(given, str) else ""
    return letters if letters and not letters.strip(_LETTERS) else None


def axes_of(letters: str) -> str:
    return letters.translate(_AXES)


def by_setting(circuit: Circuit, *, qubit0_first: bool) -> list[Circuit]:
    """A circuit for each setting among the projectors; any other circuit as it is."""
    if not isinstance(circuit.counts, Mapping) or not projector(next(iter(circuit.counts), None)):
        return [circuit]
    settings: dict[str, dict[str, Any]] = {}
    reverse = qubit0_first and not circuit.ordered
    for key, count in circuit.counts.items():
        if (letters := projector(key)) is None:
            raise DataError(f"{circuit.place}: {key!r:.60} is not made of H, V, D, A, R and L")
        letters = letters[::-1] if reverse else letters
        counts = settings.setdefault(axes_of(letters), {})
        if (bits := "0b" + letters.translate(_BITS)) in counts:
            raise DataError(f"{circuit.place} has the projector {key!r:.60} twice")
        counts[bits] = count
    for label, counts in settings.items():
        if circuit.basis is not None:
            own = parse_setting(circuit.basis, circuit.place, qubit0_first=qubit0_first).label
            if own != label:
                raise DataError(f"{circuit.place} has projectors of {label}, but the basis {own}")
        elif len(counts) < 2 ** len(label):
            raise DataError(
                f"{circuit.place}: the setting {label:.60} has {len(counts)} of its "
                f"{2 ** len(label):.6g} projectors. Frequencies need them all, so list those that "
                "counted nothing with 0; a scheme that leaves some unmeasured is not supported"
            )
    return [
        replace(circuit, counts=counts, basis=Setting(label), ordered=True)
        for label, counts in settings.items()
    ]
