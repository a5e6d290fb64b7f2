"""A job: its result, and what only the circuits and options that were sent can tell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import PrimitiveResult

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, Reader, within
from qiskit_bayes_tomo._io.formats.results import entry_circuits
from qiskit_bayes_tomo._io.samples import twirling_of


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not callable(getattr(source, "result", None)):
        return None
    try:
        result = source.result()
    except QiskitError as error:
        raise DataError(f"the job has no result: {error}") from error
    circuits = inner(result, place)
    # A provider is asked for the inputs only if they can add something.
    unlabelled = any(circuit.basis is None for circuit in circuits)
    if not unlabelled and all(circuit.twirling != "unspecified" for circuit in circuits):
        return circuits
    inputs = getattr(source, "inputs", None)
    sent = _sent_circuits(source, inputs)
    if isinstance(result, PrimitiveResult) and len(sent) == len(result) and unlabelled:
        # A provider that drops the circuits' metadata from the result may keep the circuits.
        twirling = twirling_of(result.metadata)
        circuits = [
            replace(circuit, twirling=twirling or circuit.twirling)
            for k, (pub, own) in enumerate(zip(result, sent, strict=True))
            for circuit in entry_circuits(pub, within(place, f"result {k}"), own.metadata)
        ]
    if twirling := twirling_of(inputs):
        circuits = [replace(circuit, twirling=twirling) for circuit in circuits]
    return _with_qubits(circuits, sent)


def _sent_circuits(job: Any, inputs: Any) -> list[QuantumCircuit]:
    """As far as the job still has them."""
    program = inputs.get("quantum_program", inputs) if isinstance(inputs, Mapping) else inputs
    if isinstance(program, Mapping):
        sent = [_pub_circuit(pub) for pub in program.get("pubs") or ()]
    elif isinstance(getattr(program, "items", None), list):
        sent = [item.circuit for item in program.items]
    elif callable(getattr(job, "circuits", None)):
        sent = job.circuits()
    else:
        # Qiskit's local samplers keep their PUBs only as the arguments of their task.
        pubs = next(iter(getattr(job, "_args", ())), ())
        sent = [_pub_circuit(pub) for pub in pubs] if isinstance(pubs, list) else []
    known = isinstance(sent, list) and all(isinstance(own, QuantumCircuit) for own in sent)
    return sent if known else []


def _pub_circuit(pub: Any) -> Any:
    return pub[0] if isinstance(pub, list | tuple) else getattr(pub, "circuit", pub)


def _with_qubits(circuits: list[Circuit], sent: Sequence[QuantumCircuit]) -> list[Circuit]:
    """With the qubit that each bit was last measured from."""
    places = list(dict.fromkeys(circuit.place for circuit in circuits))
    if len(places) != len(sent) or not any(circuit.prepared for circuit in circuits):
        return circuits
    measured = {place: _measured_qubits(own) for place, own in zip(places, sent, strict=True)}
    found = []
    for circuit in circuits:
        qubits = measured[circuit.place]
        bits = circuit.clbits or sorted(qubits)
        known = bool(bits) and all(bit in qubits for bit in bits)
        found.append(replace(circuit, qubits=tuple(qubits[b] for b in bits)) if known else circuit)
    return found


def _measured_qubits(circuit: QuantumCircuit) -> dict[int, int]:
    return {
        circuit.find_bit(step.clbits[0]).index: circuit.find_bit(step.qubits[0]).index
        for step in circuit.data
        if step.name.startswith("measure")
    }
