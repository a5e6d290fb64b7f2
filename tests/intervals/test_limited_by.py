import pytest
from qiskit.quantum_info import random_statevector

import qiskit_bayes_tomo as qbt

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
ERRORS = [[0.04, 0.08], [0.06, 0.03]]


@pytest.mark.parametrize(("shots", "limit"), [(300, "calibration"), (10**8, "shots")])
def test_every_mitigated_quantity_says_what_limits_it(shots, limit):
    ket = random_statevector(4, seed=4)
    options = {"readout": qbt.ReadoutModel(ERRORS), "white_noise": 0.25, "seed": 1}
    counts, readout = (
        qbt.simulate.sample_counts(ket, 20_000, **options),
        qbt.ReadoutModel(ERRORS, shots),
    )
    result = qbt.fit(counts, readout=readout, seed=2)
    some = qbt.fit(qbt.PauliCounts(counts.bases[:5], counts.counts[:5]), readout=readout, seed=2)
    estimates = {
        "fidelity": result.fidelity(ket),
        "up to phases": result.fidelity(ket, up_to="local_z"),
        "purity": result.purity(),
        "entropy": result.entropy(),
        "Renyi entropy": result.entropy(2),
        "eigenvalue": result.eigenvalues()[0],
        "negativity": result.negativity([0]),
        "expectation": result.expectation("ZZ"),
        "reduced": result.reduced([1]).purity(),
        "own function": result.summarize(lambda state: state.purity().real),
        "linear inversion": qbt.fit(counts, "linear_inversion", readout=readout).purity(),
        "left open": some.fidelity(ket),
    }
    assert {name: own.limited_by for name, own in estimates.items()} == dict.fromkeys(
        estimates, limit
    )
