"""What the results of samplers share: registers of shots, sweeps, and twirling."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from qiskit_bayes_tomo._data.counts import Twirling
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.amounts import count_shots
from qiskit_bayes_tomo._io.circuits import Circuit, register_ranges


def sampled_circuits(samples: Mapping[str, BitArray], place: str) -> list[Circuit]:
    """A circuit for each point of a PUB's parameter sweep."""
    registers = register_ranges([(name, bits.num_bits) for name, bits in samples.items()], place)
    arrays = [bits for bits in samples.values() if bits.num_bits]
    if not arrays or not arrays[0].array.size:
        raise DataError(f"{place} is empty: it has no shots")
    joined = arrays[0] if len(arrays) == 1 else BitArray.concatenate_bits(arrays)
    names = ["point"] if joined.ndim == 1 else [f"axis{k}" for k in range(joined.ndim)]
    circuits = []
    for point in np.ndindex(joined.shape):
        packed = joined.array[point][:, ::-1].copy()
        # What lies beyond the last bit is undefined.
        packed[:, -1] &= 255 >> -joined.num_bits % 8
        tags = dict(zip(names, map(str, point), strict=True))
        circuits.append(Circuit(place, count_shots(packed), tags=tags, registers=registers))
    return circuits


def warn_of_lost_shots(circuit: Circuit, stated: Any) -> None:
    """Only a warning, since postselection leaves the shots of Qiskit's results as they were."""
    if isinstance(stated, int) and isinstance(circuit.counts, Mapping):
        found = sum(map(float, circuit.counts.values()))
        if found != stated:
            text = f"{circuit.place} holds {found:.15g} of the {stated} shots that it states."
            warn_caller(Caution(text, "input"))


def twirling_of(holder: Any) -> Twirling | None:
    """From a job's inputs or a result's metadata; None if they do not have the option."""
    for key in ("options", "twirling", "enable_measure"):
        holder = holder.get(key) if isinstance(holder, Mapping) else None
    return ("measurements" if holder else "none") if isinstance(holder, bool) else None
