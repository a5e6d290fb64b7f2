"""Randomised measurements: the arguments of `LocalCounts` under their own names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.effects import effects_of_axes, effects_of_unitaries
from qiskit_bayes_tomo._data.local_counts import shot_tally
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.assembly.custom_bases import setting_of
from qiskit_bayes_tomo._io.circuits import Circuit, Reader, within
from qiskit_bayes_tomo._io.labelling import labelled

_SETTINGS = {"unitaries": effects_of_unitaries, "axes": effects_of_axes}


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, Mapping):
        return None
    key = next((key for key in _SETTINGS if _is_nested(source.get(key))), None)
    outcomes = next((name for name in ("counts", "bits") if name in source), None)
    if key is None or outcomes is None:
        return None
    effects, counts = _SETTINGS[key](source[key]), source[outcomes]
    if outcomes == "bits":
        counts = shot_tally(counts, *effects.shape[:2]).dictionaries()
    elif isinstance(counts, Mapping) or len(counts) != len(effects):
        raise DataError(f"counts must be a list with an entry for each of {len(effects)} settings")
    circuits = [
        Circuit(within(place, f"setting {k}"), own, setting_of(list(map(tuple, setting))))
        for k, (own, setting) in enumerate(zip(counts, effects.tolist(), strict=True))
    ]
    if outcomes == "bits":
        circuits = [replace(circuit, ordered=True) for circuit in circuits]
    return labelled(circuits, {k: v for k, v in source.items() if k not in (*_SETTINGS, outcomes)})


def _is_nested(value: Any) -> bool:
    """Whether it has three levels, unlike metadata such as "axes": ["X", "Y"]."""
    for _ in range(3):
        if not isinstance(value, list | tuple | np.ndarray) or not len(value):
            return False
        value = value[0]
    return True
