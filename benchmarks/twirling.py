"""Coverage under the default twirling of IBM's sampler, in local mode on a simulator."""

import argparse
import itertools

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import DensityMatrix, Operator, Pauli, Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, pauli_error
from qiskit_experiments.library import StateTomography
from qiskit_ibm_runtime import SamplerV2

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, covers, in_parallel, table

# Where measurements are twirled: each qubit's P(1|0) and P(0|1), and a CX's chance of a ZZ flip.
ERRORS, FLIP = [(0.01, 0.05), (0.02, 0.08)], 0.03
# Where gates are twirled: the ZZ angle after a CX.
ANGLE = 0.1
PAULIS = ("IZ", "XI", "ZX")
QUANTITIES = ("fidelity", *PAULIS, "purity")


def coverage(arguments: argparse.Namespace) -> Tables:
    rows = []
    for part, shots in itertools.product(("measure", "gates"), (4096, 20_000)):
        runs = np.array(in_parallel(_one_run, [(part, shots, k) for k in range(arguments.runs)]))
        for name, own in zip(
            ("its randomisations", "independent shots"), runs.swapaxes(0, 1), strict=True
        ):
            values, errors, covered = own.T
            ratios = errors.mean(axis=1) / values.std(axis=1, ddof=1)
            cells = (f"{c:.0%}, {r:.2f}" for c, r in zip(covered.mean(axis=1), ratios, strict=True))
            rows.append([part.replace("measure", "measurements"), shots, name, *cells])
    return {"coverage-twirled": table(["twirled", "shots", "taken as", *QUANTITIES], rows)}


def _one_run(part: str, shots: int, seed: int) -> list[list[tuple[float, float, bool]]]:
    """The sampler is not seeded, since it would then give every circuit the same shot noise."""
    circuit, noise, truth = _case(part)
    circuits = transpile(
        StateTomography(circuit).circuits(),
        basis_gates=["rz", "sx", "x", "cx"],
        optimization_level=1,
    )
    backend = AerSimulator(noise_model=noise, method="density_matrix", max_parallel_threads=1)
    sampler = SamplerV2(backend, options={"twirling": {f"enable_{part}": True}})
    counts = qbt.load_counts(sampler.run(circuits, shots=shots).result())
    readout = qbt.ReadoutModel(ERRORS).symmetrized() if part == "measure" else None
    means = [truth.expectation_value(Pauli(label)).real for label in PAULIS]
    truths = state_fidelity(truth, Statevector(circuit)), *means, truth.purity().real
    found = []
    for data in (counts, counts.to_dict()):
        result = qbt.fit(data, readout=readout, seed=seed, target_ess=128)
        estimates = result.fidelity(circuit), *map(result.expectation, PAULIS), result.purity()
        pairs = zip(estimates, truths, strict=True)
        found.append([(e.value, e.stderr, covers(e, expected)) for e, expected in pairs])
    return found


def _case(part: str) -> tuple[QuantumCircuit, NoiseModel, DensityMatrix]:
    """A circuit, its noise, and its state once twirling has made that noise a Pauli channel."""
    circuit, noise = QuantumCircuit(2), NoiseModel()
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.ry(0.7, 1)
    circuit.rx(0.9, 0)
    circuit.cx(0, 1)
    circuit.ry(0.4, 0)
    flip = np.sin(ANGLE / 2) ** 2
    if part == "gates":
        noise.add_all_qubit_quantum_error(coherent_unitary_error(Operator(RZZGate(ANGLE))), "cx")
    else:
        # Dephasing keeps the fidelity off its bound, which would hide half of the scatter.
        noise.add_all_qubit_quantum_error(pauli_error([("ZZ", FLIP), ("II", 1 - FLIP)]), "cx")
        flip = FLIP
        for qubit, (up, down) in enumerate(ERRORS):
            noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    truth = DensityMatrix.from_label("00")
    for step in circuit.data:
        truth = truth.evolve(step.operation, [circuit.find_bit(q).index for q in step.qubits])
        if step.name == "cx":
            truth = (1 - flip) * truth + flip * truth.evolve(Pauli("ZZ"))
    return circuit, noise, truth
