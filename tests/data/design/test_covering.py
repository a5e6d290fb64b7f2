import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime.fake_provider import FakeFez

import qiskit_bayes_tomo as qbt


def checked_cover(num_qubits, subsystems):
    bases = qbt.covering_bases(num_qubits, subsystems)
    assert len(set(bases)) == len(bases) and {len(label) for label in bases} == {num_qubits}
    for qubits in subsystems:
        seen = {tuple(label[-1 - qubit] for qubit in qubits) for label in bases}
        assert seen == set(itertools.product("XYZ", repeat=len(qubits))), qubits
    return bases


def test_a_device_takes_few_settings():
    assert len(checked_cover(156, FakeFez().coupling_map)) == 9
    assert len(checked_cover(156, [(q, q + 1, q + 2) for q in range(154)])) == 27
    assert len(checked_cover(156, list(itertools.combinations(range(156), 2)))) == 27
    assert len(checked_cover(156, [[q] for q in range(156)])) == 3
    assert len(checked_cover(1024, CouplingMap.from_grid(32, 32))) == 9


def test_one_colour_more_costs_nothing():
    assert len(checked_cover(4, list(itertools.combinations(range(4), 2)))) == 9
    assert len(checked_cover(4, list(itertools.combinations(range(4), 3)))) == 27


@given(st.data(), st.integers(1, 14))
def test_any_subsystems_are_covered(data, num_qubits):
    qubits = st.lists(st.integers(0, num_qubits - 1), min_size=1, max_size=4, unique=True)
    subsystems = data.draw(st.lists(qubits, min_size=1, max_size=20))
    bases = checked_cover(num_qubits, subsystems)
    for idle in set(range(num_qubits)).difference(*subsystems):
        assert {label[-1 - idle] for label in bases} == {"Z"}


@pytest.mark.parametrize(
    ("subsystems", "message"),
    [
        ([], "no subsystems"),
        ([0, 1], "subsystem 0 must be a list"),
        ([(0, 1), (2, 2)], "subsystem 1 must be a list of distinct qubits"),
        ([(0, 12)], "from 0 to 11"),
        ([range(12)], "531441 settings"),
        ("01", "a CouplingMap or a list"),
    ],
)
def test_bad_subsystems(subsystems, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.covering_bases(12, subsystems)
