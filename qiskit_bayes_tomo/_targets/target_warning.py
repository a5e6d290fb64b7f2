"""The warning for a target that fits far better under another convention.

Counts in another qubit order, with other names for the axes or with other signs describe a valid
state, so no test of the fit can notice. Only the target can.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._states.pauli import qubits_of
from qiskit_bayes_tomo._states.spectrum import project_to_simplex
from qiskit_bayes_tomo._targets.conventions import Convention, all_conventions
from qiskit_bayes_tomo._targets.dropped_gates import dropped_gates_warning
from qiskit_bayes_tomo._targets.fitted_fidelity import fitted_fidelity

# Another convention must raise the fidelity by this much, and to at least the second figure.
_LEAST_GAIN = 0.05
_LEAST_FIDELITY = 0.2
# A gain from shot noise alone stays below this over the root of all the shots.
_NOISE_GAIN = 4.0
# With so many conventions, one would fit a merely rotated state by chance. So of the infidelity
# that the state's mixedness does not force, a convention may leave only this share for one mistake,
# its square for two, and so on.
_SHARE_LEFT = 0.25
# All conventions are ranked by their overlap, with this many draws of a wide state. The fidelity is
# then worked out for the best few.
_SCREENING_DRAWS, _SHORTLIST = 4, 8
# Scores are rounded to this many decimals, so that rounding error does not break a tie.
_DECIMALS = 9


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
    conventions = all_conventions(qubits_of(len(target)) // (2 if choi else 1), choi=choi)
    transposed = Fit(_inputs_transposed(fit.matrix if linear is None else linear)) if choi else fit

    def pair(convention: Convention, fitted: Fit = screen) -> tuple[Fit, np.ndarray]:
        """The estimate and the target that should agree under a convention."""
        estimate = transposed if convention.reflects_one_side else fitted
        return estimate, convention.applied_to(target, choi=choi)

    # Symmetric targets tie under many conventions, and the sort keeps the simplest first.
    overlaps = np.round([_overlap(*pair(convention)) for convention in conventions], _DECIMALS)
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
    best = max(passed, key=lambda scored: round(scored[0], _DECIMALS))[1]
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
    """The most that any unitary rotation of the target reaches: that of the sorted spectra."""
    if target.ndim == 1 and (wide := fit.wide_factors):
        return float(wide.eigenvalues()[:, 0].mean())
    spectrum = np.linalg.eigvalsh(fit.matrix)
    if target.ndim == 1:
        return float(spectrum[-1])
    products = project_to_simplex(spectrum) * np.maximum(np.linalg.eigvalsh(target), 0)
    return float(np.sqrt(products).sum() ** 2)
