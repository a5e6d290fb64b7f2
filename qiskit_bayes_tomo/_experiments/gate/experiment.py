"""The experiment that repeats a gate between all kinds of preparations and measurements."""

from collections.abc import Iterable, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.providers import Backend
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit_experiments.framework import BaseExperiment, Options

from qiskit_bayes_tomo._data.design.repetitions import gate_circuits, ladder
from qiskit_bayes_tomo._data.gate_counts import REPETITIONS, check_depth, check_depths
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._experiments.gate.analysis import GateAnalysis
from qiskit_bayes_tomo._experiments.gate.native import checked_gate, on_device, reported_error
from qiskit_bayes_tomo._experiments.transpiling import translated
from qiskit_bayes_tomo._fidelity.circuits import ROTATIONS, Gates, append_gates
from qiskit_bayes_tomo._options import is_instance_of

# From 0 to Zp, Zm, Xp, Xm, Yp and Ym, each with at most one pulse on IBM's devices.
_PREPARATIONS: tuple[Gates, ...] = (
    [],
    [("x",)],
    [("h",)],
    [("h",), ("z",)],
    [("h",), ("s",)],
    [("h",), ("sdg",)],
)
# The shots of each circuit. Two qubits then take 324,000. More would gain little, since
# the gauge then limits the error of most fidelities.
_SHOTS = 500


class GateTomography(BaseExperiment):
    """A gate's own error, free of preparation and measurement error, and what it is made of.

    The gate is repeated, with barriers in between, in 216 circuits for one qubit and 648 for two.
    The results are `process_fidelity`, `coherent_error` and `incoherent_error`. The artifact
    "tomography_result" is the `ProcessResult` of `fit_gate`. The analysis takes `seed`, `plot` and
    `target`, which is by default the gate.

    Args:
        gate: A gate, a unitary operator or a short circuit, on one or two qubits.
        backend: Where to run.
        physical_qubits: The device's qubits for the gate's; by default 0 and 1.
        repetitions: The numbers of repetitions, to which 0 is added. By default they grow to about
            one over the error that the backend reports.

    >>> from qiskit.circuit.library import CZGate
    >>> len(GateTomography(CZGate(), physical_qubits=[12, 13]).circuits())
    648
    """

    def __init__(
        self,
        gate: QuantumCircuit | Instruction | BaseOperator,
        *,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        repetitions: Iterable[int] | None = None,
    ) -> None:
        self._gate = checked_gate(gate)
        width = self._gate.num_qubits
        physical = [int(q) for q in (range(width) if physical_qubits is None else physical_qubits)]
        if len(physical) != width:
            raise DataError(f"got {len(physical)} physical_qubits for a gate on {width}")
        self._repetitions = None if repetitions is None else _checked_repetitions(repetitions)
        # What is saved of the arguments must be JSON, which a range or a generator is not.
        self.__init_args__.pop("gate", None)
        self.__init_kwargs__.update(
            gate=self._gate, physical_qubits=physical, repetitions=self._repetitions
        )
        analysis = GateAnalysis()
        analysis.set_options(target=self._gate)
        super().__init__(physical, analysis=analysis, backend=backend, backend_run=None)

    @classmethod
    def _default_run_options(cls) -> Options:
        options = super()._default_run_options()
        options.update_options(shots=_SHOTS)
        return options

    def circuits(self) -> list[QuantumCircuit]:
        """The circuits before any transpiling, with their depths mixed.

        Returns:
            Circuits for any sampler. `fit_gate` reads their job by their metadata.

        >>> from qiskit.circuit.library import SXGate
        >>> circuits = GateTomography(SXGate(), repetitions=[1, 5]).circuits()
        >>> sorted({circuit.count_ops().get("sx", 0) for circuit in circuits})
        [0, 1, 5]
        """
        return self._repeating(self._gate, range(self.num_qubits))

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        # The gate is compiled once, so that every repetition is the same pulses.
        circuits = self._repeating(self._native(), self.physical_qubits)
        return translated(circuits, self.backend, vars(self.transpile_options), keep_timing=False)

    def _run_jobs(self, circuits: list[QuantumCircuit], sampler: Any = None, **options: Any) -> Any:
        # A sampler builds a fake backend's noise model anew for each circuit, which for this many
        # would take an hour. So the backend's own `run` is used, unless the user has chosen.
        experiment, undecided = self.copy(), self._backend_run is None and sampler is None
        if undecided and is_instance_of(self.backend, "FakeBackendV2"):
            experiment._backend_run = True
        return BaseExperiment._run_jobs(experiment, circuits, sampler, **options)

    def _native(self) -> QuantumCircuit:
        options = vars(self.transpile_options)
        return on_device(self._gate, self.physical_qubits, self.backend, options)

    def _depths(self) -> list[int]:
        if self._repetitions is not None:
            return self._repetitions
        if self.backend is None:
            return ladder(self.num_qubits)
        error = reported_error(self._native(), self.physical_qubits, self.backend)
        return ladder(self.num_qubits, error)

    def _repeating(self, gate: QuantumCircuit, places: Sequence[int]) -> list[QuantumCircuit]:
        """The circuits that repeat `gate` on the wires `places`."""
        wires, register = list(places), ClassicalRegister(len(places), "c_tomo")
        empty = QuantumCircuit(1 + max(wires))
        empty.add_register(register)
        once = empty.compose(gate, wires)
        once.barrier(wires)
        depths = self._depths()
        powers = {depth: _power(once, depth) for depth in set(depths)}
        circuits = []
        for index, (depth, states, axes) in enumerate(gate_circuits(len(wires), depths)):
            circuit = empty.copy(f"{self.experiment_type}_{index}")
            append_gates(circuit, wires, [_PREPARATIONS[state] for state in states])
            circuit.barrier(wires)
            circuit.compose(powers[depth], inplace=True, copy=False)
            append_gates(circuit, wires, [ROTATIONS[axis] for axis in axes])
            circuit.barrier(wires)
            circuit.measure(wires, register)
            circuit.metadata = {
                REPETITIONS: depth,
                "p_idx": list(states),
                "m_idx": list(axes),
                "clbits": list(range(len(wires))),
            }
            circuits.append(circuit)
        return circuits


def _checked_repetitions(given: Any) -> list[int]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise DataError(f"repetitions must be a list such as [0, 1, 4, 15], got {given!r:.60}")
    depths = sorted({0, *map(check_depth, given)})
    check_depths(depths)
    return depths


def _power(circuit: QuantumCircuit, count: int) -> QuantumCircuit:
    power = circuit.copy_empty_like()
    for _ in range(count):
        power.compose(circuit, inplace=True, copy=False)
    return power
