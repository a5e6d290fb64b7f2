import itertools
import os
import warnings
from collections import Counter

import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from tests.io.forms import FORMS

SEEDS = range(int(os.environ.get("QBT_ROUND_TRIPS", "6")))
pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")


def random_sets(form, seed, number):
    """Data sets with the same settings and shots, and often with outcomes that never occur."""
    rng = np.random.default_rng([seed, *form.write.__name__.encode()])
    width = [1, 2, 3, 70 if form.wide else 4][seed % 4]
    bases = rng.choice(list("XYZ"), (rng.integers(1, 9), width))
    labels, shots = dict.fromkeys(map("".join, bases)), int(rng.integers(20, 50))

    def counts():
        bits = rng.random((shots, width)) < rng.choice([0, 0.1, 0.5, 1], width)
        return dict(Counter("".join(map(str, row)) for row in bits.astype(int)))

    return {90 * k: {label: counts() for label in labels} for k in range(number)}


def total(counts):
    return sum(counts.values())


@pytest.fixture
def folders(tmp_path):
    def folders():
        for seed in SEEDS:
            (tmp_path / str(seed)).mkdir()
            yield seed, tmp_path / str(seed)

    return folders()


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_data_set_reads_back_equal(form, folders):
    for seed, folder in folders:
        sets = random_sets(form, seed, 1)
        assert qbt.load_counts(form.write(sets, folder, total), **form.hints).to_dict() == sets[0]


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_second_data_set_is_kept_apart(form, folders):
    for seed, folder in folders:
        sets = random_sets(form, seed, 2 + seed % 2)
        source = form.write(sets, folder, total)
        with pytest.raises(qbt.DataError, match="load_many"):
            qbt.load_counts(source, **form.hints)
        loaded = [counts.to_dict() for counts in qbt.load_many(source, **form.hints).values()]
        assert len(loaded) == len(sets) and all(own in loaded for own in sets.values())
        assert "by_outcome" in form.write.__name__ or loaded == list(sets.values())


@pytest.mark.parametrize("name", ["records", "long_csv", "wide_csv", "transposed_csv", "photons"])
def test_a_second_data_set_without_a_label_warns(name, folders):
    class Same(int):
        """Distinct keys that are written alike."""

        __hash__ = object.__hash__

    for seed, folder in folders:
        (first,) = random_sets(FORMS[name], seed, 1).values()
        label = next(iter(first))
        width, shots = len(label), total(first[label])
        first[label] = {"0" * width: shots - 1, "1" * width: 1}
        second = {**first, label: {"0" * width: 1, "1" * width: shots - 1}}
        source = FORMS[name].write({Same(): first, Same(): second}, folder, total)
        with pytest.warns(qbt.TomographyWarning) as caught:
            assert qbt.load_counts(source).shots.tolist() == [2 * shots] * len(first)
        assert "repeats" in [warning.message.kind for warning in caught]


@pytest.mark.parametrize("name", [name for name, form in FORMS.items() if form.totals])
def test_a_changed_total_is_never_silent(name, folders):
    for seed, folder in folders:
        calls, change = itertools.count(), (-1) ** seed

        def stated(counts, calls=calls, change=change):
            return total(counts) + change * (next(calls) == 0)

        source = FORMS[name].write(random_sets(FORMS[name], seed, 1), folder, stated)
        with (
            warnings.catch_warnings(action="error"),
            pytest.raises((qbt.DataError, qbt.TomographyWarning), match=r"shots|total"),
        ):
            qbt.load_counts(source)
