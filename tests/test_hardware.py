"""Checks on other people's hardware counts, from the folder that QBT_HARDWARE_DATA names."""

import itertools
import json

import pytest
from qiskit.quantum_info import state_fidelity

import qiskit_bayes_tomo as qbt

pytestmark = pytest.mark.filterwarnings("ignore:No single state")


@pytest.mark.parametrize(
    ("index", "linear"), [*enumerate([0.9440, 0.9413, 0.9337, 0.9394, 0.9439])]
)
def test_fidelity_is_near_linear_inversions(hardware_set, index, linear):
    counts, target = hardware_set(f"ibm-marrakesh-3q/mu{index}pi8")
    result = qbt.fit(counts, seed=1)
    assert result.fidelity(target).value == pytest.approx(linear, abs=0.015)
    assert state_fidelity(result.state, target) == pytest.approx(linear, abs=0.015)


def test_the_published_file_equals_its_conversion(hardware, hardware_set):
    raw = json.loads((hardware / "ibm-marrakesh-3q/as-published.json").read_text())
    bases = itertools.product("XYZ", repeat=3)
    counts = qbt.load_counts(raw["jobs"][0]["counts"][:27], bases=bases, label_order="qubit0-first")
    assert counts == hardware_set("ibm-marrakesh-3q/mu0pi8")[0]


@pytest.mark.filterwarnings("ignore:The chains")
@pytest.mark.parametrize("name", ["nu0.0_blockA", "nu0.5_blockA", "nu0.5_blockB"])
def test_partial_sets_warn(hardware_set, name):
    counts, _ = hardware_set(f"ibm-marrakesh-6q-partial/{name}")
    with pytest.warns(qbt.TomographyWarning, match="incomplete"):
        assert qbt.fit(counts, seed=1, rank=2, max_sweeps=20).state.is_valid()


@pytest.mark.filterwarnings("ignore:The data are incomplete")
def test_five_ions_on_random_axes_have_the_published_entropy(hardware):
    counts = qbt.load_counts(hardware / "ions-10q-random/0ms.npz").marginal(range(5))
    result = qbt.fit(counts, "projected")
    assert result.entropy(2).value == pytest.approx(0.21, abs=0.01)
    assert result.diagnostics.fit_pvalue < 1e-9 and 2.6 < result.diagnostics.dispersion < 4.5
