import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PermutationGate
from qiskit.quantum_info import (
    Clifford,
    Operator,
    Pauli,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit.transpiler import CouplingMap

from qiskit_bayes_tomo._targets.ket_paulis import draw_paulis
from qiskit_bayes_tomo._targets.layouts import logical_wires
from qiskit_bayes_tomo._targets.stabiliser_circuits import (
    stabiliser_state,
    turned_stabiliser_state,
)
from qiskit_bayes_tomo._targets.stabilisers import Stabilisers


def means(stabilisers, state):
    rows = zip(stabilisers.z, stabilisers.x, stabilisers.negative, strict=True)
    return np.array([state.expectation_value(Pauli((z, x, 2 * sign))) for z, x, sign in rows])


@pytest.mark.parametrize("seed", range(4))
def test_products_and_kets_agree_with_qiskit(seed):
    clifford = random_clifford(5, seed=seed)
    state, group = Statevector(clifford.to_circuit()), Stabilisers.of_clifford(clifford)
    every = np.arange(32)[:, None] >> np.arange(5) & 1
    assert means(group.products(every.astype(bool)), state) == pytest.approx(1)
    assert state.equiv(group.ket()) and state.equiv(Stabilisers.of_ket(state.data).ket())
    assert np.array_equal(group.graph_generators().clashes(group.graph_axes()), np.eye(5))


def test_paulis_are_drawn_by_their_squared_means():
    state = random_statevector(4, seed=1)
    letters, found = draw_paulis(state.data, 20_000, np.random.default_rng(2))
    exact = np.array([state.expectation_value(Pauli(b + a)).real for b in "IZXY" for a in "IZXY"])
    assert found == pytest.approx(exact[letters @ [1, 4]])
    shares = np.bincount(letters @ [1, 4], minlength=16) / 20_000
    assert shares == pytest.approx(exact**2 / 4, abs=0.01)
    assert Stabilisers.of_ket(state.data) is None


@pytest.mark.parametrize(("basis", "level"), [("cz", 3), ("ecr", 2), ("cx", 1), ("rxx", 3)])
def test_a_transpiled_clifford_is_recognised(basis, level):
    for seed in range(3):
        circuit = random_clifford(6, seed=seed).to_circuit()
        device = transpile(
            circuit,
            coupling_map=CouplingMap.from_line(8),
            basis_gates=["rz", "sx", "x", basis],
            optimization_level=level,
            seed_transpiler=seed,
        )
        found = stabiliser_state(device, logical_wires(device))
        assert means(found, Statevector(circuit)) == pytest.approx(1)


def test_rotations_that_cancel_across_a_swap_are_seen_through():
    circuit, turn = random_clifford(3, seed=1).to_circuit(), random_unitary(2, seed=2)
    circuit.append(turn, [0])
    circuit.cx([0, 2, 0], [2, 0, 2])
    circuit.append(turn.adjoint(), [2])
    circuit.append(PermutationGate([1, 2, 0]), range(3))
    assert Statevector(circuit).equiv(stabiliser_state(circuit, range(3)).ket())


def test_final_rotations_about_z_are_set_apart():
    circuit, angles = random_clifford(3, seed=3).to_circuit(), [0.3, 0.0, 2.0]
    for qubit, angle in enumerate(angles):
        circuit.rz(angle, qubit)
    found, left = turned_stabiliser_state(circuit, range(3))
    assert left == pytest.approx([0.3, 0, 2 - np.pi / 2])
    assert stabiliser_state(circuit, range(3)) is None
    circuit.rz(-left[0], 0)
    circuit.rz(-left[2], 2)
    assert means(found, Statevector.from_label("000").evolve(Operator(circuit))) == pytest.approx(1)


def test_what_is_no_pure_stabiliser_state_is_not_taken_for_one():
    bell = QuantumCircuit(3, 1)
    bell.h(0)
    bell.cx(0, 1)
    assert stabiliser_state(bell, [0, 2]) is None
    for gate, arguments in [("ry", (0.3, 0)), ("ccx", (0, 1, 2)), ("cp", (0.4, 0, 1))]:
        circuit = bell.copy()
        getattr(circuit, gate)(*arguments)
        assert stabiliser_state(circuit, range(3)) is None
    checked, collapsed = bell.copy(), bell.copy()
    checked.cx([0, 1], 2)
    collapsed.cx(0, 2)
    for circuit in (checked, collapsed):
        circuit.measure(2, 0)
        circuit.reset(2)
    expected = Statevector(Clifford(bell).to_circuit())
    assert expected.equiv(stabiliser_state(checked, range(3)).ket())
    assert stabiliser_state(collapsed, range(3)) is None


def test_rounding_does_not_grow_in_a_deep_circuit():
    circuit = QuantumCircuit(2)
    for _ in range(200):
        circuit.h(0)
        circuit.sx(1)
        circuit.cx(0, 1)
    assert Statevector(circuit).equiv(stabiliser_state(circuit, range(2)).ket())
