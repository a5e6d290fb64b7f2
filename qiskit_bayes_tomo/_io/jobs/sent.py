"""What a job was sent: its circuits, their metadata and the sampler's options."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qiskit_bayes_tomo._io.jobs.twirling import TwirlingOptions, twirling_options
from qiskit_bayes_tomo._options import is_instance_of


class Sent(NamedTuple):
    """As far as the job still has them, the lists have an entry for each circuit."""

    circuits: list[QuantumCircuit]
    metadata: list[Any]
    twirling: TwirlingOptions


def sent_to(job: Any) -> Sent:
    inputs = _inputs(job)
    program = inputs.get("quantum_program", inputs) if isinstance(inputs, Mapping) else inputs
    circuits = _circuits(job, program)
    if not isinstance(circuits, list) or not all(isinstance(c, QuantumCircuit) for c in circuits):
        circuits = []
    metadata, options = [circuit.metadata for circuit in circuits], inputs
    if isinstance(passthrough := getattr(program, "passthrough_data", None), Mapping):
        # The executor's sampler moves the metadata and its options here.
        options = passthrough.get("post_processor", {})
        metadata = options.get("circuits_metadata") or metadata
    elif is_instance_of(job, "LocalRuntimeJob"):
        options = None  # The earlier sampler leaves twirling to a server, and there is none.
    return Sent(circuits, metadata, twirling_options(options))


def _inputs(job: Any) -> Any:
    """None if the provider cannot be reached, or has dropped them: the counts are still good."""
    try:
        return getattr(job, "inputs", None)
    except Exception:
        return None


def _circuits(job: Any, program: Any) -> Any:
    if isinstance(program, Mapping):
        return [_pub_circuit(pub) for pub in program.get("pubs") or ()]
    if isinstance(getattr(program, "items", None), list):
        return [item.circuit for item in program.items]
    if callable(getattr(job, "circuits", None)):
        return job.circuits()
    # Qiskit's local samplers keep their PUBs only as the arguments of their task.
    pubs = next(iter(getattr(job, "_args", ())), ())
    return [_pub_circuit(pub) for pub in pubs] if isinstance(pubs, list) else []


def _pub_circuit(pub: Any) -> Any:
    return pub[0] if isinstance(pub, list | tuple) else getattr(pub, "circuit", pub)
