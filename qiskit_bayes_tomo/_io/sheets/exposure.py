"""Counts of outcomes that were watched for different times, as photon projectors may be.

An outcome that is watched for the time t counts n ~ Poisson(rate * t). The shortest time of its
setting, t0, would have given n * t0 / t on average, and the counts are scaled to that. This leaves
the frequencies unbiased. A scaled count is then taken to have the variance n * t0 / t, where its
true one is smaller by t0 / t, so the error bars can only be too wide.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.sheets.cells import read_times


def at_equal_exposure(
    circuits: Sequence[Circuit], exposures: Sequence[Sequence[str]], *, typed: bool
) -> list[Circuit]:
    """`exposures` has a cell for each outcome of each circuit, in the order of its counts."""
    times = read_times({cell for own in exposures for cell in own}, typed=typed)
    scaled, smallest = [], 1.0
    for circuit, cells in zip(circuits, exposures, strict=True):
        counts = np.array(list(circuit.counts.values()), dtype=float)
        own = np.array([times[cell] for cell in cells])
        if own.min() < own.max():
            if len(own) != len(counts) or (counts % 1).any():
                raise DataError(f"{circuit.place}: an exposure needs one whole count of its own")
            factors = own.min() / own
            rounded = np.rint(counts * factors).astype(int).tolist()
            by_outcome = dict(zip(circuit.counts, rounded, strict=True))
            circuit = replace(circuit, counts=by_outcome, shots=())
            smallest = min(smallest, factors.min())
        scaled.append(circuit)
    if smallest < 1:
        text = (
            "The counts of each setting were scaled to its shortest exposure, by factors down to "
            f"{smallest:.3g}. The error bars are those of the shortest, so they err on the wide "
            "side, and the fit test is less sensitive."
        )
        warn_caller(Caution(text, "input"))
    return scaled
