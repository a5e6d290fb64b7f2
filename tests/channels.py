"""Noisy gates, and their counts from Qiskit's own matrices. Tests and benchmarks share them."""

import itertools
from functools import cache, reduce

import numpy as np
from qiskit.circuit.library import CXGate, RVGate, RZZGate
from qiskit.quantum_info import Choi, Kraus, Operator, Statevector, SuperOp, random_unitary
from scipy.linalg import expm

import qiskit_bayes_tomo as qbt

FOUR, SIX = ("Zp", "Zm", "Xp", "Yp"), ("Zp", "Zm", "Xp", "Xm", "Yp", "Ym")
KETS = {name: Statevector.from_label(k).data for name, k in zip(SIX, "01+-rl", strict=True)}
FAMILIES = ("ideal CX", "ideal", "depolarised CX", "relaxing", "coherent", "deep", "generic")


def random_gate(family, num_qubits, rng):
    """A channel of one of `FAMILIES` as a `Choi`, and the gate that it was meant to be."""
    n, dim = num_qubits, 2**num_qubits
    places = [[q, q + 1] for q in range(n - 1)] or [[0]]
    channel, target = SuperOp(np.eye(dim**2)), Operator(np.eye(dim))
    for qubits in places * (3 if family == "deep" else 1):
        size = 2 ** len(qubits)
        if family.endswith("CX"):
            gate = Operator(CXGate()) if n > 1 else Operator.from_label("X")
        else:
            gate = random_unitary(size, seed=rng)
        channel, target = channel.compose(gate, qubits), target.compose(gate, qubits)
        if family in ("depolarised CX", "relaxing", "deep"):
            channel = channel.compose(depolarising(0.02, size), qubits)
        for qubit in qubits if family in ("relaxing", "coherent", "deep") else ():
            channel = channel.compose(relaxation(*rng.uniform(0.002, 0.02, 2)), [qubit])
        if family == "coherent":
            for qubit in qubits:
                channel = channel.compose(Operator(RVGate(*rng.normal(0, 0.08, 3))), [qubit])
            if n > 1:
                channel = channel.compose(Operator(RZZGate(rng.normal(0, 0.1))), qubits)
    if family == "generic":
        channel = channel.compose(_weak_coupling(dim, 0.03, rng))
    return Choi(channel), target


def depolarising(strength, dim):
    identity = np.eye(dim).ravel()
    return SuperOp((1 - strength) * np.eye(dim**2) + strength * np.outer(identity, identity) / dim)


def relaxation(damping, flip):
    decay = Kraus([np.diag([1, np.sqrt(1 - damping)]), np.array([[0, np.sqrt(damping)], [0, 0]])])
    return decay.compose(Kraus([np.sqrt(1 - flip) * np.eye(2), np.sqrt(flip) * np.diag([1, -1])]))


def _weak_coupling(dim, error, rng):
    """To four more levels, by a random Hamiltonian, which the prior does not describe."""
    entries = rng.normal(size=(4 * dim, 8 * dim)).view(complex)
    hamiltonian = entries + entries.conj().T
    hamiltonian *= np.sqrt(error * 4 * dim) / np.linalg.norm(hamiltonian)
    return Kraus(list(expm(1j * hamiltonian)[:, :dim].reshape(4, dim, dim)))


def all_circuits(num_qubits, states=FOUR):
    """Pairs of a preparation and a setting."""
    preparations = map("".join, itertools.product(states, repeat=num_qubits))
    settings = map("".join, itertools.product("ZXY", repeat=num_qubits))
    return list(itertools.product(preparations, settings))


@cache
def _ket(label):
    return reduce(np.kron, [KETS[label[k : k + 2]] for k in range(0, len(label), 2)])


@cache
def _bras(setting):
    return reduce(np.kron, [np.conj([KETS[axis + "p"], KETS[axis + "m"]]) for axis in setting])


def probabilities(channel, circuits, errors=None):
    """`errors` has each qubit's P(1|0) and P(0|1)."""
    matrix, dim = SuperOp(channel).data, 2 ** len(circuits[0][1])

    @cache
    def output(label):
        return (matrix @ np.kron(_ket(label).conj(), _ket(label))).reshape(dim, dim).T

    table = np.array([np.sum(_bras(s) @ output(p) * _bras(s).conj(), 1).real for p, s in circuits])
    if errors is not None:
        table = table @ reduce(np.kron, [[[1 - a, a], [b, 1 - b]] for a, b in errors[::-1]])
    table = np.maximum(table, 0)
    return table / table.sum(axis=1, keepdims=True)


def sample(channel, shots, seed, *, circuits=None, states=FOUR, errors=None):
    circuits = circuits or all_circuits(channel.num_qubits, states)
    counts = np.random.default_rng(seed).multinomial(
        shots, probabilities(channel, circuits, errors)
    )
    return qbt.ProcessCounts(*zip(*circuits, strict=True), counts)


def unitarity(channel):
    from qiskit.quantum_info import PTM

    block = PTM(channel).data.real[1:, 1:]
    return np.sum(block**2) / len(block)


def qiskit_records(counts, states=FOUR):
    """As `ExperimentData.data()` has them."""
    n = counts.num_qubits
    return [
        {
            "counts": outcomes,
            "metadata": {
                "clbits": list(range(n)),
                "cond_clbits": None,
                "m_idx": ["ZXY".index(axis) for axis in reversed(key[-n:])],
                "p_idx": [states.index(key[2 * q : 2 * q + 2]) for q in reversed(range(n))],
            },
        }
        for key, outcomes in counts.to_dict().items()
    ]


def qiskit_fit(counts, states=FOUR, **options):
    """The `Choi` from Qiskit's own analysis."""
    from qiskit_experiments.framework import ExperimentData
    from qiskit_experiments.library.tomography import ProcessTomographyAnalysis, basis

    data, analysis = ExperimentData(), ProcessTomographyAnalysis()
    data.add_data(qiskit_records(counts, states))
    if states == SIX:
        options["preparation_basis"] = basis.Pauli6PreparationBasis()
    analysis.set_options(**options)
    return analysis._run_analysis(data)[0][0].value
