import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._estimators.table import FITTERS
from tests.reference import squared_error

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
NEED_ALL_SETTINGS = {"dens", "rank_truncation", "rank_penalized", "physical_threshold"}
BETTER = [name for name in FITTERS if name != "linear_inversion"]


@pytest.mark.parametrize("fitter", BETTER)
@pytest.mark.parametrize(("family", "shots"), [("pure", 8192), ("rank_two", 100)])
@pytest.mark.parametrize("sample", [qbt.simulate.sample_counts, qbt.simulate.sample_expectations])
def test_beats_linear_inversion_on_low_rank_states(fitter, family, shots, sample):
    state = qbt.simulate.random_state(family, 4, seed=1).state
    data = sample(state, shots, seed=2)
    plain = squared_error(qbt.fit(data, "linear_inversion").state, state)
    assert squared_error(qbt.fit(data, fitter, seed=3).state, state) < 0.9 * plain


@pytest.mark.parametrize("fitter", FITTERS)
def test_undoes_readout_error_and_repeats_with_its_seed(fitter, noisy):
    readout = qbt.ReadoutModel([[0.03, 0.1], [0.08, 0.02]])
    counts = qbt.simulate.sample_counts(noisy[0], 20_000, readout=readout, seed=1)
    result = qbt.fit(counts, fitter, readout=readout)
    assert np.array_equal(
        qbt.fit(counts, fitter, readout=readout, seed=result.seed).state, result.state
    )
    assert squared_error(qbt.fit(counts, fitter, readout=readout, seed=1).state, noisy[0]) < 2e-3


@pytest.mark.parametrize("fitter", FITTERS)
def test_incomplete_settings_warn_or_name_another_fitter(fitter, noisy):
    counts = qbt.PauliCounts.from_arrays(noisy[2].bases[1:], noisy[2].counts[1:])
    if fitter in NEED_ALL_SETTINGS:
        with pytest.raises(qbt.DataError, match=r"incomplete.*bm_langevin"):
            qbt.fit(counts, fitter)
        return
    with pytest.warns(qbt.TomographyWarning, match="incomplete"):
        result = qbt.fit(counts, fitter, seed=1)
    assert not result.diagnostics.complete
    filled = any("filled with zero" in message for message in result.warnings)
    assert filled == (fitter in ("linear_inversion", "projected"))


@pytest.mark.parametrize("fitter", FITTERS)
@pytest.mark.parametrize("shots", [5, 10**8])
def test_a_basis_state_comes_back(fitter, shots):
    counts = qbt.simulate.sample_counts([0, 1], shots, seed=1)
    assert qbt.fit(counts, fitter, seed=1).state.data[1, 1].real > (0.6 if shots == 5 else 0.999)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fitter": "best"}, "choose from bm_langevin"),
        ({"rnak": 2}, "no option 'rnak'; its options are rank, chains"),
        ({"rank": 5}, "rank must be an integer from 1 to 4"),
        ({"seed": -1}, "seed"),
        ({"fitter": "prob", "proposal": "fast"}, "'pcn', 'published'"),
        ({"fitter": "bm_ula", "rank": 1, "max_rank": 2}, "not both"),
        ({"readout": qbt.ReadoutModel([[0, 0]])}, "1 qubits"),
    ],
)
def test_bad_options(noisy, arguments, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.fit(noisy[2], **arguments)


@pytest.mark.parametrize(("fitter", "options"), [("prob", {}), ("bm_langevin", {"rank": 2**16})])
def test_a_job_too_large_for_memory_is_refused(fitter, options):
    with pytest.raises(qbt.DataError, match=r"would need about [\d,.]+ GB"):
        qbt.fit({"X" * 16: {"0" * 16: 1}}, fitter, **options)
