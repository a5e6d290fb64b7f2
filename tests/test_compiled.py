"""Machine code and plain Python give the same answers, and Numba's internals are optional."""

import ctypes
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._compiled import internals
from qiskit_bayes_tomo._compiled.blas_symbols import integer_bits
from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._estimators.table import FITTERS
from qiskit_bayes_tomo._measurement.kernels.likelihood import (
    evaluate,
    log_likelihood,
)
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._sampling.hmc.adaptation import first_metric
from qiskit_bayes_tomo._sampling.hmc.chain import Chain, advance
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from tests import posterior, reference

EVERY_FITTER = """
import json, sys, warnings, qiskit_bayes_tomo as qbt
warnings.simplefilter("ignore", qbt.TomographyWarning)
counts, options = json.load(sys.stdin)
results = {name: qbt.fit(counts, name, seed=1, **given) for name, given in options.items()}
print(json.dumps({name: r.state.data.view(float).tolist() for name, r in results.items()}))
"""


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
def test_every_fitter_gives_the_same_state_uncompiled():
    counts = {"X": {"0": 70, "1": 30}, "Y": {"0": 20, "1": 80}, "Z": {"0": 75, "1": 25}}
    options = {name: {} for name in FITTERS} | {
        "bm_langevin": {"chains": 2, "max_sweeps": 40},
        **{name: {"steps": 40} for name in ("bm_ula", "prob", "dens")},
    }
    printed = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", EVERY_FITTER],
        input=json.dumps([counts, options]),
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    for name, state in json.loads(printed.stdout).items():
        compiled = qbt.fit(counts, name, seed=1, **options[name]).state.data.view(float)
        # A long Hamiltonian chain amplifies rounding, so there only the posterior is the same.
        tolerance = 0.03 if name == "bm_langevin" else 1e-5
        np.testing.assert_allclose(state, compiled, atol=tolerance, err_msg=name)


def test_sweeps_are_the_same_uncompiled(noisy, monkeypatch):
    model = posterior.make_model(noisy[2], 2, qbt.ReadoutModel([[0.02, 0.05], [0.04, 0.01]], 200))
    chain = Chain(
        posterior.draw_prior(model, np.random.default_rng(1)), 0.05, np.random.PCG64(2).state
    )
    tuning = Tuning(first_metric(model), duration=1.0, acceptance_temperature=1e3)
    _, compiled = advance(model, tuning, chain, 3)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    _, plain = advance(model, tuning, chain, 3)
    assert np.abs(compiled.factors[2] - compiled.factors[0]).max() > 0.05
    np.testing.assert_allclose(plain.factors, compiled.factors, atol=1e-4)


@pytest.mark.parametrize("per_setting", [False, True])
def test_an_inner_function_can_be_called_from_python(per_setting):
    rng = np.random.default_rng(0)
    factor, response = reference.random_factor(rng, 1, 64, 0.9), reference.random_response(rng, 6)
    state, bases = reference.factor_state(factor), qbt.random_bases(6, 5, seed=rng)
    counts = qbt.simulate.sample_counts(state, 100, bases=bases, seed=rng)
    work, outputs = measurement_of(counts).maps.likelihood(per_setting=per_setting).workspace(1), []
    for function in (log_likelihood, evaluate):
        gradients = np.empty_like(factor), np.empty_like(response)
        outputs.append([function(work, factor, response, True, *gradients), *gradients])
    for plain, compiled in zip(*outputs, strict=True):
        np.testing.assert_allclose(plain, compiled, rtol=1e-9, atol=1e-9)


def test_a_numba_that_breaks_the_shortcuts_does_without_them(monkeypatch):
    monkeypatch.setattr(internals, "_private_options", lambda: {"_renamed_option": False})
    monkeypatch.setattr(internals, "_trial_inner", lambda values: 2 * values[0])
    assert internals.shortcuts.__wrapped__(numba.njit) == {}


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_the_width_of_blas_integers_is_measured(integer):
    pointers = ctypes.POINTER(integer), ctypes.POINTER(ctypes.c_double), ctypes.POINTER(integer)
    dasum = ctypes.CFUNCTYPE(ctypes.c_double, *pointers)(
        lambda length, terms, stride: sum(abs(terms[k * stride[0]]) for k in range(length[0]))
    )
    assert integer_bits(ctypes.cast(dasum, ctypes.c_void_p).value) == 8 * ctypes.sizeof(integer)


def test_blas_is_limited_from_any_thread_until_its_last_user_leaves():
    def blas_threads():
        return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}

    before = blas_threads()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for first, last in ((one, other), (other, one)):
            early, late = single_threaded_blas(), single_threaded_blas()
            first.submit(early.__enter__).result()
            last.submit(late.__enter__).result()
            first.submit(early.__exit__, None, None, None).result()
            assert last.submit(blas_threads).result() == {1}
            last.submit(late.__exit__, None, None, None).result()
            assert blas_threads() == before
