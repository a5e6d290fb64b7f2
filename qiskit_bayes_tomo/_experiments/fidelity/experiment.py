"""The experiment that measures the fidelity of a circuit's state to a wanted error."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.providers import Backend
from qiskit.quantum_info import Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit_experiments.framework import BaseExperiment, ExperimentData, Options

from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._data.reported import backend_errors
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._experiments.arguments import checked_circuit, starting_qubits
from qiskit_bayes_tomo._experiments.fidelity.analysis import FidelityAnalysis
from qiskit_bayes_tomo._experiments.transpiling import routed, translated
from qiskit_bayes_tomo._fidelity.circuits import state_preparation
from qiskit_bayes_tomo._fidelity.flags import checked_flags
from qiskit_bayes_tomo._fidelity.plan import (
    FidelityPlan,
    distinct_circuits,
    plan_fidelity,
    plan_note_of,
    with_repeats,
)
from qiskit_bayes_tomo._options import Seed, as_seed, is_instance_of
from qiskit_bayes_tomo._targets.layouts import logical_wires
from qiskit_bayes_tomo._targets.pure import pure_target

# What a plan assumes of a backend that reports no readout errors.
_TYPICAL_READOUT_ERROR = 0.01
# The transpiler is given seeds below this, which any platform's integers hold.
_TRANSPILER_SEEDS = 2**31
# What Aer and Qiskit's own samplers give a circuit by default. IBM's devices give more.
_DEFAULT_SHOTS = 1024
# IBM's sampler gives a randomisation at least 64 shots. Their scatter is known well enough once
# there are 30 more of them than there are settings.
_SHOTS_PER_RANDOMISATION, _SPARE_RANDOMISATIONS = 64, 30


class FidelityEstimation(BaseExperiment):
    """The fidelity of the state that a circuit prepares, from the settings of `plan_fidelity`.

    Its results are `state_fidelity` and `multipartite_entangled`, and with mitigation also
    `raw_state_fidelity`. `run` chooses the shots. If you give them, or a batch does, settings are
    repeated as often as it takes to meet the error.

    Args:
        circuit: A logical circuit, or one that is already transpiled and is then run as it is. Its
            ideal state is the target: a stabiliser or GHZ state of any width, or any pure state of
            up to 16 qubits.
        stderr: The standard error that is wanted.
        backend: Where to run.
        physical_qubits: Where a logical circuit's qubits start; by default on 0, 1, 2, ...
        mitigate: Calibrate the readout too. The shots are planned for the errors that the backend
            reports, or else for 1%.
        up_to: With "local_z", the fidelity is to the GHZ state of the best phase.
        expected: The fidelity to plan for. Without it, the plan is safe for any.
        flags: Qubits of the circuit that it should leave in 0 or 1, and that are postselected.
        seed: The same seed gives the same settings.

    >>> from qiskit import QuantumCircuit
    >>> bell = QuantumCircuit(2)
    >>> _ = bell.h(0), bell.cx(0, 1)
    >>> list(FidelityEstimation(bell, stderr=0.02).plan.shots)
    ['XX', 'YY', 'ZZ']
    """

    def __init__(
        self,
        circuit: QuantumCircuit | Instruction | BaseOperator | Statevector,
        *,
        stderr: float = 0.01,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        mitigate: bool = False,
        up_to: Literal["local_z"] | None = None,
        expected: float | None = None,
        flags: Sequence[int] | None = None,
        seed: Seed = None,
    ) -> None:
        circuit = checked_circuit(circuit)
        physical = starting_qubits(circuit, physical_qubits)
        self._circuit, self._mitigate = state_preparation(circuit), mitigate
        self._target, self._seed = pure_target(self._circuit), as_seed(seed)
        flags = checked_flags(flags, self._target.num_qubits)
        self._goal: dict[str, Any] = {"stderr": stderr, "expected": expected, "up_to": up_to}
        self._goal.update(flags=flags, seed=self._seed)
        self._plans = {None: plan_fidelity(self._target, **self._goal)}
        # What is saved of the arguments must be JSON, and must give the same settings again.
        if "circuit" in self.__init_args__:
            self.__init_args__["circuit"] = circuit
        self.__init_kwargs__.update(
            physical_qubits=None if physical_qubits is None else physical,
            flags=flags,
            seed=self._seed,
        )
        analysis = FidelityAnalysis()
        analysis.set_options(target=self._circuit, up_to=up_to)
        super().__init__(physical, analysis=analysis, backend=backend)

    @classmethod
    def _default_run_options(cls) -> Options:
        # A composite experiment tells its parts only of the options that they have.
        options = super()._default_run_options()
        options.update_options(shots=None)
        return options

    @property
    def plan(self) -> FidelityPlan:
        """The settings and shots. With mitigation they depend on the backend's readout errors."""
        return self._plan_for(self._routed()[1]) if self._mitigate else self._plans[None]

    def run(
        self, backend: Backend | None = None, sampler: Any = None, *args: Any, **options: Any
    ) -> ExperimentData:
        """Run it as any experiment, by default with the plan's `shots_per_circuit`.

        Args:
            backend: Where to run, if not on the experiment's own.
            sampler: The sampler to use.
            *args: As for Qiskit's `BaseExperiment.run`.
            **options: The same, with run options such as `shots`.

        Returns:
            The data, with the results.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit_aer import AerSimulator
        >>> experiment = FidelityEstimation(QuantumCircuit(1), stderr=0.05)
        >>> data = experiment.run(AerSimulator(), backend_run=True).block_for_results()
        >>> round(data.analysis_results("state_fidelity", dataframe=True).iloc[0].value.n, 6)
        1.0
        """
        if not options.get("shots", self.run_options.shots):
            placed = self.copy()
            if (used := backend or getattr(sampler, "_backend", None)) is not None:
                placed.backend = used
            plan = placed.plan
            options["shots"] = plan.shots_per_circuit
            # Settings that were drawn show the scatter of their randomisations among themselves.
            if _twirls(sampler) and plan_note_of(plan).drawn_for is None:
                each = 1 + math.ceil(_SPARE_RANDOMISATIONS / len(plan.shots))
                options["shots"] = max(options["shots"], each * _SHOTS_PER_RANDOMISATION)
        return super().run(backend, sampler, *args, **options)

    def circuits(self) -> list[QuantumCircuit]:
        """The circuits before any transpiling.

        Returns:
            The plan's circuits, for the shots in the run options or else for 1024.

        >>> from qiskit import QuantumCircuit
        >>> FidelityEstimation(QuantumCircuit(2), stderr=0.05).circuits()[0].metadata["m_idx"]
        [0, 0]
        """
        plan, wires = self.plan, logical_wires(self._circuit)
        about = {"m_qubits": [self.physical_qubits[wire] for wire in wires]}
        return with_repeats(plan, distinct_circuits(plan, self._circuit, wires, about), self._shots)

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        prepared, places = self._routed()
        plan, keep_timing = self._plan_for(places), self._circuit.layout is not None
        circuits = distinct_circuits(plan, prepared, places, {"m_qubits": places})
        options = vars(self.transpile_options)
        circuits = translated(circuits, self.backend, options, keep_timing=keep_timing)
        return with_repeats(plan, circuits, self._shots)

    @property
    def _shots(self) -> int:
        return int(self.run_options.shots or _DEFAULT_SHOTS)

    def _routed(self) -> tuple[QuantumCircuit, list[int]]:
        """The circuit on the device, and where it leaves its qubits: the same at every call."""
        prepared = self._circuit
        if prepared.layout is None:
            options = {
                "seed_transpiler": self._seed % _TRANSPILER_SEEDS,
                **vars(self.transpile_options),
            }
            prepared = routed(prepared, self.physical_qubits, self.backend, options)
        return prepared, logical_wires(prepared)[: self._target.num_qubits]

    def _plan_for(self, device_qubits: list[int]) -> FidelityPlan:
        readout: Any = _expected_readout(self.backend, device_qubits) if self._mitigate else None
        if readout not in self._plans:
            self._plans[readout] = plan_fidelity(self._target, readout=readout, **self._goal)
        return self._plans[readout]


def _expected_readout(backend: Backend | None, qubits: list[int]) -> ReadoutModel:
    try:
        errors = backend_errors(backend, qubits, backend_run=False)
    except DataError:
        is_ideal = is_instance_of(backend, "AerBackend")
        return ReadoutModel(np.full((len(qubits), 2), 0 if is_ideal else _TYPICAL_READOUT_ERROR))
    return ReadoutModel(errors)


def _twirls(sampler: Any) -> bool:
    twirling = getattr(getattr(sampler, "options", None), "twirling", None)
    return any(getattr(twirling, name, None) is True for name in ("enable_gates", "enable_measure"))
