"""Transpiling in two steps, so that all of an experiment's circuits share one routing.

The user's circuit is routed and optimised once. The experiment then adds its rotations and
measurements where the qubits have ended up, and the whole circuits are translated and scheduled.
Between them, the two steps take every option of Qiskit's `transpile`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager

from qiskit_bayes_tomo._data.labels import MAX_WIDTH
from qiskit_bayes_tomo._errors import DataError

# What keeps the second step from moving qubits, or from optimising anything again.
_AS_IT_STANDS = {
    "optimization_level": 0,
    "layout_method": "trivial",
    "routing_method": "none",
    "init_method": None,
    "optimization_method": None,
}


def routed(
    circuit: QuantumCircuit,
    physical_qubits: Sequence[int],
    backend: Backend | None,
    options: Mapping[str, Any],
) -> QuantumCircuit:
    """The circuit as `transpile` would give it, but not yet scheduled, since it is not whole."""
    settings = dict(options)
    # Without couplings, a layout would only pad the circuit to a simulator's thousands of qubits.
    if _has_couplings(backend, options) or list(physical_qubits) != list(range(circuit.num_qubits)):
        settings["initial_layout"] = list(physical_qubits)
    return _transpiled([circuit], backend, settings, schedule=False)[0]


def translated(
    circuits: list[QuantumCircuit],
    backend: Backend | None,
    options: Mapping[str, Any],
    *,
    keep_timing: bool,
) -> list[QuantumCircuit]:
    """Circuits that are already on device qubits, in the device's gates and on its time grid.

    A delay that is off the device's grid is an error to Qiskit unless the circuit is scheduled, so
    such circuits are scheduled even if the options name no method. With `keep_timing` every gate
    starts as soon as possible, which keeps a schedule that the user has made. Otherwise it starts
    as late as possible, which leaves the qubits in 0 while they wait.
    """
    settings = {**options, **_AS_IT_STANDS}
    try:
        finished = _transpiled(circuits, backend, settings, schedule=True)
    except TranspilerError:
        has_delays = any("delay" in circuit.count_ops() for circuit in circuits)
        if settings.get("scheduling_method") or not has_delays:
            raise
        settings["scheduling_method"] = "asap" if keep_timing else "alap"
        finished = _transpiled(circuits, backend, settings, schedule=True)
    names = options.get("output_name") or [circuit.name for circuit in circuits]
    if isinstance(names, str) or len(names) != len(circuits):
        raise DataError(
            f"output_name must be a list of {len(circuits)} names, one for each circuit"
        )
    for circuit, name in zip(finished, names, strict=True):
        circuit.name = name
    return finished


def _transpiled(
    circuits: list[QuantumCircuit],
    backend: Backend | None,
    options: Mapping[str, Any],
    *,
    schedule: bool,
) -> list[QuantumCircuit]:
    """What `transpile` does, by way of its pass manager.

    `transpile` itself cannot skip the scheduling. It also refuses its own output, where that has
    been padded to a backend which is wider than the option `coupling_map`.
    """
    settings = {name: value for name, value in options.items() if name != "output_name"}
    running = {name: settings.pop(name, None) for name in ("callback", "num_processes")}
    if not settings.pop("ignore_backend_supplied_default_methods", False):
        for stage in ("translation", "scheduling"):
            default = getattr(backend, f"get_{stage}_stage_plugin", None)
            if default is not None and settings.get(f"{stage}_method") is None:
                settings[f"{stage}_method"] = default()
    overridden = any(settings.get(name) for name in ("target", "coupling_map", "basis_gates"))
    if backend is not None and backend.num_qubits > MAX_WIDTH and not overridden:
        highest = max(settings.get("initial_layout") or [0])
        width = max(highest + 1, *(circuit.num_qubits for circuit in circuits))
        settings["target"], backend = _narrowed(backend.target, width), None
    manager = generate_preset_pass_manager(backend=backend, **settings)
    if not schedule:
        manager.scheduling = None
    return list(manager.run(circuits, **running))


def _narrowed(target: Target, width: int) -> Target:
    """A simulator's target with only as many qubits as the circuits or its own couplings need.

    Aer's stabiliser method claims 10,000. A layout would pad every circuit to those, at a cost of
    seconds each.
    """
    couplings = target.build_coupling_map()
    edges = [] if couplings is None else list(couplings.get_edges())
    narrow = Target(num_qubits=width)
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        size = 1 if isinstance(operation, type) else operation.num_qubits
        if size == 1 or not edges:
            narrow.add_instruction(operation, name=name)
        elif size == 2:
            narrow.add_instruction(operation, dict.fromkeys(edges), name=name)
    return narrow


def _has_couplings(backend: Backend | None, options: Mapping[str, Any]) -> bool:
    if options.get("coupling_map") is not None:
        return True
    if (target := options.get("target")) is not None:
        return target.build_coupling_map() is not None
    return getattr(backend, "coupling_map", None) is not None
