"""Classical shadows: arrays of bases and of bits, with one row a shot and column q for qubit q."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.labels import AXES, decode_labels
from qiskit_bayes_tomo._data.per_shot import shot_axes, shot_bits
from qiskit_bayes_tomo._data.tally import distinct_rows
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, Reader, within
from qiskit_bayes_tomo._io.labelling import labelled
from qiskit_bayes_tomo._io.parsing.bases import Setting

_BASES_KEYS = ("bases", "recipes")


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, Mapping) or "bits" not in source or "counts" in source:
        return None
    if (key := next((key for key in _BASES_KEYS if key in source), None)) is None:
        return None
    axes, bits = shot_axes(source[key], AXES), shot_bits(source["bits"])
    if axes.shape != bits.shape:
        raise DataError(f"{key} have shape {axes.shape}, but bits {bits.shape}")
    first, settings = distinct_rows(axes)
    bases = _bases(source[key][0], axes[first])
    shots = np.split(bits[np.argsort(settings, kind="stable")], np.bincount(settings).cumsum()[:-1])
    circuits = [
        Circuit(within(place, f"shot {row}"), own, basis)
        for row, own, basis in zip(first, shots, bases, strict=True)
    ]
    about = {name: value for name, value in source.items() if name not in (key, "bits")}
    if about.get("shots") == len(bits):
        del about["shots"]
    return labelled(circuits, about)


def _bases(example: Any, axes: np.ndarray) -> list[Any]:
    """The rows of `axes` in the notation of the source, so that the hints still apply to them.

    `label_order=` may reverse a label, and `axes=` says what integers stand for. A row of letters
    needs neither.
    """
    if isinstance(example, str):
        return decode_labels(axes)
    if isinstance(example[0], str):
        return list(map(Setting, decode_labels(axes)))
    return list(axes.tolist())
