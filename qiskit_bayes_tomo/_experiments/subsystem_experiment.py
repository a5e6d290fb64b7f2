"""The experiment that reconstructs many small parts of a wide circuit at once."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.providers import Backend
from qiskit.transpiler import CouplingMap
from qiskit_experiments.framework import BaseExperiment

from qiskit_bayes_tomo._data.covering import covering_axes
from qiskit_bayes_tomo._data.subsystems import Subsystem, Subsystems, as_subsystems, edges_of
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._experiments.subsystem_analysis import SubsystemAnalysis
from qiskit_bayes_tomo._results.circuit_states import logical_wires

# Gates before the measurement of Z, X and Y, as in Qiskit's `PauliMeasurementBasis`.
_ROTATIONS = ((), ("h",), ("sdg", "h"))
_SCHEDULING_OPTIONS = ("scheduling_method", "dt")


class SubsystemTomography(BaseExperiment):
    """State tomography of many subsystems of one circuit, from the settings of `covering_bases`.

    Each subsystem gets a `state`, a `state_fidelity` where its ideal state can be worked out, and
    for a pair its `negativity`. The analysis takes `fitter`, `fitter_options`, `seed`, `plot` and
    `target`, which is a circuit and by default this one.

    Args:
        circuit: A logical circuit, or one that is already transpiled and is then run as it is.
        subsystems: Lists of the circuit's qubits, whose first becomes qubit 0. Those of a
            transpiled circuit are numbered as before it was transpiled. Or a `CouplingMap`, for
            its edges: the device's own means the device's qubits.
        backend: Where to run.
        physical_qubits: Where a logical circuit's qubits start; by default on 0, 1, 2, ...
        mitigate: Add two circuits that calibrate the readout of every measured qubit.

    >>> from qiskit import QuantumCircuit
    >>> line = [(q, q + 1) for q in range(99)]
    >>> len(SubsystemTomography(QuantumCircuit(100), line, mitigate=True).circuits())
    11
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        subsystems: Subsystems,
        *,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        mitigate: bool = False,
    ) -> None:
        if not isinstance(circuit, QuantumCircuit):
            raise DataError(f"circuit must be a QuantumCircuit, got {type(circuit).__name__}")
        if circuit.num_parameters:
            raise DataError("the circuit has unbound parameters; use assign_parameters")
        self._is_transpiled = circuit.layout is not None
        physical = _physical_qubits(circuit, physical_qubits)
        if isinstance(subsystems, Mapping) and list(subsystems) == ["coupling_map"]:
            subsystems = CouplingMap(subsystems["coupling_map"])
        wires = _wires_of_subsystems(circuit, subsystems, physical)
        # What is saved of the arguments must be JSON, which a map or a generator is not.
        self.__init_args__["subsystems"] = (
            {"coupling_map": [list(edge) for edge in edges_of(subsystems)]}
            if isinstance(subsystems, CouplingMap)
            else [list(qubits) for qubits in wires]
        )
        self.__init_kwargs__["physical_qubits"] = None if physical_qubits is None else physical
        self._circuit, self._mitigate = _without_final_measurements(circuit), mitigate
        self._measured = sorted({wire for own in wires.values() for wire in own})
        place = {wire: k for k, wire in enumerate(self._measured)}
        bits = [tuple(place[wire] for wire in own) for own in wires.values()]
        self._axes = covering_axes(len(self._measured), bits).tolist()
        analysis = SubsystemAnalysis()
        analysis.set_options(
            subsystems=[list(qubits) for qubits in wires],
            subsystem_wires=[list(own) for own in wires.values()],
            logical_wires=logical_wires(circuit),
            target=self._circuit,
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
        options = dict(vars(self.transpile_options))
        scheduling = {name: options.pop(name) for name in _SCHEDULING_OPTIONS if name in options}
        prepared, places = self._circuit, self._measured
        if not self._is_transpiled:
            layout: list[int] | None = list(self.physical_qubits)
            is_uncoupled = getattr(self.backend, "coupling_map", None) is None
            if is_uncoupled and layout == list(range(self.num_qubits)):
                layout = None  # Or the circuit is padded to a simulator's thousands of qubits.
            prepared = transpile(prepared, self.backend, initial_layout=layout, **options)
            final = logical_wires(prepared)
            places = [final[wire] for wire in places]
        return list(
            transpile(
                self._measuring(prepared, places, places),
                self.backend,
                layout_method="trivial",
                routing_method="none",
                optimization_level=0,
                **scheduling,
            )
        )

    def _measuring(
        self, prepared: QuantumCircuit, places: list[int], device_qubits: list[int]
    ) -> list[QuantumCircuit]:
        """The circuits that read the measured qubits, which `prepared` leaves at `places`."""
        empty = QuantumCircuit(prepared.qubits, prepared.clbits, *prepared.qregs, *prepared.cregs)
        empty.add_register(register := ClassicalRegister(len(places), "c_tomo"))
        shared = {
            "clbits": list(range(prepared.num_clbits, empty.num_clbits)),
            "wires": self._measured,
            "m_qubits": device_qubits,
        }
        circuits = []
        for axes in self._axes:
            circuit = empty.compose(prepared, prepared.qubits, prepared.clbits)
            circuit.barrier(places)
            for place, axis in zip(places, axes, strict=True):
                for gate in _ROTATIONS[axis]:
                    getattr(circuit, gate)(place)
            circuit.metadata = {**prepared.metadata, **shared, "m_idx": axes}
            circuits.append(circuit)
        for bit in "01" if self._mitigate else "":
            circuit = empty.copy()
            if bit == "1":
                circuit.x(places)
            circuit.metadata = {**shared, "state_label": bit * len(places)}
            circuits.append(circuit)
        for index, circuit in enumerate(circuits):
            circuit.name = f"{self.experiment_type}_{index}"
            circuit.barrier(places)
            circuit.measure(places, register)
        return circuits


def _physical_qubits(circuit: QuantumCircuit, given: Sequence[int] | None) -> list[int]:
    if given is None:
        return list(range(circuit.num_qubits))
    if circuit.layout is not None:
        raise DataError("the circuit is transpiled and has its layout; leave out physical_qubits")
    if len(given) != circuit.num_qubits:
        raise DataError(f"got {len(given)} physical_qubits for {circuit.num_qubits} qubits")
    return [int(qubit) for qubit in given]


def _wires_of_subsystems(
    circuit: QuantumCircuit, given: Any, physical: list[int]
) -> dict[Subsystem, Subsystem]:
    """From each subsystem as the user numbers it to the wires of `circuit` that hold it."""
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


def _without_final_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    bare = circuit.remove_final_measurements(inplace=False)
    if bare.count_ops().get("measure") == circuit.count_ops().get("measure"):
        return circuit.copy()
    text = "The circuit's final measurements were left out, since they would collapse its state."
    warn_caller(Caution(text, "circuit"))
    return bare
