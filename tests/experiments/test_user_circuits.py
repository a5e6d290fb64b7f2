"""What the three experiments make of a user's circuit, its indices and its transpile options."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CYGate
from qiskit.quantum_info import Clifford, Operator, Statevector, state_fidelity
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit_experiments.library import ProcessTomography, StateTomography
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_bayes_tomo as qbt
from tests.circuits import aer, finished, lopsided, reduced, rows, value

pytestmark = [
    pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning"),
    pytest.mark.filterwarnings("ignore:Providing `coupling_map`"),
]
LINE = {"coupling_map": CouplingMap.from_line(5), "basis_gates": ["rz", "sx", "cx"]}


def subsystems(*arguments, **options):
    experiment = qbt.SubsystemTomography(*arguments, **options)
    experiment.analysis.set_options(fitter="projected")
    return experiment


def run(experiment, shots=2000):
    return finished(experiment.run(aer(), backend_run=True, shots=shots))


def on_line(circuit, layout):
    return transpile(
        circuit, initial_layout=layout, optimization_level=1, seed_transpiler=1, **LINE
    )


def triangle():
    circuit = lopsided(3)
    circuit.cry(1.1, 2, 0)
    return circuit


def read_by_if(circuit):
    with circuit.if_test((0, 1)):
        circuit.z(0)


def read_by_a_condition_alone(circuit):
    body = QuantumCircuit(1)
    body.z(0)
    circuit.if_test((circuit.cregs[0], 1), body, [0], [])


def read_by_switch(circuit):
    with circuit.switch(circuit.cregs[0]) as case, case(1):
        circuit.z(0)


def read_through_a_variable(circuit):
    outcome = circuit.add_var("outcome", expr.lift(circuit.cregs[0]))
    with circuit.if_test(expr.equal(outcome, 1)):
        circuit.z(0)


@pytest.mark.parametrize(
    "correct", [read_by_if, read_by_a_condition_alone, read_by_switch, read_through_a_variable]
)
def test_a_measurement_that_is_read_stays(correct):
    circuit = QuantumCircuit(3, 1)
    circuit.h(0), circuit.cx(0, 1), circuit.cx(1, 2), circuit.h(1)
    circuit.measure(1, 0)
    correct(circuit)
    with warnings.catch_warnings(action="error", category=qbt.TomographyWarning):
        subsystems(circuit, [(0, 2)])
        StateTomography(circuit, analysis=qbt.BayesianTomographyAnalysis())
    experiment = subsystems(circuit.measure_all(inplace=False), [(0, 2)], mitigate=True)
    assert [c.count_ops()["measure"] for c in experiment._transpiled_circuits()] == [3] * 9 + [
        2
    ] * 2
    if not circuit.num_vars:  # Aer cannot store an outcome in a variable.
        assert value(run(experiment, shots=300), "negativity").n > 0.45


def then_a_delay(circuit):
    circuit.measure_all()
    circuit.delay(160)


def in_a_box(circuit):
    circuit.add_register(QuantumCircuit(2, 2).cregs[0])
    with circuit.box():
        circuit.measure([0, 1], [0, 1])


def in_an_instruction(circuit):
    inner = QuantumCircuit(2, 2)
    inner.measure([0, 1], [0, 1])
    circuit.add_register(inner.cregs[0])
    circuit.append(inner.to_instruction(), [0, 1], [0, 1])


def into_one_bit(circuit):
    circuit.add_register(QuantumCircuit(1, 1).cregs[0])
    circuit.measure([0, 1], [0, 0])


@pytest.mark.parametrize("measure", [then_a_delay, in_a_box, in_an_instruction, into_one_bit])
def test_every_experiment_and_target_finds_the_same_final_measurements(measure):
    measure(circuit := lopsided(2))
    for kind, analysis in [
        (StateTomography, qbt.BayesianTomographyAnalysis()),
        (ProcessTomography, qbt.BayesianProcessTomographyAnalysis()),
    ]:
        with pytest.warns(qbt.TomographyWarning, match=r"measurements of qubits \[0, 1\]"):
            kind(circuit, analysis=analysis)
    with pytest.warns(qbt.TomographyWarning, match="final measurements were left out"):
        first = subsystems(circuit, [(0, 1)]).circuits()[0]
    assert "delay" not in first.count_ops()
    first.data = first.data[:-2]
    for bare in (first, circuit):
        assert qbt.metrics.schatten_distance(bare, Statevector(lopsided(2))) < 1e-9
    assert not any(
        "measure" in body.count_ops()
        for each in first.data
        if each.clbits
        for body in getattr(each.operation, "blocks", None) or [each.operation.definition]
    )


@pytest.mark.parametrize("method", ["alap", "asap"])
def test_a_scheduled_circuit_loses_its_final_measurements(method):
    options = {"initial_layout": [1, 2, 0], "optimization_level": 1, "seed_transpiler": 1}
    measured = triangle().measure_all(inplace=False)
    circuit = transpile(measured, FakeManilaV2(), scheduling_method=method, **options)
    data = run(subsystems(circuit, [(2, 0)]))
    expected = reduced(Statevector(triangle()), [2, 0])
    np.testing.assert_allclose(value(data, "state"), expected, atol=0.04)


def test_gates_that_the_transpiler_may_have_dropped_are_named():
    circuit = QuantumCircuit(2)
    circuit.h([0, 1]), circuit.cz(0, 1)
    measured = QuantumCircuit(2, 2).compose(circuit)
    measured.measure([0, 1], [0, 1])
    spoilt = transpile(measured, seed_transpiler=1, **LINE)
    with pytest.warns(qbt.TomographyWarning, match="drops diagonal gates"):
        subsystems(spoilt, [(0, 1)])
    with pytest.warns(qbt.TomographyWarning, match="drops diagonal gates"):
        subsystems(circuit, [(0, 1)]).analysis.set_options(target=spoilt)
    for kind, analysis, name in [
        (StateTomography, qbt.BayesianTomographyAnalysis, "state_fidelity"),
        (ProcessTomography, qbt.BayesianProcessTomographyAnalysis, "process_fidelity"),
    ]:
        data = run(kind(circuit, analysis=analysis(fitter="projected", target=spoilt)), shots=200)
        assert "drops diagonal gates" in rows(data, name)[0].warnings[-1]


def test_openqasm_3_on_device_qubits_is_numbered_as_the_device():
    loaded = qasm3.loads(qasm3.dumps(on_line(lopsided(2).measure_all(inplace=False), [3, 2])))
    experiment = subsystems(loaded, [(3, 2)])
    data = run(qbt.SubsystemTomography.from_config(experiment.config()), shots=500)
    assert state_fidelity(value(data, "state"), Statevector(lopsided(2))) > 0.97
    assert value(data, "state_fidelity").n > 0.95
    assert data.artifacts("tomography_result").data.fidelity(loaded).value > 0.95


@pytest.mark.parametrize("layouts", [(None, [1, 2, 0]), ([2, 0, 1], None), ([0, 2, 1], [1, 0, 2])])
def test_a_subsystems_target_may_be_laid_out_otherwise_than_its_circuit(layouts):
    # Without routing, each map between the two circuits is a cycle, and not its own inverse.
    options = {"coupling_map": CouplingMap.from_full(3), "optimization_level": 0}
    circuit, target = (
        lopsided(3) if at is None else transpile(lopsided(3), initial_layout=at, **options)
        for at in layouts
    )
    experiment = subsystems(circuit, [(0, 1), (2, 1), (0,)])
    experiment.analysis.set_options(target=target)
    fidelities = [row.value.n for row in rows(run(experiment), "state_fidelity")]
    assert len(fidelities) == 3 and min(fidelities) > 0.98


@pytest.mark.parametrize("measured", [[1, 2, 0], [2, 0]])
def test_indices_apply_to_any_copy_of_a_states_circuit(measured):
    data = run(StateTomography(triangle(), measurement_indices=measured, analysis=None), shots=500)
    in_the_datas_order = reduced(Statevector(triangle()), measured)
    targets = [triangle().to_gate(), on_line(triangle(), [4, 1, 2]), in_the_datas_order]
    if len(measured) == 3:
        targets.append(QuantumCircuit(3).compose(triangle(), np.argsort(measured).tolist()))
    analysis = qbt.BayesianTomographyAnalysis(fitter="mle")
    found = [value(analysis.run(data, target=each), "state_fidelity").n for each in targets]
    assert found[0] > 0.95 and np.ptp(found) < 1e-6


@pytest.mark.parametrize(
    ("width", "prepared", "measured"),
    [(2, [0, 1], [1, 0]), (2, [1, 0], [1, 0]), (3, [2], [0]), (3, [1], [2, 0])],
)
def test_indices_apply_to_any_copy_of_a_gate(width, prepared, measured):
    gate, indices = lopsided(width), {"preparation_indices": prepared}
    analysis = qbt.BayesianProcessTomographyAnalysis(fitter="linear_inversion")
    experiment = ProcessTomography(gate, measurement_indices=measured, analysis=analysis, **indices)
    data = run(experiment, shots=1000)
    by_qiskit = value(data, "process_fidelity").n
    for target in (gate, on_line(gate, [3, 0, 1][:width])):
        again = experiment.analysis.run(data, target=target)
        assert value(again, "process_fidelity").n == pytest.approx(by_qiskit, abs=1e-5)
    assert by_qiskit > 0.9


@pytest.mark.parametrize(
    "given", [CYGate(), Clifford(CYGate()), Operator(lopsided(2)), Statevector(lopsided(2))]
)
def test_subsystems_of_what_is_not_a_circuit(given):
    expected = StateTomography(given).analysis.options.target
    data = run(subsystems(given, [(0, 1)]), shots=500)
    assert state_fidelity(value(data, "state"), expected) > 0.97
    assert value(data, "state_fidelity").n > 0.95


def aligned_target():
    """A line of five qubits whose pulses must start on multiples of 16 time steps."""
    target = Target.from_configuration(["delay"], 5, dt=1e-9)
    target.acquire_alignment = target.pulse_alignment = 16
    for name, steps in [("rz", 0), ("sx", 32), ("x", 32), ("cx", 320), ("measure", 800)]:
        like = FakeManilaV2().target
        properties = {qubits: InstructionProperties(steps * 1e-9) for qubits in like[name]}
        target.add_instruction(like.operation_from_name(name), properties)
    return target


@pytest.mark.parametrize(
    "options",
    [
        LINE,
        {**LINE, "optimization_level": 3, "routing_method": "basic", "layout_method": "sabre"},
        {**LINE, "coupling_map": [[0, 1], [1, 2]], "translation_method": "synthesis"},
        {"basis_gates": ["rx", "ry", "cz"], "output_name": list("abcdefghijk")},
        {"target": "aligned", "scheduling_method": "asap", "num_processes": 1},
    ],
)
def test_transpile_options_reach_the_whole_of_every_circuit(options):
    passes, experiment = [], subsystems(triangle(), [(2, 0)], mitigate=True)
    options = options | ({"target": aligned_target()} if "target" in options else {})
    experiment.set_transpile_options(**options, callback=lambda **state: passes.append(state))
    circuits = experiment._transpiled_circuits()
    allowed = options.get("basis_gates") or options["target"].operation_names
    assert passes and [c.name for c in circuits] == options.get(
        "output_name", [c.name for c in circuits]
    )
    for circuit in circuits:
        assert set(circuit.count_ops()) <= {*allowed, "barrier", "measure"}
        read = [circuit.find_bit(m.qubits[0]).index for m in circuit.get_instructions("measure")]
        assert sorted(read) == sorted(circuit.metadata["m_qubits"])
        pairs = [
            [circuit.find_bit(q).index for q in m.qubits] for m in circuit.get_instructions("cx")
        ]
        assert all(abs(a - b) == 1 for a, b in pairs)
    expected = reduced(Statevector(triangle()), [2, 0])
    np.testing.assert_allclose(value(run(experiment), "state"), expected, atol=0.04)


@pytest.mark.parametrize("scheduled_before", [False, True])
@pytest.mark.parametrize("method", [None, "alap"])
def test_a_delay_off_the_devices_grid_is_scheduled(scheduled_before, method):
    circuit, target = lopsided(2), aligned_target()
    circuit.delay(1001)
    if scheduled_before:
        circuit = transpile(circuit, target=target, scheduling_method="alap", seed_transpiler=1)
    experiment = subsystems(circuit, [(0, 1)])
    experiment.set_transpile_options(target=target, scheduling_method=method)
    for each in experiment._transpiled_circuits():
        starts = [t for t, m in zip(each.op_start_times, each.data, strict=True) if m.clbits]
        assert len(starts) == 2 and all(start > 1001 and start % 16 == 0 for start in starts)


def test_a_stretch_reaches_the_settings_and_not_the_calibration():
    circuit = lopsided(2)
    circuit.delay(circuit.add_stretch("idle"), 0)
    circuit.measure_all()
    circuits = subsystems(circuit, [(0, 1)], mitigate=True)._transpiled_circuits()
    assert [each.num_stretches for each in circuits] == [1] * 9 + [0] * 2
