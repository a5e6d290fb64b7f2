"""The warning for a target that fits far better under another convention.

Counts in another qubit order, with other names for the axes or with other signs describe a valid
state, so no test of the fit can notice. Only the target can.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from qiskit_bayes_tomo._data.labels import AXES
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.pauli import PAULI_MATRICES, apply_local, qubits_of
from qiskit_bayes_tomo._measurement.spectrum import project_to_simplex
from qiskit_bayes_tomo._results.dropped_gates import dropped_gates_warning
from qiskit_bayes_tomo._results.fidelity import fitted_fidelity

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


@dataclass(frozen=True)
class Convention:
    """How the counts may have been meant.

    Attributes:
        order: The target's qubit behind each qubit of the data.
        axes: What the settings read as Z, X and Y really measured.
        y_negated: Y has the opposite sign.
        bits_inverted: Outcome 1 stands for the eigenvalue +1.
    """

    order: tuple[int, ...]
    axes: str = AXES
    y_negated: bool = False
    bits_inverted: bool = False

    @property
    def mistakes(self) -> list[tuple[str, str]]:
        """Each way in which it differs from Qiskit's, with the remedy."""
        found = []
        if self.order != tuple(sorted(self.order)):
            listed = f"the target's qubits in the order {list(self.order)}"
            found.append(
                (
                    "the qubit order reversed" if self.is_reversed else listed,
                    "Qiskit puts qubit 0 rightmost: check the target, and label_order and "
                    "bit_order. A transpiled target is taken in its order before transpiling.",
                )
            )
        if self.axes != AXES:
            found.append(
                (
                    f"the settings Z, X, Y taken as {', '.join(self.axes)}",
                    "Check the rotation before each measurement; if the bases were integers, "
                    f'load them with axes="{self.axes}".',
                )
            )
        if self.y_negated:
            found.append(
                (
                    "the sign of Y reversed",
                    "Qiskit measures Y with sdg and then h, so that outcome 0 is |0> + i|1>: "
                    "check that, and whether the target is complex conjugated.",
                )
            )
        if self.bits_inverted:
            found.append(
                ("every bit inverted", "In Qiskit, outcome 0 stands for the eigenvalue +1.")
            )
        return found

    @property
    def is_reversed(self) -> bool:
        return self.order == tuple(sorted(self.order, reverse=True))

    def applied_to(self, state: np.ndarray, *, choi: bool = False) -> np.ndarray:
        """What a ket or a density matrix looks like to a reader who expects Qiskit's convention."""
        bloch = np.zeros((3, 3))
        for label, axis in zip(AXES, self.axes, strict=True):
            negated = self.bits_inverted != (self.y_negated and axis == "Y")
            bloch["XYZ".index(label), "XYZ".index(axis)] = -1 if negated else 1
        if np.linalg.det(bloch) < 0:
            # A reflection is complex conjugation, which negates Y, and then a rotation.
            state, bloch = state.conj(), bloch * [1, -1, 1]
        x, y, z, w = Rotation.from_matrix(bloch).as_quat()
        gate = np.tensordot([w, -1j * z, -1j * x, -1j * y], PAULI_MATRICES, 1)
        order, gates = list(self.order), [gate] * len(self.order)
        if choi:
            order += [len(self.order) + qubit for qubit in self.order]
            gates += [gate.conj()] * len(self.order)
        digits = [len(order) - 1 - qubit for qubit in reversed(order)]
        index = np.arange(len(state)).reshape([2] * len(order)).transpose(digits).ravel()
        if state.ndim == 1:
            return apply_local(gates, state[index])
        return apply_local(gates, apply_local(np.conj(gates), state[np.ix_(index, index)]).T).T


def target_warning(
    fit: Fit, target: np.ndarray, given: Any, *, shots: float, choi: bool = False
) -> Caution | None:
    """One warning for the reasons to think that `target` is not what the counts are about.

    `given` is the target as the user gave it. The other arguments are as for `convention_warning`.
    """
    convention = convention_warning(fit, target, shots=shots, choi=choi)
    dropped = dropped_gates_warning(fit, target, given, shots=shots, choi=choi)
    if convention and dropped:
        return Caution(f"{convention} {dropped}", convention.kind)
    return convention or dropped


def convention_warning(
    fit: Fit, target: np.ndarray, *, shots: float = math.inf, choi: bool = False
) -> Caution | None:
    """The warning to give if the target fits far better under another convention.

    Args:
        fit: The fitted state.
        target: A ket or a density matrix, from `as_state`.
        shots: All the shots behind the fit.
        choi: Both are Choi states of unit trace, with the output on the lower qubits. A convention
            then holds for the preparations as for the measurements.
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
    conventions = list(_conventions(qubits_of(len(target)) // (2 if choi else 1)))
    overlaps = [_overlap(screen, each.applied_to(target, choi=choi)) for each in conventions]
    # Symmetric targets tie under many conventions, and the sort keeps the simplest first.
    ranked = np.argsort(-np.round(overlaps, 9), kind="stable")[:_SHORTLIST]
    passed, ceiling = [], None
    for convention in (conventions[k] for k in sorted({0, *ranked.tolist()})):
        fidelity = fitted_fidelity(screen, convention.applied_to(target, choi=choi))
        if fidelity < needed:
            continue
        ceiling = ceiling or _highest_fidelity(screen, target)
        share = _SHARE_LEFT ** len(convention.mistakes)
        # The reversed order is so common a mistake that it needs no more evidence.
        if convention is conventions[0] or ceiling - fidelity <= share * (ceiling - as_given):
            passed.append((fidelity - _LEAST_GAIN * len(convention.mistakes), convention))
    if not passed:
        return None
    best = max(passed, key=lambda pair: round(pair[0], 9))[1]
    changes, remedies = zip(*best.mistakes, strict=True)
    return Caution(
        f"The fidelity is {fitted_fidelity(fit, target):.3f}, but "
        f"{fitted_fidelity(fit, best.applied_to(target, choi=choi)):.3f} with "
        f"{' and '.join(changes)}. {' '.join(remedies)}",
        "convention",
    )


def _conventions(num_qubits: int) -> Iterator[Convention]:
    """The reversed order first, and then the others by their number of mistakes."""
    forward = tuple(range(num_qubits))
    yield Convention(forward[::-1])
    others = [
        Convention(order, "".join(axes), y_negated, bits_inverted)
        for order in dict.fromkeys([forward, forward[::-1]])
        for axes in itertools.permutations(AXES)
        for bits_inverted, y_negated in itertools.product([False, True], repeat=2)
    ]
    if num_qubits <= _MOST_PERMUTED_QUBITS:
        others += map(Convention, itertools.permutations(forward))
    known = {Convention(forward), Convention(forward[::-1])}
    yield from sorted((c for c in others if c not in known), key=lambda c: len(c.mistakes))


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
