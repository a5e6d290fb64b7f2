"""A job: its result, and what only the circuits and options that were sent can tell."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import PrimitiveJob, PrimitiveResult

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, Reader, within
from qiskit_bayes_tomo._io.formats.results import entry_circuits, of_job
from qiskit_bayes_tomo._io.jobs.run_notes import qubit_of_each_bit
from qiskit_bayes_tomo._io.jobs.sent import sent_to
from qiskit_bayes_tomo._io.jobs.twirling import TwirlingOptions, twirling_options
from qiskit_bayes_tomo._options import is_instance_of


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not callable(getattr(source, "result", None)):
        return None
    try:
        # A local job decodes its result in place at every call, and a twirled one fails the second.
        is_local = is_instance_of(source, "LocalRuntimeJob")
        result = PrimitiveJob.result(source) if is_local else source.result()
    except QiskitError as error:
        raise DataError(f"the job has no result: {error}") from error
    circuits = inner(result, place)
    identifier = source.job_id() if callable(getattr(source, "job_id", None)) else None
    # A provider is asked for the inputs only if they can add something.
    if all(circuit.device_qubits and circuit.twirling != "unspecified" for circuit in circuits):
        return of_job(circuits, identifier, TwirlingOptions())
    sent = sent_to(source)
    unlabelled = any(circuit.basis is None and circuit.prepared is None for circuit in circuits)
    if isinstance(result, PrimitiveResult) and len(sent.metadata) == len(result) and unlabelled:
        # A provider that drops the circuits' metadata from the result may keep the circuits.
        circuits = [
            circuit
            for k, (pub, metadata) in enumerate(zip(result, sent.metadata, strict=True))
            for circuit in entry_circuits(pub, within(place, f"result {k}"), metadata)
        ]
        circuits = of_job(circuits, None, twirling_options(result.metadata))
    return _with_device_qubits(of_job(circuits, identifier, sent.twirling), sent.circuits)


def _with_device_qubits(circuits: list[Circuit], sent: Sequence[QuantumCircuit]) -> list[Circuit]:
    places = list(dict.fromkeys(circuit.place for circuit in circuits))
    if len(places) != len(sent):
        return circuits
    measured = dict(zip(places, map(qubit_of_each_bit, sent), strict=True))
    return [replace(circuit, device_qubits=measured[circuit.place]) for circuit in circuits]
