"""Which design a plan takes, and when it takes none since the cost is absurd."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._fidelity.cosets import best_fill, share_of_fill
from qiskit_bayes_tomo._fidelity.designs import (
    SETTINGS_SHARE,
    Design,
    Outlook,
    complete_design,
    ghz_design,
    ket_design,
    stabiliser_design,
)
from qiskit_bayes_tomo._fidelity.ket_scores import NEGLIGIBLE_MEAN, TargetMeans
from qiskit_bayes_tomo._fidelity.sampling import weights_of_draws
from qiskit_bayes_tomo._fidelity.small import SMALL_QUBITS, SmallTarget
from qiskit_bayes_tomo._targets.pure import PureTarget

# At 4000 shots a second, as on IBM's devices, these take three days.
_MOST_SHOTS = 1e9
# The labels of more draws would not fit in memory. The outcomes of a ket's settings are all worked
# out, and more of them would take over ten minutes.
_MOST_DRAWS, _MOST_OUTCOMES = 4_000_000, 2**31
# The ways of drawing are compared by samples of this size.
_PILOT_DRAWS = 64
# Up to this many settings are all measured, even if a sample of them would need fewer shots.
_FEW_SETTINGS = 100

# From a number of draws to the design.
_Sampler = Callable[[int], Design]


def choose_design(
    target: PureTarget, outlook: Outlook, rng: np.random.Generator, *, any_phase: bool
) -> Design:
    """A small register may measure all the settings that it needs, and otherwise they are drawn."""
    complete = None
    if target.num_qubits <= SMALL_QUBITS and not any_phase:
        fills = _fills(target.ket) + ([best_fill(target.stabilisers)] if target.stabilisers else [])
        complete = complete_design(SmallTarget(target.ket), fills, outlook)
        _refuse_absurd(complete.forecast.ideal_shots(outlook.stderr**2), outlook)
        if len(complete.axes) <= _FEW_SETTINGS:
            return complete
    samplers, draws = _samplers(target, outlook, rng, any_phase)
    variance = (1 - SETTINGS_SHARE) * outlook.stderr**2
    pilots = [sampler(min(draws, _PILOT_DRAWS)) for sampler in samplers]
    costs = [pilot.forecast.ideal_shots(variance) for pilot in pilots]
    best = int(np.argmin(costs))
    if complete is not None and (
        complete.forecast.allocate(outlook.stderr).total <= costs[best] or draws > _MOST_DRAWS
    ):
        return complete
    _refuse_absurd(costs[best], outlook)
    settings = _expected_settings(pilots[best], draws)
    is_ket = target.stabilisers is None and target.ghz is None
    if draws > _MOST_DRAWS or (is_ket and settings * len(target.ket) > _MOST_OUTCOMES):
        raise DataError(
            f"a standard error of {outlook.stderr:g} would take about {costs[best]:.1e} shots on "
            f"{settings:.1e} settings, which are too many to plan. Ask for a larger stderr"
        )
    design = samplers[best](draws)
    # By chance, the settings that were drawn may leave too little of the variance to the shots.
    while design.forecast.settings > 2 * SETTINGS_SHARE * outlook.stderr**2:
        design = samplers[best](draws := 2 * draws)
    return design


def _samplers(
    target: PureTarget, outlook: Outlook, rng: np.random.Generator, any_phase: bool
) -> tuple[list[_Sampler], int]:
    """The ways to draw settings for this target, and how many draws they need."""
    if target.ghz is not None:
        sampler = partial(ghz_design, target.ghz, outlook=outlook, rng=rng, any_phase=any_phase)
        return [sampler], outlook.num_draws(1 / 2)
    if (group := target.stabilisers) is not None:
        fill = best_fill(group)
        draws = outlook.num_draws(1 - share_of_fill(group, fill))
        return [partial(stabiliser_design, group, fill, outlook=outlook, rng=rng)], draws
    fills = [*_fills(target.ket), None]
    samplers: list[_Sampler] = [
        partial(ket_design, target.ket, fill, outlook=outlook, rng=rng) for fill in fills
    ]
    return samplers, outlook.num_draws()


def _fills(ket: np.ndarray) -> list[np.ndarray]:
    """Z on every qubit; and each qubit's most definite axis, if that is another."""
    num_qubits = len(ket).bit_length() - 1
    uniform = np.repeat(np.arange(3, dtype=np.uint8)[:, None], num_qubits, axis=1)
    means = np.concatenate([own for _, own in TargetMeans(ket, uniform)])
    lengths = np.abs(means[:, 2 ** np.arange(num_qubits)])
    definite = (lengths > lengths.max(axis=0) - NEGLIGIBLE_MEAN).argmax(axis=0).astype(np.uint8)
    return [uniform[0], definite] if definite.any() else [uniform[0]]


def _expected_settings(pilot: Design, draws: int) -> float:
    """How many distinct settings to expect among `draws`."""
    assert pilot.shares is not None
    expected_draws = np.maximum(draws * pilot.shares, np.finfo(float).tiny)
    distinct_share = -np.expm1(-expected_draws) / expected_draws
    return float(draws * weights_of_draws(pilot.shares).total @ distinct_share)


def _refuse_absurd(shots: float, outlook: Outlook) -> None:
    if shots <= _MOST_SHOTS:
        return
    remedy = "Ask for a larger stderr: the shots fall with its square"
    if outlook.readout.model is not None:
        contrasts = outlook.readout.contrasts
        remedy += (
            f". Mitigation divides the parity of all qubits by {contrasts.prod():.2g}, and the "
            f"worst qubit, number {contrasts.argmin()}, alone by {contrasts.min():.2g}. Better "
            "qubits, or no mitigation, would need fewer"
        )
    raise DataError(
        f"a standard error of {outlook.stderr:g} would take about {shots:.1e} shots, and a plan "
        f"may have up to {_MOST_SHOTS:.0e}. {remedy}"
    )
