"""Circuits as targets."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import StatePreparation, efficient_su2
from qiskit.circuit.random import random_circuit, random_clifford_circuit
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Kraus,
    Operator,
    Statevector,
    random_quantum_channel,
    random_statevector,
)
from qiskit.transpiler import CouplingMap
from qiskit_aer.library import SetDensityMatrix, SetStatevector

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._io.targets import load_target
from qiskit_bayes_tomo._targets.circuit_states import CircuitStates
from qiskit_bayes_tomo._targets.operands import as_hermitian, as_state
from qiskit_bayes_tomo._targets.processes import as_choi_state
from tests.circuits import lopsided, reduced

pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")
DEPHASING = Kraus([np.diag([1, 0]), np.diag([0, 1])]).to_instruction()


def assert_same_state(state, expected):
    np.testing.assert_allclose(
        as_hermitian(state, name="state"), DensityMatrix(expected), atol=1e-9
    )


def triangle():
    circuit = lopsided(3)
    circuit.cry(1.1, 2, 0)
    return circuit


def routed(circuit, width, layout):
    line = CouplingMap.from_line(width)
    options = {"basis_gates": ["rz", "sx", "cx"], "optimization_level": 1, "seed_transpiler": 1}
    return transpile(circuit, coupling_map=line, initial_layout=layout, **options)


def test_a_reset_gives_the_mixed_target():
    circuit = QuantumCircuit(2)
    circuit.ry(1, 0)
    circuit.cx(0, 1)
    circuit.reset(1)
    truth = np.diag([np.cos(0.5) ** 2, np.sin(0.5) ** 2, 0, 0])
    assert_same_state(as_state(circuit), truth)
    assert_same_state(as_state(circuit.to_instruction()), truth)
    result = qbt.fit(qbt.simulate.sample_counts(truth, 10_000, seed=1), "mle")
    assert result.fidelity(circuit).value == result.fidelity(circuit).value > 0.99


@given(st.integers(0, 10**6), st.permutations(range(4)), st.integers(1, 4))
def test_any_subsystem_of_any_circuit_equals_the_dense_state(seed, order, size):
    rng = np.random.default_rng(seed)
    circuit, reference = QuantumCircuit(4, 1), QuantumCircuit(4)
    for kind in rng.integers(5, size=4):
        a, b = rng.permutation(4)[:2].tolist()
        part = QuantumCircuit(4)
        if kind == 0:
            part.reset(a)
        elif kind == 1:
            part.initialize(ket := random_statevector(4, seed=rng), [a, b])
        elif kind == 2:
            part.append(Kraus(random_quantum_channel(2, seed=rng)).to_instruction(), [a])
        elif kind == 3:
            circuit.measure(a, 0)
            reference.append(DEPHASING, [a])
            part.h(a)
        circuit.append(part.to_instruction(), range(4))
        if kind == 1:
            reference.reset([a, b])
            reference.append(StatePreparation(ket), [a, b])
        else:
            reference.compose(part, inplace=True)
        layer = random_circuit(4, 1, max_operands=3, seed=int(rng.integers(10**6)))
        circuit.compose(layer, inplace=True)
        reference.compose(layer, inplace=True)
    qubits = order[:size]
    assert_same_state(CircuitStates(circuit).of(qubits), reduced(DensityMatrix(reference), qubits))


@pytest.mark.parametrize("seed", range(5))
def test_stabilizer_states_equal_the_dense_state(seed):
    circuit = QuantumCircuit(5)
    circuit.compose(random_clifford_circuit(4, 12, seed=seed), [0, 1, 3, 4], inplace=True)
    native = transpile(circuit, basis_gates=["rz", "sx", "ecr"], optimization_level=1)
    states = CircuitStates(native, most_work=0)
    for qubits in ([4, 0], [1, 2, 3], [3, 1, 0, 4]):
        assert_same_state(states.of(qubits), reduced(Statevector(circuit), qubits))


def test_a_long_ladder_is_simulated_a_few_qubits_at_a_time():
    ladder = efficient_su2(100, entanglement="linear", reps=2)
    ladder.assign_parameters(np.random.default_rng(1).normal(size=600), inplace=True)
    assert as_state(CircuitStates(ladder, most_work=2**22).of([98, 99])).shape == (4, 4)
    with pytest.raises(qbt.DataError, match=r"depends on \d+ qubits"):
        CircuitStates(random_circuit(60, 12, max_operands=2, seed=1)).of([0, 1])


def test_initialize_on_fresh_qubits_stays_a_ket():
    circuit = QuantumCircuit(12)
    circuit.reset(range(12))
    circuit.initialize(ket := random_statevector(2**12, seed=1))
    np.testing.assert_allclose(as_state(circuit), ket, atol=1e-12)


@pytest.mark.parametrize(("width", "layout"), [(3, [1, 2, 0]), (127, [101, 96, 99])])
@pytest.mark.parametrize("measured", [False, True])
def test_a_transpiled_circuit_is_taken_in_its_logical_order(width, layout, measured):
    circuit = routed(
        triangle().measure_all(inplace=False) if measured else triangle(), width, layout
    )
    assert circuit.layout.final_index_layout() != layout
    assert_same_state(as_state(circuit, 3), Statevector(triangle()))
    assert_same_state(as_state(circuit), Statevector(triangle()))


def test_data_on_every_device_qubit_take_the_device_order():
    circuit = routed(lopsided(2), 3, [2, 1])
    assert_same_state(as_state(circuit, 3), Statevector(circuit))
    with pytest.raises(qbt.DataError, match="2 qubits, but the data have 4"):
        as_state(circuit, 4)


def test_final_measurements_pick_and_order_the_qubits(tmp_path):
    assert_same_state(as_state(triangle().measure_all(inplace=False)), Statevector(triangle()))
    path = tmp_path / "routed.qasm"
    qasm2.dump(routed(triangle().measure_all(inplace=False), 127, [101, 96, 99]), path)
    assert_same_state(as_state(load_target(path, 3), 3), Statevector(triangle()))
    swapped = QuantumCircuit(2, 2).compose(lopsided(2))
    swapped.measure([0, 1], [1, 0])
    with pytest.warns(qbt.TomographyWarning, match=r"measures qubits \[1, 0\]"):
        assert_same_state(as_state(swapped, 2), Statevector(lopsided(2)).reverse_qargs())


def test_circuits_without_one_known_state_are_refused():
    unbound, dynamic = QuantumCircuit(1), QuantumCircuit(2, 1)
    unbound.rx(Parameter("theta"), 0)
    dynamic.measure(0, 0)
    with dynamic.if_test((0, 1)):
        dynamic.x(1)
    for circuit, message in [(unbound, "unbound parameters"), (dynamic, "control flow")]:
        with pytest.raises(qbt.DataError, match=message):
            as_state(circuit)


@pytest.mark.parametrize("last", [("cz", 2, 0), ("t", 1), ("rz", 0.3, 1), ("cp", 1.0, 1, 2)])
def test_a_diagonal_gate_that_the_transpiler_dropped_is_named(last):
    circuit = triangle()
    getattr(circuit, last[0])(*last[1:])
    counts = qbt.simulate.sample_counts(circuit, 2000, white_noise=0.1, seed=1)
    result, measured = qbt.fit(counts, "projected"), QuantumCircuit(3, 3).compose(circuit)
    measured.measure(range(3), range(3))  # The barrier of measure_all would protect the gate.
    assert result.fidelity(routed(measured, 4, [2, 0, 1])).value > 0.9
    with pytest.warns(qbt.TomographyWarning, match="drops diagonal gates"):
        result.fidelity(transpile(measured, coupling_map=CouplingMap.from_full(4)))


@given(st.integers(0, 10**6), st.permutations(range(5)), st.booleans())
def test_a_gate_transpiled_for_a_wider_device_is_the_same_target(seed, layout, measured):
    gate = random_circuit(3, 2, max_operands=2, seed=seed)
    circuit = routed(gate.measure_all(inplace=False) if measured else gate, 5, layout[:3])
    circuit.delay(16)
    overlap = np.vdot(as_choi_state(circuit, 3), as_choi_state(Operator(gate), 3))
    assert abs(overlap) == pytest.approx(1)


def test_a_gates_resets_and_early_measurements_are_averaged_over():
    circuit, reference = QuantumCircuit(2, 1).compose(lopsided(2)), lopsided(2)
    circuit.measure(0, 0)
    reference.append(DEPHASING, [0])
    for each in (circuit, reference):
        each.reset(1), each.cry(0.7, 0, 1)
    np.testing.assert_allclose(as_choi_state(circuit, 2), Choi(reference).data / 4, atol=1e-9)


@pytest.mark.parametrize("setter", [SetStatevector, SetDensityMatrix])
def test_a_state_that_only_the_simulator_sets_is_not_taken_for_zeros(setter):
    circuit = QuantumCircuit(2)
    circuit.append(setter(random_statevector(4, seed=1)), [0, 1])
    circuit.h(0)
    for use in (as_state, qbt.plan_fidelity):
        with pytest.raises(qbt.DataError, match="give the state itself"):
            use(circuit)
