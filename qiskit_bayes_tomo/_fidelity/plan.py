"""`plan_fidelity` and its plan."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit

from qiskit_bayes_tomo._data.labels import MAX_SHOTS, decode_labels
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._fidelity.allocation import Forecast
from qiskit_bayes_tomo._fidelity.choice import choose_design
from qiskit_bayes_tomo._fidelity.circuits import measuring_circuits, state_preparation
from qiskit_bayes_tomo._fidelity.designs import Outlook
from qiskit_bayes_tomo._fidelity.flags import without_flags
from qiskit_bayes_tomo._fidelity.inputs import finds_ghz_phase, readout_of_state
from qiskit_bayes_tomo._fidelity.note import PlanNote, signature
from qiskit_bayes_tomo._io.jobs.run_notes import PLAN_NOTE
from qiskit_bayes_tomo._options import Seed, as_seed, check_integer, check_real
from qiskit_bayes_tomo._results.display import as_text
from qiskit_bayes_tomo._targets.pure import pure_target
from qiskit_bayes_tomo._targets.qubits_meant import qubits_meant

# Giving all circuits the same shots may cost this many times the plan's own shots. Ever smaller
# numbers are tried, since they need more circuits.
_EQUAL_SHOTS_COST, _NEXT_TRY = 1.2, 0.8
# At 4000 shots a second, as on IBM's devices, these take seven hours.
_MANY_SHOTS, _SHOTS_AN_HOUR = 1e8, 4000 * 3600
# More circuits would not fit in memory.
_MOST_CIRCUITS = 10**6


class FidelityPlan:
    """The settings and shots that `plan_fidelity` has chosen. Printing it shows what it costs.

    Attributes:
        shots: The shots of each setting, by its Pauli label with qubit 0 rightmost.
        calibration_shots: The shots of each of the two calibration circuits, which prepare all
            qubits in 0 and all in 1. It is zero for a plan without mitigation.
        stderr: The forecast of the fidelity's standard error.

    >>> from qiskit_bayes_tomo import plan_fidelity
    >>> list(plan_fidelity([0.5**0.5, 0, 0, 0.5**0.5]).shots)
    ['XX', 'YY', 'ZZ']
    """

    def __init__(
        self, _axes: np.ndarray, _forecast: Forecast, _note: PlanNote, _stderr: float
    ) -> None:
        self._axes, self._forecast, self._note, self._wanted = _axes, _forecast, _note, _stderr
        shots, self.calibration_shots, self.stderr = _forecast.allocate(_stderr)
        self.shots: dict[str, int] = dict(zip(decode_labels(_axes), shots.tolist(), strict=True))

    @property
    def total_shots(self) -> int:
        """The shots of all settings and of the calibration."""
        return sum(self.shots.values()) + 2 * self.calibration_shots

    @cached_property
    def shots_per_circuit(self) -> int:
        """A good value of `shots` for `circuits`, where all circuits must have the same."""
        most, shots = _EQUAL_SHOTS_COST * self.total_shots, self.total_shots / len(self.shots)
        shots = math.ceil(_EQUAL_SHOTS_COST * shots)
        while shots > 1 and self._forecast.allocate(self._wanted, shots).total > most:
            shots = math.floor(_NEXT_TRY * shots)
        return shots

    def circuits(
        self, circuit: QuantumCircuit, *, shots: int | None = None
    ) -> list[QuantumCircuit]:
        """The circuits to run, on any sampler. Their metadata carry the plan to `load_counts`.

        Args:
            circuit: It prepares the state. A transpiled circuit stays in its device's gates, if
                those include `rz`, `sx` and `x`, and each qubit is read where routing left it.
            shots: The shots that every circuit will get. Settings are then repeated as often as it
                takes to meet the error. By default, each is to get its own shots from the plan.

        Returns:
            One circuit for each of the plan's `shots`, in their order; then the two calibration
            circuits, if the plan has a calibration; and then any repeats.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_bayes_tomo import plan_fidelity
        >>> plus = QuantumCircuit(1)
        >>> _ = plus.h(0)
        >>> [circuit.metadata["m_idx"] for circuit in plan_fidelity(plus).circuits(plus)]
        [[1]]
        """
        if not isinstance(circuit, QuantumCircuit):
            raise DataError(f"circuit must be a QuantumCircuit, got {type(circuit).__name__}")
        try:
            places = qubits_meant(circuit, self._axes.shape[1])[0]
        except DataError as error:
            raise DataError(f"the circuit does not suit the plan: {error}") from error
        prepared, native = state_preparation(circuit), circuit.layout is not None
        return with_repeats(
            self, distinct_circuits(self, prepared, places, {}, native=native), shots
        )

    def __repr__(self) -> str:
        shots, calibration = self.shots.values(), self.calibration_shots
        each = " to ".join(f"{number:,}" for number in sorted({min(shots), max(shots)}))
        drawn = "all that the target needs" if self._note.drawn_for is None else "drawn at random"
        equal = self.shots_per_circuit
        circuits = self._forecast.allocate(self._wanted, equal).total // equal
        rows = [
            ("qubits", str(self._axes.shape[1])),
            ("settings", f"{len(shots):,}, {drawn}, with {each} shots each"),
            *[("calibration", f"2 circuits with {calibration:,} shots each")] * bool(calibration),
            ("shots in all", f"{self.total_shots:,}"),
            ("with equal shots", f"{circuits:,} circuits with {equal:,} shots each"),
            ("standard error", f"{self.stderr:.2g}"),
        ]
        return as_text(rows)


def plan_fidelity(
    target: Any,
    *,
    stderr: float = 0.01,
    expected: float | None = None,
    readout: ReadoutModel | None = None,
    up_to: Literal["local_z"] | None = None,
    flags: Sequence[int] | None = None,
    seed: Seed = None,
) -> FidelityPlan:
    """Which settings to measure, and with how many shots, for a fidelity of a given error.

    A plan that would need more than 10^9 shots is refused, with their number.

    Args:
        target: A stabiliser or GHZ state of any width, as a circuit, a `Clifford` or a
            `StabilizerState`; or any pure state of up to 16 qubits.
        stderr: The standard error that is wanted.
        expected: The fidelity to plan for. Without it, the plan is safe for any.
        readout: The readout errors to expect, for a fidelity that will be mitigated. The plan then
            includes a new calibration.
        up_to: With "local_z", the plan also finds the phase of a GHZ state.
        flags: Qubits that the target leaves in 0 or 1, and that will be postselected. The plan
            counts the shots that are kept.
        seed: The same seed gives the same settings.

    Returns:
        The plan.

    >>> plan = plan_fidelity([0.5**0.5, 0, 0, 0.5**0.5], stderr=0.01, expected=0.9)
    >>> len(plan.shots), plan.stderr <= 0.01, plan.total_shots < 2000
    (3, True, True)
    """
    stderr = check_real("stderr", stderr, low=1e-12, high=1.0)
    if expected is not None:
        expected = check_real("expected", expected, high=1.0, strict=False)
    whole = pure_target(target)
    state, flagged = without_flags(whole, flags)
    readout = readout_of_state(readout, whole.num_qubits, flagged)
    outlook = Outlook(state.num_qubits, stderr, expected, readout)
    rng, any_phase = np.random.default_rng(as_seed(seed)), finds_ghz_phase(up_to, state)
    design = choose_design(state, outlook, rng, any_phase=any_phase)
    axes = np.zeros((len(design.axes), whole.num_qubits), dtype=np.uint8)
    axes[:, flagged.others(whole.num_qubits)] = design.axes
    note = PlanNote(None if design.shares is None else signature(state), design.fill, flagged)
    plan = FidelityPlan(axes, design.forecast, note, stderr)
    if (shots := plan.total_shots) > _MANY_SHOTS:
        text = (
            f"This plan takes {shots:,} shots, or about {shots / _SHOTS_AN_HOUR:.0f} hours on a "
            "superconducting device. Twice the stderr would take a quarter of that."
        )
        warn_caller(Caution(text, "advice"))
    return plan


def plan_note_of(plan: FidelityPlan) -> PlanNote:
    return plan._note


def distinct_circuits(
    plan: FidelityPlan,
    prepared: QuantumCircuit,
    places: Sequence[int],
    about: Mapping[str, Any],
    *,
    native: bool = False,
) -> list[QuantumCircuit]:
    """One for each setting, and the calibration's. The arguments are `measuring_circuits`'s."""
    return measuring_circuits(
        prepared,
        places,
        plan._axes.tolist(),
        {**about, PLAN_NOTE: plan._note.plain()},
        name="fidelity",
        calibrate=plan.calibration_shots > 0,
        native=native,
    )


def with_repeats(
    plan: FidelityPlan, distinct: list[QuantumCircuit], shots: int | None
) -> list[QuantumCircuit]:
    """The `distinct_circuits`, and the copies that they need if each circuit gets `shots`.

    The copies of each are spread evenly among the others, so that a drift affects all alike.
    """
    if shots is None:
        return distinct
    shots = check_integer("shots", shots, low=1, high=MAX_SHOTS)
    needed = plan._forecast.allocate(plan._wanted, shots)
    if needed.total // shots > _MOST_CIRCUITS:
        raise DataError(
            f"with {shots} shots each, the plan would take {needed.total // shots:,} circuits; "
            f"give them more, such as {plan.shots_per_circuit:,}"
        )
    runs = np.append(needed.shots, [needed.calibration_shots] * 2)[: len(distinct)] // shots
    copies = [(k / own, index, k) for index, own in enumerate(runs.tolist()) for k in range(1, own)]
    repeats = [
        distinct[index].copy(f"{distinct[index].name}_{k}") for _, index, k in sorted(copies)
    ]
    return distinct + repeats
