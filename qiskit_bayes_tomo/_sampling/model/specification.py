"""A posterior to sample: the data, the rank, and what the kind of tomography brings."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.kernels.likelihood import Likelihood
from qiskit_bayes_tomo._sampling.model.constraint import Constraint, Unconstrained
from qiskit_bayes_tomo._sampling.model.layout import Layout, make_layout
from qiskit_bayes_tomo._sampling.model.noise import UNITAL, NoiseKind, make_noise_layer, noise_kinds
from qiskit_bayes_tomo._sampling.model.pair_flips import make_pair_flips
from qiskit_bayes_tomo._sampling.model.prior import log_lowest_size
from qiskit_bayes_tomo._sampling.model.readout import Readout, make_readout
from qiskit_bayes_tomo._sampling.model.target import Target
from qiskit_bayes_tomo._sampling.model.whitening import make_whitening

# Added to the shots wherever they set a scale, so that a handful of them sets no absurd one.
_PSEUDO_SHOTS = 100


@dataclass(frozen=True)
class Structure:
    """What sets one kind of tomography apart.

    Attributes:
        noise: The kinds in the noise layer.
        measured: The qubits that a readout model is of.
        make_constraint: From the rank and the dimension, one thread's constraint.
        may_flip_pairs: Warm-up may add the flips of pairs that the counts call for.
    """

    noise: tuple[NoiseKind, ...]
    measured: range
    make_constraint: Callable[[int, int], Constraint]
    may_flip_pairs: bool = False


def state_structure(num_qubits: int) -> Structure:
    qubits = range(num_qubits)
    return Structure(noise_kinds(qubits), qubits, _no_constraint, may_flip_pairs=True)


def channel_structure(num_qubits: int) -> Structure:
    """Of a Choi state. Noise on its input half acts before the process, and must be unital."""
    outputs, inputs = range(num_qubits), range(num_qubits, 2 * num_qubits)
    return Structure(noise_kinds(outputs) + noise_kinds(inputs, UNITAL), outputs, make_whitening)


def _no_constraint(rank: int, dim: int) -> Unconstrained:
    return Unconstrained()


@dataclass(frozen=True, eq=False)
class Model:
    """Immutable, so threads share it.

    Attributes:
        power: Tempers the likelihood, as if there had been fewer shots.
        pair_kinds: The flips of pairs that the model has. They are for states alone.
    """

    likelihood: Likelihood
    structure: Structure
    readout: ReadoutModel | None
    rank: int
    power: float = 1.0
    pair_kinds: tuple[str, ...] = ()

    @property
    def num_qubits(self) -> int:
        return self.likelihood.num_qubits

    @property
    def dim(self) -> int:
        return int(2**self.num_qubits)

    @property
    def shots(self) -> float:
        return self.power * self.likelihood.total_shots + _PSEUDO_SHOTS

    @property
    def effective_shots(self) -> float:
        return self.power * self.likelihood.effective_shots + _PSEUDO_SHOTS

    @property
    def resolution(self) -> float:
        """sqrt(d / N): about the least weight at which the data can find a column's ket."""
        return float(np.sqrt(self.dim / self.effective_shots))

    @property
    def columns(self) -> int:
        """Of the factor: the `rank` free ones, then one for each flip of a pair."""
        return self.rank + sum(self._pairs)

    @cached_property
    def layout(self) -> Layout:
        rates = [len(kind.qubits) for kind in self.structure.noise] + self._pairs
        return make_layout(self.rank, self.dim, rates, len(self.make_readout().sampled))

    @property
    def _pairs(self) -> list[int]:
        return [math.comb(self.num_qubits, 2)] * len(self.pair_kinds)

    def make_readout(self) -> Readout:
        return make_readout(self.readout, self.num_qubits, self.structure.measured)

    def make_target(self) -> Target:
        """The density with scratch for one thread."""
        factor, by_factor = np.zeros((2, self.columns, self.dim), dtype=complex)
        noise, seen, by_response = np.zeros((3, self.num_qubits, 3, 2))
        return Target(
            layout=self.layout,
            exact=self.likelihood.workspace(self.columns),
            fast=self.likelihood.workspace(self.columns, single=True),
            power=self.power,
            gauge_strength=self.effective_shots / self.rank,
            log_lowest_size=log_lowest_size(self.shots),
            constraint=self.structure.make_constraint(self.rank, self.dim),
            noise_layer=make_noise_layer(self.structure.noise, self.num_qubits),
            pair_flips=make_pair_flips(self.pair_kinds, self.num_qubits),
            readout=self.make_readout(),
            factor=factor,
            flat_factor=factor.view(float).ravel(),
            by_factor=by_factor,
            flat_by_factor=by_factor.view(float).ravel(),
            noise=noise,
            seen=seen,
            by_response=by_response,
        )
