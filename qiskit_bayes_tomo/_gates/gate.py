"""A gate G = exp(D) V, and the coordinates in which the fit moves it.

V is a unitary, and D the dissipator of a matrix of rates c, as in `generators.py`. Such a gate
preserves the trace, and it is completely positive if c is positive.

Deep circuits fix the eigenvalues of G very precisely, while its axes stay uncertain. A straight
step that tilts the axes by 0.01 would shift the eigenvalues by 1e-4, which is a radian after 10,000
gates. So as much as possible of a step in the angles is taken as a change of frame, R G R^-1, which
keeps them. To first order, R = exp(kappa) adds (1 - V) kappa to the angles.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from qiskit_bayes_tomo._gates.generators import (
    dissipators,
    quadrature,
    qubits_of_map,
    rotation_generators,
)

# Where V turns an axis by less than about this angle, a change of frame would have to be too large.
_LEAST_TURN = 0.1
# The derivative of exp(D) is then exact to 1e-9 for an infidelity of up to a half.
_NODES = 4


@dataclass(frozen=True, eq=False)
class Gate:
    """One gate, or a stack of them. A step holds the angles, and then the entries of `rates`.

    Attributes:
        unitary: The transfer matrix of V.
        rates: Re c + Im c.
    """

    unitary: np.ndarray
    rates: np.ndarray

    @classmethod
    def noiseless(cls, unitary: np.ndarray) -> "Gate":
        return cls(unitary, np.zeros((len(unitary) - 1,) * 2))

    @property
    def num_qubits(self) -> int:
        return qubits_of_map(self.unitary)

    @property
    def angle_slice(self) -> slice:
        """Where the angles lie in a step."""
        return slice(0, self.rates.shape[-1])

    @property
    def rate_slice(self) -> slice:
        """Where the rates lie in a step. It ends where the gate's coordinates do."""
        count = self.rates.shape[-1]
        return slice(count, count + count**2)

    @cached_property
    def matrix(self) -> np.ndarray:
        """The transfer matrix of G."""
        return np.asarray(expm(self._dissipator) @ self.unitary)

    def moved(self, steps: np.ndarray) -> "Gate":
        """The gate after one step, or the stack after each of several."""
        angles = steps[..., self.angle_slice]
        frame, turn = (expm(self._generator(angles @ part)) for part in self._split)
        rates = self.rates + steps[..., self.rate_slice].reshape(*angles.shape, -1)
        back = frame.swapaxes(-1, -2)
        return Gate(
            frame @ turn @ self.unitary @ back, frame[..., 1:, 1:] @ rates @ back[..., 1:, 1:]
        )

    @cached_property
    def tangents(self) -> np.ndarray:
        """The derivative of `matrix` in each coordinate of a step."""
        frames, turns = map(self._generator, self._split)
        noise, gate = self._dissipator, self.matrix
        of_angles = frames @ gate - gate @ frames + expm(noise) @ turns @ self.unitary
        of_rates = sum(
            weight * expm(t * noise) @ dissipators(self.num_qubits) @ expm((1 - t) * noise)
            for t, weight in quadrature(_NODES)
        )
        return np.concatenate([of_angles, of_rates @ self.unitary])

    @cached_property
    def _split(self) -> tuple[np.ndarray, np.ndarray]:
        """For a unit step in each angle: the change of frame, and the rotation that is left."""
        identity = np.eye(len(self.rates))
        effect = identity - self.unitary[1:, 1:]
        frames = np.linalg.solve(effect @ effect.T + _LEAST_TURN**2 * identity, effect)
        return frames, identity - frames @ effect.T

    @cached_property
    def _dissipator(self) -> np.ndarray:
        flat = self.rates.reshape(*self.rates.shape[:-2], -1)
        return np.tensordot(flat, dissipators(self.num_qubits), 1)

    def _generator(self, angles: np.ndarray) -> np.ndarray:
        return np.tensordot(angles, rotation_generators(self.num_qubits), 1)
