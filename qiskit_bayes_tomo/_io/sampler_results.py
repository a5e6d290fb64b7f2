"""Results of backends and samplers, as objects or as the JSON that they are saved to.

`RuntimeEncoder` tags values with their type. The tags are only unwrapped here: nothing that a
file names is imported or built.
"""

import base64
import io
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, described, register_ranges
from qiskit_bayes_tomo._io.text import MAX_BYTES


def untagged(value: Any) -> Any:
    while isinstance(value, Mapping) and "__type__" in value and "__value__" in value:
        value = value["__value__"]
    return value


def result_circuit(entry: Mapping[str, Any], place: str, metadata: Any = None) -> Circuit:
    """One entry of "results" or "pub_results". `metadata` stands in for a lost circuit's."""
    if entry.get("success") is False:
        raise DataError(f"{place} did not succeed: {entry.get('status')!r:.80}")
    data, header = untagged(entry["data"]), entry.get("header") or {}
    saved = header.get("metadata") or (entry.get("metadata") or {}).get("circuit_metadata")
    if "counts" in data and not _is_register(data["counts"]):
        counts, sizes = dict(data["counts"]), header.get("creg_sizes") or ()
    elif isinstance(data.get("memory"), list):
        counts, sizes = Counter(data["memory"]), header.get("creg_sizes") or ()
    else:
        fields = data.get("fields", data)
        names = data.get("field_names", list(fields))
        if not names or not all(_is_register(fields[name]) for name in names):
            raise DataError(f"{place} holds no measured bits")
        samples = [_samples(fields[name], f"{place}, register {name!r:.60}") for name in names]
        sizes = [(name, array.num_bits) for name, array in zip(names, samples, strict=True)]
        joined = samples[0] if len(samples) == 1 else BitArray.concatenate_bits(samples)
        counts = _tally(joined)
    circuit = Circuit(place, counts, registers=register_ranges(sizes, place))
    return described(circuit, saved or metadata)


def _is_register(value: Any) -> bool:
    value = untagged(value)
    return isinstance(value, BitArray) or (isinstance(value, Mapping) and "num_bits" in value)


def _samples(register: Any, place: str) -> BitArray:
    register = untagged(register)
    if not isinstance(register, BitArray):
        (size,) = map(len, register_ranges([("", register["num_bits"])], place).values())
        if "samples" in register:
            values = [int(s, 16) if isinstance(s, str) else s for s in register["samples"]]
            if not values or min(values) < 0 or max(values) >> size:
                raise DataError(f"{place} is empty, or has a sample of more than {size} bits")
            register = BitArray.from_samples(values, size)
        else:
            register = BitArray(_array(untagged(register["array"]), place), size)
    if register.size != 1:
        raise DataError(
            f"{place} holds a parameter sweep of shape {register.shape}; pass each point's "
            "get_counts(index) in a list, with bases="
        )
    return register.reshape(())


def _array(encoded: str, place: str) -> np.ndarray:
    """A base64 string of a compressed .npy file."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(base64.b64decode(encoded), MAX_BYTES)
        if not stream.eof:
            raise ValueError(f"it is cut short or exceeds {MAX_BYTES // 2**20} MiB")
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except (ValueError, zlib.error, MemoryError) as error:
        raise DataError(f"{place}: the saved array cannot be read: {error}") from error


def _tally(samples: BitArray) -> dict[str, int]:
    """Counts by hexadecimal outcome; `get_counts` visits every shot in Python."""
    rows = np.ascontiguousarray(samples.array)
    if rows.shape[1] > 7:
        return {hex(outcome): count for outcome, count in samples.get_int_counts().items()}
    values = rows @ 256 ** np.arange(rows.shape[1], dtype=np.int64)[::-1]
    outcomes, counts = np.unique(values & (2**samples.num_bits - 1), return_counts=True)
    return dict(zip(map(hex, outcomes.tolist()), counts.tolist(), strict=True))
