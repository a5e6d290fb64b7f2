"""Turns of one qubit, for kets whose phases the noise has all but erased.

The metric assumes that the data see every direction of a ket, so trajectories leave such a phase
nearly where it is.
"""

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._sampling.layout import Point
from qiskit_bayes_tomo._sampling.metropolis import LogDensity, acceptance_probability, copy_point
from qiskit_bayes_tomo._sampling.target import Target, log_data

# Below this total rate of any one kind of noise, no coherence is faint enough.
_STRONG_NOISE = 1.0
# The angle's scale is drawn from this many powers of e, up to one radian.
_ANGLE_RANGE = 3.0


@inner
def rotation_move(
    target: Target, position: Point, density: LogDensity, proposal: Point, rng: np.random.Generator
) -> LogDensity:
    """Move `position`, and return its density.

    Proposal: apply exp(i angle P) to every ket, with P a random Pauli on one qubit and a centred
    normal angle of random scale. That is symmetric and keeps the spheres' measure. It is tried only
    under strong noise, which it does not change.

    Acceptance: min(1, exp(change in log_data)).
    """
    layout, strong = target.layout, False
    for block in range(layout.noise, layout.readout):
        strong |= position.weights[block] > _STRONG_NOISE
    if not strong:
        return density
    copy_point(position, proposal)
    gap, axis = 2 << int(len(target.noise) * rng.random()), int(3 * rng.random())
    angle = rng.standard_normal() * np.exp(-_ANGLE_RANGE * rng.random())
    _rotate(proposal.directions, layout.bounds[layout.floor], gap, axis, angle)
    data = log_data(target, proposal)
    if not rng.random() < acceptance_probability(data - density.data):
        return density
    copy_point(proposal, position)
    return LogDensity(data, density.prior)


@inner
def _rotate(kets: np.ndarray, size: int, gap: int, axis: int, angle: float) -> None:
    """About Z, X or Y. `kets` has real and imaginary parts in turn, and `gap` counts both."""
    cos, sin = np.cos(angle), np.sin(angle)
    diagonal = complex(cos, sin if axis == 0 else 0.0)
    corner = complex(sin if axis == 2 else 0.0, sin if axis == 1 else 0.0)
    for pair in range(0, size // 2, 2):
        i = pair + (pair & -gap)
        zero, one = complex(kets[i], kets[i + 1]), complex(kets[i + gap], kets[i + gap + 1])
        zero, one = (
            diagonal * zero + corner * one,
            diagonal.conjugate() * one - corner.conjugate() * zero,
        )
        kets[i], kets[i + 1], kets[i + gap], kets[i + gap + 1] = (
            zero.real,
            zero.imag,
            one.real,
            one.imag,
        )
