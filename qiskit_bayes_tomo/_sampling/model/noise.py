"""The noise layer: independent Pauli noise and then amplitude damping on each qubit.

A kind of noise with weight w and direction u has the rate w u_q^2 on qubit q. The rates, times
their kinds' effects, add up to four exponents E on each qubit. Its means of Z, X and Y are scaled
by exp(-E_0), exp(-E_1) and exp(-E_2), and that of Z is then shifted by 1 - exp(-E_3).
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.model.layout import Layout, Point

EFFECTS = {
    "depolarising": (1.0, 1.0, 1.0, 0.0),
    "damping": (1.0, 0.5, 0.5, 1.0),
    "Z flip": (0.0, 1.0, 1.0, 0.0),
    "X flip": (1.0, 0.0, 1.0, 0.0),
    "Y flip": (1.0, 1.0, 0.0, 0.0),
}
_Z, _SHIFT = 0, 3
UNITAL = tuple(name for name, effects in EFFECTS.items() if not effects[_SHIFT])


class NoiseKind(NamedTuple):
    name: str
    qubits: range


@bundle
class NoiseLayer(NamedTuple):
    """Each kind's effects and first qubit, and scratch for each qubit's exponents."""

    effects: np.ndarray
    first_qubits: np.ndarray
    exponents: np.ndarray


def noise_kinds(qubits: range, names: Iterable[str] = EFFECTS) -> tuple[NoiseKind, ...]:
    return tuple(NoiseKind(name, qubits) for name in names)


def make_noise_layer(kinds: Sequence[NoiseKind], num_qubits: int) -> NoiseLayer:
    return NoiseLayer(
        effects=np.array([EFFECTS[kind.name] for kind in kinds]),
        first_qubits=np.array([kind.qubits.start for kind in kinds]),
        exponents=np.zeros((num_qubits, 4)),
    )


@subroutine
def fill_noise(layer: NoiseLayer, layout: Layout, position: Point, response: np.ndarray) -> None:
    exponents = layer.exponents
    for k in range(exponents.size):
        exponents.flat[k] = 0.0
    for kind in range(len(layer.effects)):
        block = layout.noise + kind
        for k in range(layout.bounds[block], layout.bounds[block + 1]):
            qubit = layer.first_qubits[kind] + k - layout.bounds[block]
            rate = position.weights[block] * position.directions[k] * position.directions[k]
            for effect in range(4):
                exponents[qubit, effect] += rate * layer.effects[kind, effect]
    for qubit in range(len(response)):
        for axis in range(3):
            response[qubit, axis, 0] = np.exp(-exponents[qubit, axis])
        response[qubit, _Z, 1] = -np.expm1(-exponents[qubit, _SHIFT])


@subroutine
def pull_back_noise(
    layer: NoiseLayer,
    layout: Layout,
    position: Point,
    response: np.ndarray,
    by_response: np.ndarray,
    gradient: Point,
) -> None:
    """From the gradient in the response to that in the noise's log-weights and directions."""
    for kind in range(len(layer.effects)):
        block = layout.noise + kind
        gradient.weights[block] = 0.0
        for k in range(layout.bounds[block], layout.bounds[block + 1]):
            qubit = layer.first_qubits[kind] + k - layout.bounds[block]
            by_shift = by_response[qubit, _Z, 1] * (1 - response[qubit, _Z, 1])
            by_rate = layer.effects[kind, _SHIFT] * by_shift
            for axis in range(3):
                by_exponent = -by_response[qubit, axis, 0] * response[qubit, axis, 0]
                by_rate += layer.effects[kind, axis] * by_exponent
            gradient.directions[k] = 2 * position.weights[block] * position.directions[k] * by_rate
            gradient.weights[block] += position.directions[k] * gradient.directions[k] / 2
