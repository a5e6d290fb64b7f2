"""Results of IBM's executor, on which its sampler runs: the JSON, or a `QuantumProgramResult`.

Each item has an array of shape (randomisations, *sweep, shots, bits) for each register, without
the first axis if nothing was twirled. Twirled bits are undone by "measurement_flips.<register>".
"""

import base64
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, Reader, within
from qiskit_bayes_tomo._io.jobs.samples import sampled_circuits
from qiskit_bayes_tomo._io.jobs.twirling import twirling_options
from qiskit_bayes_tomo._io.labelling import described
from qiskit_bayes_tomo._io.parsing.encoded import decompressed
from qiskit_bayes_tomo._memory import require_memory

_FLIPS = "measurement_flips."
# Major versions of the schema, and whether they compress their arrays.
_COMPRESSED = {"0": False, "1": False, "2": True}


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if hasattr(source, "passthrough_data"):
        items, passthrough = list(source), source.passthrough_data
        compressed = False
    elif _is_saved_result(source):
        version = re.fullmatch(r"v?(\d+)\.\d+", str(source["schema_version"]))
        if version is None or version[1] not in _COMPRESSED:
            raise DataError(
                f"the result has schema {source['schema_version']!r:.60}, and versions 0 to 2 are "
                "read; pass job.result() instead"
            )
        items, passthrough = (
            [item["results"] for item in source["data"]],
            source.get("passthrough_data"),
        )
        compressed = _COMPRESSED[version[1]]
    else:
        return None
    sampler = passthrough.get("post_processor", {}) if isinstance(passthrough, Mapping) else {}
    metadata = sampler.get("circuits_metadata") or [None] * len(items)
    if len(metadata) != len(items):
        raise DataError(f"there are metadata of {len(metadata)} circuits for {len(items)} results")
    circuits = []
    for k, (item, own) in enumerate(zip(items, metadata, strict=True)):
        where = within(place, f"result {k}")
        arrays = {n: _bits(a, f"{where}, {n!r:.60}", compressed) for n, a in item.items()}
        circuits += [
            part for c in _item_circuits(arrays, sampler, where) for part in described(c, own)
        ]
    return circuits


def _is_saved_result(source: Any) -> bool:
    if not isinstance(source, Mapping) or "schema_version" not in source:
        return False
    items = source.get("data")
    return isinstance(items, list) and all(isinstance(i, Mapping) and "results" in i for i in items)


def _item_circuits(
    arrays: dict[str, np.ndarray], sampler: Mapping[str, Any], place: str
) -> list[Circuit]:
    flips = {
        name.removeprefix(_FLIPS): arrays.pop(name)
        for name in list(arrays)
        if name.startswith(_FLIPS)
    }
    if not arrays or flips.keys() - arrays.keys():
        raise DataError(f"{place} holds no measured bits, or the flips of a register that it lacks")
    samples, randomisations, twirled = {}, 0, sampler.get("twirling", bool(flips))
    for name, bits in arrays.items():
        held, stated = bits.shape[-2], sampler.get("shots", bits.shape[-2])
        # A local job's `result()` has undone the flips and joined the randomisations, in place.
        decoded = twirled and not flips and held % stated == 0 and (held > stated or bits.ndim < 3)
        if held != stated and not decoded:
            raise DataError(f"{place} holds {held} of the stated {stated} shots")
        if name in flips:
            bits = bits ^ np.broadcast_to(flips[name], bits.shape)
        # A program of the user's own does not name its axes; the first is taken as the sampler's.
        if twirled and not decoded and bits.ndim > 2:
            bits = np.moveaxis(bits, 0, -3).reshape(*bits.shape[1:-2], -1, bits.shape[-1])
        randomisations = bits.shape[-2] // stated if twirled else 0
        samples[name] = BitArray.from_bool_array(bits, order="little")
    circuits = sampled_circuits(samples, place, randomisations)
    if not twirled:
        return circuits
    part = twirling_options(sampler).part
    twirling = "measurements" if flips else "gates" if part == "none" else part
    return [replace(circuit, twirling=twirling) for circuit in circuits]


def _bits(array: Any, place: str, compressed: bool) -> np.ndarray:
    saved = isinstance(array, Mapping)
    kind, shape = (array["dtype"], array["shape"]) if saved else (array.dtype.name, array.shape)
    if kind != "bool" or len(shape) < 2 or min(shape) < 0:
        raise DataError(
            f"{place} holds {kind!s:.20} of shape {shape!s:.60}, not measured bits; run the job "
            "with meas_type='classified'"
        )
    if not saved:
        return np.asarray(array)
    count = math.prod(map(int, shape))
    size = -(-count // 8)
    content = (
        decompressed(array["data"], place, size) if compressed else base64.b64decode(array["data"])
    )
    if len(content) != size:
        raise DataError(f"{place}: the saved array does not have its shape {shape!s:.60}")
    require_memory(4.0 * count, job=f"Unpacking {place}", advice="Use a larger machine.")
    bits = np.unpackbits(np.frombuffer(content, np.uint8), count=count, bitorder="little")
    return bits.view(bool).reshape(shape)
