"""Whether a plain value looks like counts, or like the metadata that stand beside them."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from qiskit_bayes_tomo._io.parsing.bases import find_setting, is_setting
from qiskit_bayes_tomo._io.parsing.encoded import untagged
from qiskit_bayes_tomo._io.parsing.notation import is_outcome

COUNT_KEYS = ("counts", "probabilities", "probs", "memory")
_SEQUENCE = list | tuple | np.ndarray
# The keys of saved jobs and of single shots.
_RESULT_KEYS = ("pub_results", "field_names", "schema_version", "samples", "_result_data", "bits")


def is_flat(mapping: Mapping[Any, Any]) -> bool:
    """Whether it holds only single values."""
    kinds = set(map(type, mapping.values()))
    return all(issubclass(kind, str | Real | np.generic | None) for kind in kinds)


def is_one_circuit(value: Any, *, shots_too: bool = False) -> bool:
    """Counts by outcome, or a list of counts or outcomes; with `shots_too`, or rows of bits."""
    if isinstance(value, Mapping):
        return is_flat(value)
    if not isinstance(value, _SEQUENCE) or getattr(value, "ndim", 1) == 0:
        return False
    if not len(value):
        return True
    first = value[0]
    if isinstance(first, _SEQUENCE):
        return shots_too and is_one_circuit(first) and _holds_bits(value)
    return isinstance(first, Real | np.bool_) or (isinstance(first, str) and is_outcome(first))


def has_settings(value: Any) -> bool:
    """Whether it is a mapping of bases to counts."""
    return isinstance(value, Mapping) and any(
        is_setting(key) and isinstance(counts, Mapping) and holds_counts(counts)
        for key, counts in value.items()
    )


def holds_counts(value: Any) -> bool:
    """Whether counts are anywhere in it. Bare numbers are taken for counts only by a basis."""
    value = untagged(value)
    if isinstance(value, Mapping):
        if is_flat(value):
            return _is_tally(value) or (len(value) > 2 and bool({"count", "counts"} & value.keys()))
        return any(
            (key in COUNT_KEYS and not np.isscalar(inner) and inner is not None)
            or (key in _RESULT_KEYS and len(value) > 1)
            or (find_setting(key) and _could_be_measured(key, inner))
            or holds_counts(inner)
            for key, inner in value.items()
        )
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(holds_counts, value.ravel()))
    if isinstance(value, list | tuple):
        return any(map(holds_counts, value))
    # Objects: counts, tables, jobs, results and their bits.
    marks = (
        "basis_indices",
        "unitaries",
        "iloc",
        "result",
        "results",
        "block_for_results",
        "get_counts",
    )
    return not set(marks).isdisjoint(dir(value)) or type(value).__name__.endswith("Result")


def _is_tally(value: Mapping[Any, Any]) -> bool:
    """Whole numbers by outcome. Keys such as "a" and "d" are names, and not projectors."""
    whole = all(isinstance(count, Real) and count % 1 == 0 for count in value.values())
    words = any(isinstance(key, str) and key.isalpha() and not key.isupper() for key in value)
    return bool(value) and whole and not words and all(map(is_outcome, value))


def _could_be_measured(key: Any, value: Any) -> bool:
    if isinstance(value, Mapping):
        return bool(value) and all(map(is_outcome, value))
    setting = find_setting(key)
    if setting is None or not is_one_circuit(value, shots_too=True) or not len(value):
        return False
    return not isinstance(value[0], Real) or len(value) == 2 ** len(setting.label)


def _holds_bits(rows: Any) -> bool:
    if isinstance(rows, np.ndarray) and rows.dtype.kind in "biu":
        return bool(rows.min(initial=0) >= -1 and rows.max(initial=0) <= 1)
    try:
        return bool(np.isin(np.asarray(rows, dtype=float), (0, 1, -1)).all())
    except (TypeError, ValueError, OverflowError):
        return False
