"""The experiment that reconstructs many small parts of a wide circuit at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.providers import Backend
from qiskit.quantum_info import Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit.transpiler import CouplingMap
from qiskit_experiments.framework import BaseExperiment

from qiskit_bayes_tomo._data.design.covering import check_sizes, covering_axes
from qiskit_bayes_tomo._data.design.localised import Localisation, localising_axes
from qiskit_bayes_tomo._data.design.subsystems import Subsystem, Subsystems, as_subsystems, edges_of
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._experiments.arguments import checked_circuit, starting_qubits
from qiskit_bayes_tomo._experiments.subsystems.analysis import SubsystemAnalysis
from qiskit_bayes_tomo._experiments.transpiling import routed, translated
from qiskit_bayes_tomo._fidelity.circuits import measuring_circuits, state_preparation
from qiskit_bayes_tomo._io.jobs.subsystem_notes import SUBSYSTEMS, note_of
from qiskit_bayes_tomo._targets.layouts import logical_wires
from qiskit_bayes_tomo._targets.localising import GraphForm
from qiskit_bayes_tomo._targets.stabiliser_circuits import stabiliser_state

# The list of more subsystems than this would swell a job, and is left out unless it is needed.
_MOST_NOTED = 5000


class SubsystemTomography(BaseExperiment):
    """State tomography of many subsystems of one circuit, from the settings of `covering_bases`.

    Each subsystem gets a `state`, a `state_fidelity` where its ideal state can be worked out, and
    for a pair its `negativity`. The analysis takes `fitter`, `fitter_options`, `seed`, `plot` and
    `target`, which is a circuit and by default this one.

    Args:
        circuit: A logical circuit, or one that is already transpiled and is then run as it is. As
            for `StateTomography`, it may also be an instruction, an operator or a `Statevector`.
        subsystems: Lists of the circuit's qubits, whose first becomes qubit 0. Those of a
            transpiled circuit are numbered as before it was transpiled. Or a `CouplingMap`, for
            its edges: the device's own means the device's qubits.
        backend: Where to run.
        physical_qubits: Where a logical circuit's qubits start; by default on 0, 1, 2, ...
        mitigate: Add two circuits that calibrate the readout of every measured qubit.
        localize: For a circuit that prepares a stabiliser state, such as a graph state: take each
            subsystem after its neighbours are measured out, which ideally leaves it pure. The
            pairs then also give the result `largest_entangled_region`.

    >>> from qiskit import QuantumCircuit
    >>> line = [(q, q + 1) for q in range(99)]
    >>> len(SubsystemTomography(QuantumCircuit(100), line, mitigate=True).circuits())
    11
    """

    # A default on the class also serves pickles that lack it.
    _note: str | None = None

    def __init__(
        self,
        circuit: QuantumCircuit | Instruction | BaseOperator | Statevector,
        subsystems: Subsystems,
        *,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        mitigate: bool = False,
        localize: bool = False,
    ) -> None:
        circuit = checked_circuit(circuit)
        self._is_transpiled = circuit.layout is not None
        physical = starting_qubits(circuit, physical_qubits)
        if isinstance(subsystems, Mapping) and list(subsystems) == ["coupling_map"]:
            subsystems = CouplingMap(subsystems["coupling_map"])
        wires = _wires_of_subsystems(circuit, subsystems, physical)
        # What is saved of the arguments must be JSON, which a map or a generator is not.
        self.__init_args__["subsystems"] = (
            {"coupling_map": [list(edge) for edge in edges_of(subsystems)]}
            if isinstance(subsystems, CouplingMap)
            else [list(qubits) for qubits in wires]
        )
        self.__init_args__["circuit"] = circuit
        self.__init_kwargs__["physical_qubits"] = None if physical_qubits is None else physical
        self._circuit, self._mitigate = state_preparation(circuit), mitigate
        self._measured, axes, parts = _settings(self._circuit, list(wires.values()), localize)
        self._axes = axes.tolist()
        if localize or len(parts) <= _MOST_NOTED:
            self._note = note_of(dict(zip(wires, parts, strict=True)))
        analysis = SubsystemAnalysis()
        analysis.set_options(
            subsystems=[list(qubits) for qubits in wires],
            subsystem_wires=[list(own) for own in wires.values()],
            logical_wires=logical_wires(circuit),
            target=None if localize else self._circuit,
            localize=bool(localize),
        )
        super().__init__(physical, analysis=analysis, backend=backend)

    def circuits(self) -> list[QuantumCircuit]:
        """The circuits before any transpiling.

        Returns:
            One for each setting, and with `mitigate` two more. Bit k of the register "c_tomo" is
            the k-th lowest of the measured qubits.

        >>> from qiskit import QuantumCircuit
        >>> SubsystemTomography(QuantumCircuit(5), [[3]]).circuits()[1].metadata["m_idx"]
        [1]
        """
        device_qubits = [self.physical_qubits[wire] for wire in self._measured]
        return self._measuring(self._circuit, self._measured, device_qubits)

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        # Routing once leaves each qubit in one place for all settings and for the calibration.
        options = vars(self.transpile_options)
        prepared, places = self._circuit, self._measured
        if not self._is_transpiled:
            prepared = routed(prepared, self.physical_qubits, self.backend, options)
            ends = logical_wires(prepared)
            places = [ends[wire] for wire in places]
        circuits = self._measuring(prepared, places, places)
        return translated(circuits, self.backend, options, keep_timing=self._is_transpiled)

    def _measuring(
        self, prepared: QuantumCircuit, places: list[int], device_qubits: list[int]
    ) -> list[QuantumCircuit]:
        """The circuits that read the measured qubits, which `prepared` leaves at `places`."""
        about = {"wires": self._measured, "m_qubits": device_qubits}
        circuits = measuring_circuits(
            prepared, places, self._axes, about, name=self.experiment_type, calibrate=self._mitigate
        )
        if self._note is not None:
            circuits[0].metadata[SUBSYSTEMS] = self._note
        return circuits


def _settings(
    circuit: QuantumCircuit, subsystems: list[Subsystem], localize: bool
) -> tuple[list[int], np.ndarray, list[Localisation]]:
    """The wires to measure, their rows of `m_idx`, and each subsystem in terms of their bits."""
    if localize:
        check_sizes(subsystems)
        if (state := stabiliser_state(circuit, range(circuit.num_qubits))) is None:
            raise DataError(
                "localize=True needs a circuit that prepares a pure stabiliser state, such as a "
                "graph state or a GHZ state, and this one was not recognised as such"
            )
        graph = GraphForm(state)
    parts = [graph.localisation(own) if localize else Localisation(own, ()) for own in subsystems]
    measured = sorted({wire for part in parts for wire in (*part.qubits, *part.neighbours)})
    place = {wire: bit for bit, wire in enumerate(measured)}
    parts = [part.renumbered(place) for part in parts]
    if localize:
        return measured, localising_axes(parts, graph.axes[measured]), parts
    return measured, covering_axes(len(measured), [part.qubits for part in parts]), parts


def _wires_of_subsystems(
    circuit: QuantumCircuit, given: Any, physical: list[int]
) -> dict[Subsystem, Subsystem]:
    """For each subsystem, as the user numbers it, the wires of `circuit` that hold it."""
    logical = dict(enumerate(logical_wires(circuit)))
    on_device = {qubit: wire for wire, qubit in enumerate(physical)}
    if isinstance(given, CouplingMap):
        whole_device = circuit.layout is not None and given.size() == circuit.num_qubits
        wires = on_device if whole_device or given.size() > len(logical) else logical
        edges = [edge for edge in edges_of(given) if set(edge) <= set(wires)]
        subsystems = as_subsystems(edges, max(wires) + 1)
    else:
        subsystems, wires = as_subsystems(given, circuit.num_qubits), logical
        if (highest := max(map(max, subsystems))) not in logical:
            text = (
                f"The circuit had {len(logical)} qubits before it was transpiled, and no qubit "
                f"{highest}, so all the subsystems are taken to be device qubits."
            )
            warn_caller(Caution(text, "circuit"))
            wires = on_device
    return {qubits: tuple(wires[qubit] for qubit in qubits) for qubits in subsystems}
