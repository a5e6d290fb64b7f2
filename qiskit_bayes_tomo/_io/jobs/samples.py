"""What the results of samplers share: registers of shots, and sweeps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.assembly.amounts import count_shots
from qiskit_bayes_tomo._io.circuits import Circuit, register_ranges


def sampled_circuits(
    samples: Mapping[str, BitArray], place: str, randomisations: int
) -> list[Circuit]:
    """A circuit for each point of a PUB's parameter sweep. Twirled ones keep their shots' order."""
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
        counts, memory = count_shots(packed)
        circuit = Circuit(place, counts, tags=tags, registers=registers)
        if randomisations:
            # From its second call on, a local job's `result()` counts each shot as one.
            stated = randomisations if randomisations < len(memory) else 0
            circuit = replace(circuit, twirling="unspecified", randomisations=stated, memory=memory)
        circuits.append(circuit)
    return circuits


def warn_of_lost_shots(circuit: Circuit, stated: Any) -> None:
    """Only a warning, since postselection leaves the shots of Qiskit's results as they were."""
    if isinstance(stated, int) and isinstance(circuit.counts, Mapping):
        found = sum(map(float, circuit.counts.values()))
        if found != stated:
            text = f"{circuit.place} holds {found:.15g} of the {stated} shots that it states."
            warn_caller(Caution(text, "input"))
