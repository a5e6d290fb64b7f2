"""The Metropolis-Hastings chain of Mai and Alquier, on sum_i gamma_i V_i V_i^H.

V_i is a normalised Gaussian vector and gamma a normalised Gamma(alpha) vector. Each V_i V_i^H is
kept as Pauli coefficients, so that changing one term costs O(n 4^n).
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import kernel, subroutine
from qiskit_bayes_tomo._compiled.lanes import PADDING, WIDTH, load, splat, store, total
from qiskit_bayes_tomo._measurement.kernels.squared_loss import SquaredLoss
from qiskit_bayes_tomo._measurement.kernels.transform import factor_to_coefficients
from qiskit_bayes_tomo._states.pauli import to_coefficients

_WANTED_ACCEPTANCE = 0.25
# The logarithm of a size jumps uniformly within an interval this long.
_PUBLISHED_JUMP, _WIDEST_JUMP = 1.0, 8.0
# A Gamma draw with a small alpha can round to zero, which no multiplication would leave.
_LEAST_SIZE = 1e-30


class Mixture(NamedTuple):
    """The chain's state, which sweeps change in place.

    Attributes:
        vectors: Row i is the unnormalised V_i.
        sizes: The unnormalised gamma.
        terms: Row i has the coefficients of V_i V_i^H.
        summed: sum_i sizes_i terms_i.
    """

    vectors: np.ndarray
    sizes: np.ndarray
    terms: np.ndarray
    summed: np.ndarray

    def factor(self) -> np.ndarray:
        lengths = np.sqrt(self.sizes / self.sizes.sum()) / np.linalg.norm(self.vectors, axis=1)
        return np.asarray(lengths[:, None] * self.vectors)


def make_mixture(vectors: np.ndarray, sizes: np.ndarray) -> Mixture:
    terms = np.zeros((len(vectors), vectors.shape[1] ** 2 + PADDING))
    for term, vector in zip(terms, vectors, strict=True):
        term[:-PADDING] = to_coefficients(np.outer(vector, vector.conj()) / np.vdot(vector, vector))
    return Mixture(np.ascontiguousarray(vectors), sizes, terms, sizes @ terms)


def draw_mixture(alphas: np.ndarray, rng: np.random.Generator) -> Mixture:
    """A draw of the prior."""
    vectors = rng.standard_normal((len(alphas), 2 * len(alphas))).view(complex)
    return make_mixture(vectors, np.maximum(rng.gamma(alphas), _LEAST_SIZE))


@kernel
def run_mixture_sweeps(
    loss: SquaredLoss,
    mixture: Mixture,
    alphas: np.ndarray,
    published: bool,
    width: float,
    gain: float,
    sweeps: int,
    rng: np.random.Generator,
) -> float:
    """Update every weight, then every vector. Returns `width`, adapted at the rate `gain`.

    `width` is the Crank-Nicolson step of a vector that holds all of the weight.
    """
    vectors, sizes, summed = mixture.vectors, mixture.sizes, mixture.summed
    count, dim = vectors.shape
    proposal, unit = np.empty(dim, vectors.dtype), np.empty((1, dim), vectors.dtype)
    for _ in range(sweeps):
        size = 0.0
        for i in range(count):
            size += sizes[i]
        current = _changed_loss(loss, summed, summed, 0.0, summed, 0.0, size)
        for i in range(count):
            # Large weights take small jumps and small ones large, so by default mix the widths.
            length = _PUBLISHED_JUMP
            if not published:
                length = _WIDEST_JUMP * math.exp(rng.random() * math.log(width / _WIDEST_JUMP))
            jump = length * (rng.random() - 0.5)
            current, size = _move_size(loss, mixture, i, alphas[i], jump, current, size, rng)
        for i in range(count):
            step = width * size / sizes[i]
            step = 1.0 if published or step > 1 else step
            current, accepted = _move_vector(
                loss, mixture, i, step, current, size, proposal, unit, rng
            )
            if step < 1:
                width *= math.exp(gain * sizes[i] / size * (accepted - _WANTED_ACCEPTANCE))
    return width


@subroutine
def _move_size(
    loss: SquaredLoss,
    mixture: Mixture,
    i: int,
    alpha: float,
    jump: float,
    current: float,
    size: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """A Metropolis step from the size y to y' = y exp(jump). Returns the loss and the total size.

    The prior y^(alpha - 1) exp(-y) and the proposal's Jacobian y' / y make the acceptance ratio

        exp(loss - loss' + alpha jump - (y' - y)).
    """
    _, sizes, terms, summed = mixture
    change = sizes[i] * math.expm1(jump)
    proposed = _changed_loss(loss, summed, terms[i], change, summed, 0.0, size + change)
    if math.log(rng.random()) < current - proposed + alpha * jump - change:
        _add(summed, terms[i], change, len(sizes) * len(sizes))
        sizes[i] += change
        return proposed, size + change
    return current, size


@subroutine
def _move_vector(
    loss: SquaredLoss,
    mixture: Mixture,
    i: int,
    step: float,
    current: float,
    size: float,
    proposal: np.ndarray,
    unit: np.ndarray,
    rng: np.random.Generator,
) -> tuple[float, bool]:
    """A Metropolis step to V' = sqrt(1 - step^2) V + step W. Returns the loss, and if it moved.

    With W Gaussian this is reversible under the prior, and at step = 1 it is the paper's uniform
    redraw. Either way the acceptance ratio is

        exp(loss - loss').

    `proposal` and `unit` are workspace.
    """
    vectors, sizes, terms, summed = mixture
    dim, kept, norm = len(proposal), math.sqrt(1 - step * step), 0.0
    for k in range(dim):
        noise = complex(rng.standard_normal(), rng.standard_normal())
        proposal[k] = kept * vectors[i, k] + step * noise
        norm += proposal[k].real * proposal[k].real + proposal[k].imag * proposal[k].imag
    for k in range(dim):
        unit[0, k] = proposal[k] * (1 / math.sqrt(norm))
    factor_to_coefficients(loss.transform, unit)
    fresh = loss.transform.stages
    proposed = _changed_loss(loss, summed, fresh, sizes[i], terms[i], -sizes[i], size)
    if not math.log(rng.random()) < current - proposed:
        return current, False
    _add(summed, terms[i], -sizes[i], dim * dim)
    for k in range(dim * dim):
        terms[i, k] = fresh[k]
    for k in range(dim):
        vectors[i, k] = proposal[k]
    _add(summed, terms[i], sizes[i], dim * dim)
    return proposed, True


@subroutine
def _changed_loss(
    loss: SquaredLoss,
    summed: np.ndarray,
    first: np.ndarray,
    first_size: float,
    second: np.ndarray,
    second_size: float,
    size: float,
) -> float:
    """The loss of (summed + first_size first + second_size second) / size."""
    a, b, scale = splat(summed, first_size), splat(summed, second_size), splat(summed, 1 / size)
    value = splat(summed, 0.0)
    for k in range(0, len(loss.transform.order), WIDTH):
        changed = load(summed, k) + a * load(first, k) + b * load(second, k)
        residual = scale * changed - load(loss.means, k)
        value += load(loss.weights, k) * residual * residual
    return total(value)


@subroutine
def _add(summed: np.ndarray, term: np.ndarray, size: float, length: int) -> None:
    for k in range(0, length, WIDTH):
        store(summed, k, load(summed, k) + splat(summed, size) * load(term, k))
