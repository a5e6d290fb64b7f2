"""The warning for a target that fits far better under another convention.

Counts in another qubit order, with other names for the axes or with other signs describe a valid
state, so no test of the fit can notice. Only the target can. A process can have such a mistake in
its inputs, in its outputs, or in both.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
from scipy.spatial.transform import Rotation

from qiskit_bayes_tomo._data.labels import AXES
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._states.pauli import PAULI_MATRICES, apply_local, qubits_of
from qiskit_bayes_tomo._states.spectrum import project_to_simplex
from qiskit_bayes_tomo._targets.dropped_gates import dropped_gates_warning
from qiskit_bayes_tomo._targets.fitted_fidelity import fitted_fidelity

Side = Literal["both", "inputs", "outputs"]
_OTHER_SIDE: dict[Side, Side] = {"both": "both", "inputs": "outputs", "outputs": "inputs"}

# Another convention must raise the fidelity by this much, and to at least the second figure.
_LEAST_GAIN = 0.05
_LEAST_FIDELITY = 0.2
# A gain from shot noise alone stays below this over the root of all the shots.
_NOISE_GAIN = 4.0
# With so many conventions, one would fit a merely rotated state by chance. So of the infidelity
# that the state's mixedness does not force, a convention may leave only this share for one mistake,
# its square for two, and so on.
_SHARE_LEFT = 0.25
_MOST_PERMUTED_QUBITS = 5
_SCREENING_DRAWS = 4
_SHORTLIST = 8
_ORDER_REMEDIES: dict[Side, str] = {
    "both": "Qiskit puts qubit 0 rightmost: check the target, and label_order and bit_order. A "
    "transpiled target is taken in its order before transpiling.",
    "inputs": "Check the order of the preparations, and preparation_indices: qubit 0 is rightmost "
    "in a label, but first in p_idx.",
    "outputs": "Check the order of the settings and their bits, measurement_indices, and whether "
    "routing has swapped the qubits: qubit 0 is rightmost in a label, but first in m_idx.",
}


@dataclass(frozen=True)
class Convention:
    """How the counts may have been meant.

    Attributes:
        order: The target's qubit behind each qubit of the data.
        axes: What the settings read as Z, X and Y really measured.
        y_negated: Y has the opposite sign.
        bits_inverted: Outcome 1 stands for the eigenvalue +1.
        order_side: The side of a process on which the qubits are in that order.
        axes_side: The side of a process that has those axes and signs.
    """

    order: tuple[int, ...]
    axes: str = AXES
    y_negated: bool = False
    bits_inverted: bool = False
    order_side: Side = "both"
    axes_side: Side = "both"

    @cached_property
    def mistakes(self) -> list[tuple[str, str]]:
        """Each way in which it differs from Qiskit's convention, with the remedy."""
        found = [(_on_side(change, self.axes_side), remedy) for change, remedy in self._of_axes()]
        if self.axes_side == "inputs":
            remedy = "Check which states were prepared, and preparation_basis."
            found = [(change, remedy) for change, _ in found]
        if self.order != tuple(sorted(self.order)):
            listed = f"the target's qubits in the order {list(self.order)}"
            change = "the qubit order reversed" if self.is_reversed else listed
            found.insert(0, (_on_side(change, self.order_side), _ORDER_REMEDIES[self.order_side]))
        return found

    @property
    def is_reversed(self) -> bool:
        return self.order == tuple(sorted(self.order, reverse=True))

    @property
    def only_reverses(self) -> bool:
        return self.is_reversed and not any(self._of_axes())

    @cached_property
    def bloch_map(self) -> np.ndarray:
        """The orthogonal matrix that takes a qubit's true Bloch vector to the one that is read."""
        matrix = np.zeros((3, 3))
        for label, axis in zip(AXES, self.axes, strict=True):
            negated = self.bits_inverted != (self.y_negated and axis == "Y")
            matrix["XYZ".index(label), "XYZ".index(axis)] = -1 if negated else 1
        return matrix

    @cached_property
    def reflects(self) -> bool:
        return bool(np.linalg.det(self.bloch_map) < 0)

    @property
    def reflects_one_side(self) -> bool:
        return self.reflects and self.axes_side != "both"

    def with_sides_swapped(self) -> "Convention":
        order_side, axes_side = _OTHER_SIDE[self.order_side], _OTHER_SIDE[self.axes_side]
        return replace(self, order_side=order_side, axes_side=axes_side)

    def applied_to(self, state: np.ndarray, *, choi: bool = False) -> np.ndarray:
        """What a ket or a density matrix looks like to a reader who expects Qiskit's convention.

        If one side alone is reflected, that is not positive. Its partial transpose on the inputs
        is, and is returned instead.
        """
        n, gate = len(self.order), self._rotation
        if self.reflects and self.axes_side != "inputs":
            state = state.conj()
        # A Choi state holds the outputs on its lower qubits, and above them the inputs transposed.
        on_inputs = gate if self.reflects_one_side else gate.conj()
        halves = [("outputs", gate), ("inputs", on_inputs)] if choi else [("outputs", gate)]
        order, gates = [], []
        for half, (side, rotation) in enumerate(halves):
            qubits = self.order if self.order_side in ("both", side) else range(n)
            order += [half * n + qubit for qubit in qubits]
            gates += [rotation if self.axes_side in ("both", side) else PAULI_MATRICES[0]] * n
        digits = [len(order) - 1 - qubit for qubit in reversed(order)]
        index = np.arange(len(state)).reshape([2] * len(order)).transpose(digits).ravel()
        if state.ndim == 1:
            return apply_local(gates, state[index])
        return apply_local(gates, apply_local(np.conj(gates), state[np.ix_(index, index)]).T).T

    @cached_property
    def _rotation(self) -> np.ndarray:
        """The gate behind `bloch_map`. A reflection applies it after complex conjugation."""
        proper = self.bloch_map * [1, -1, 1] if self.reflects else self.bloch_map
        x, y, z, w = Rotation.from_matrix(proper).as_quat()
        return np.tensordot([w, -1j * z, -1j * x, -1j * y], PAULI_MATRICES, 1)

    def _of_axes(self) -> Iterator[tuple[str, str]]:
        """The mistakes that each qubit has in its axes and signs, with their remedies."""
        if self.axes != AXES:
            yield (
                f"the settings Z, X, Y taken as {', '.join(self.axes)}",
                "Check the rotation before each measurement; if the bases were integers, "
                f'load them with axes="{self.axes}".',
            )
        if self.y_negated:
            yield (
                "the sign of Y reversed",
                "Qiskit measures Y with sdg and then h, so that outcome 0 is |0> + i|1>: "
                "check that, and whether the target is complex conjugated.",
            )
        if self.bits_inverted:
            yield "every bit inverted", "In Qiskit, outcome 0 stands for the eigenvalue +1."


def _on_side(change: str, side: Side) -> str:
    return change if side == "both" else f"{change} for the {side} alone"


def target_warning(
    fit: Fit,
    target: np.ndarray,
    given: Any,
    *,
    shots: float,
    choi: bool = False,
    linear: np.ndarray | None = None,
) -> Caution | None:
    """One warning for the reasons to think that `target` is not what the counts are about.

    `given` is the target as the user gave it. The other arguments are as for `convention_warning`.
    """
    convention = convention_warning(fit, target, shots=shots, choi=choi, linear=linear)
    dropped = dropped_gates_warning(fit, target, given, shots=shots, choi=choi)
    if convention and dropped:
        return Caution(f"{convention} {dropped}", convention.kind)
    return convention or dropped


def convention_warning(
    fit: Fit,
    target: np.ndarray,
    *,
    shots: float = math.inf,
    choi: bool = False,
    linear: np.ndarray | None = None,
) -> Caution | None:
    """The warning to give if the target fits far better under another convention.

    Args:
        fit: The fitted state.
        target: A ket or a density matrix, from `as_state`.
        shots: All the shots behind the fit.
        choi: Both are Choi states of unit trace, with the output on the lower qubits.
        linear: A linear estimate of the Choi state. A reflection of one side alone is not
            completely positive, so it shows in this estimate and hardly in the fit.
    """
    screen = _thinned(fit)
    as_given = fitted_fidelity(screen, target)
    needed = as_given + max(
        _LEAST_GAIN,
        min(as_given, 1 - as_given) / 2,
        _LEAST_FIDELITY - as_given,
        _NOISE_GAIN / math.sqrt(shots),
    )
    if needed > 1:
        return None
    conventions = _conventions(qubits_of(len(target)) // (2 if choi else 1), choi=choi)
    transposed = Fit(_inputs_transposed(fit.matrix if linear is None else linear)) if choi else fit

    def pair(convention: Convention, fitted: Fit = screen) -> tuple[Fit, np.ndarray]:
        """The estimate and the target that should agree under a convention."""
        estimate = transposed if convention.reflects_one_side else fitted
        return estimate, convention.applied_to(target, choi=choi)

    # Symmetric targets tie under many conventions, and the sort keeps the simplest first.
    overlaps = np.round([_overlap(*pair(convention)) for convention in conventions], 9)
    ranked = np.argsort(-overlaps, kind="stable")[:_SHORTLIST].tolist()
    reversals = [k for k, convention in enumerate(conventions) if convention.only_reverses]
    passed, ceiling = [], None
    for convention in (conventions[k] for k in sorted({*reversals, *ranked})):
        if (fidelity := fitted_fidelity(*pair(convention))) < needed:
            continue
        estimates = [screen, transposed] if choi else [screen]
        ceiling = ceiling or max(_highest_fidelity(each, target) for each in estimates)
        # On one side of one qubit, the conventions lie close to any large error of a rotation.
        fits_easily = len(convention.order) == 1 and convention.axes_side != "both"
        share = _SHARE_LEFT ** (len(convention.mistakes) + fits_easily)
        # The reversed order is so common a mistake that it needs no more evidence.
        if convention.only_reverses or ceiling - fidelity <= share * (ceiling - as_given):
            passed.append((fidelity - _LEAST_GAIN * len(convention.mistakes), convention))
    if not passed:
        return None
    best = max(passed, key=lambda scored: round(scored[0], 9))[1]
    return _naming(best, fitted_fidelity(fit, target), lambda c: fitted_fidelity(*pair(c, fit)))


def _naming(
    convention: Convention, as_given: float, fidelity_under: Callable[[Convention], float]
) -> Caution:
    """The warning that names a convention's mistakes and their remedies."""
    changes, remedies = zip(*convention.mistakes, strict=True)
    fidelity, swapped = fidelity_under(convention), convention.with_sides_swapped()
    text = (
        f"The fidelity is {as_given:.3f}, but {fidelity:.3f} with {' and '.join(changes)}. "
        f"{' '.join(dict.fromkeys(remedies))}"
    )
    if swapped != convention and fidelity_under(swapped) > fidelity - _LEAST_GAIN:
        text += " This target fits as well with the mistake on the other side, so check both."
    return Caution(text, "convention")


@cache
def _conventions(num_qubits: int, *, choi: bool) -> list[Convention]:
    """Every convention that is tried, the simplest first."""
    forward = tuple(range(num_qubits))
    sides: tuple[Side, ...] = ("both", "inputs", "outputs") if choi else ("both",)
    of_axes = [
        Convention(forward, "".join(axes), y_negated, bits_inverted, axes_side=side)
        for side in sides
        for axes in itertools.permutations(AXES)
        for bits_inverted, y_negated in itertools.product([False, True], repeat=2)
    ]
    found = of_axes = [each for each in of_axes if each.mistakes]
    for side in sides if num_qubits > 1 else ():
        orders = [forward[::-1]]
        if num_qubits <= _MOST_PERMUTED_QUBITS:
            orders = list(itertools.permutations(forward))[1:]
        found = found + [Convention(order, order_side=side) for order in orders]
        found += [replace(each, order=forward[::-1], order_side=side) for each in of_axes]
    return sorted(found, key=lambda each: (len(each.mistakes), not each.only_reverses))


def _inputs_transposed(choi_state: np.ndarray) -> np.ndarray:
    dim = math.isqrt(len(choi_state))
    return choi_state.reshape([dim] * 4).swapaxes(0, 2).reshape(choi_state.shape)


def _thinned(fit: Fit) -> Fit:
    """The fit, with just a few draws where it is too wide for a matrix."""
    return Fit(wide.thinned(_SCREENING_DRAWS)) if (wide := fit.wide_factors) else fit


def _overlap(fit: Fit, target: np.ndarray) -> float:
    """tr(rho sigma), which ranks mixed targets without a decomposition of each."""
    if target.ndim == 1:
        return fitted_fidelity(fit, target)
    return float(np.vdot(target, fit.matrix).real)


def _highest_fidelity(fit: Fit, target: np.ndarray) -> float:
    """Over all unitary rotations of the target: that of the two sorted spectra."""
    if target.ndim == 1 and (wide := fit.wide_factors):
        return float(wide.eigenvalues()[:, 0].mean())
    spectrum = np.linalg.eigvalsh(fit.matrix)
    if target.ndim == 1:
        return float(spectrum[-1])
    products = project_to_simplex(spectrum) * np.maximum(np.linalg.eigvalsh(target), 0)
    return float(np.sqrt(products).sum() ** 2)
