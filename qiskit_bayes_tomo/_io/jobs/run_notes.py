"""A note in a circuit's metadata of how the circuit was really run.

Only a job knows which device qubit each bit was read from after routing, and how it was twirled.
Qiskit Experiments keeps the job from the parts of a composite experiment, and from saved files,
but it passes each circuit's metadata everywhere. So that is where this knowledge is written down.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

from qiskit import QuantumCircuit

from qiskit_bayes_tomo._data.run import Twirling
from qiskit_bayes_tomo._errors import DataError

NOTE = "bayes_tomo_run"
# A second note, which a `FidelityPlan` writes, says how its settings were chosen.
PLAN_NOTE = "bayes_tomo_plan"
_NOT_MEASURED = -1


class RunNote(NamedTuple):
    """It is stored as a dictionary of plain values.

    Attributes:
        qubits: The device qubit behind each of the experiment's own classical bits.
        twirling: What was twirled.
        randomisations: How many the shots were divided into; 0 without twirling.
    """

    qubits: list[int]
    twirling: Twirling
    randomisations: int

    def qubits_by_bit(self, positions: Sequence[int] | None) -> dict[int, int]:
        """`positions` are where the experiment's bits lie among those of a parallel circuit."""
        pairs = zip(positions or range(len(self.qubits)), self.qubits, strict=False)
        return {bit: qubit for bit, qubit in pairs if qubit != _NOT_MEASURED}


def note_on(
    positions: Sequence[int] | None,
    device_qubits: Mapping[int, int],
    twirling: Twirling,
    randomisations: int,
) -> dict[str, Any]:
    """For an experiment whose bits lie at `positions` of a parallel circuit's, or fill them all."""
    bits = positions or range(1 + max(device_qubits, default=-1))
    qubits = [device_qubits.get(bit, _NOT_MEASURED) for bit in bits]
    return RunNote(qubits, twirling, randomisations)._asdict()


def read_note(given: Any, place: str) -> RunNote:
    try:
        note = RunNote(
            [int(qubit) for qubit in given["qubits"]],
            given["twirling"],
            int(given["randomisations"]),
        )
        if note.twirling in get_args(Twirling) and note.randomisations >= 0:
            return note
    except (LookupError, TypeError, ValueError):
        pass
    raise DataError(f"{place}: the record of the run under {NOTE!r} is damaged: {given!r:.80}")


def qubit_of_each_bit(circuit: QuantumCircuit) -> dict[int, int]:
    """The qubit that each classical bit was last measured from."""
    return {
        circuit.find_bit(step.clbits[0]).index: circuit.find_bit(step.qubits[0]).index
        for step in circuit.data
        if step.name.startswith("measure")
    }
