"""No file that we write loses an older one."""

import json
import os
import stat

import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from tests.io.tables import long_frame, sampled

COUNTS = sampled(1, num_qubits=1)
FIT = ["fit", "counts.json", "--fitter", "projected"]
OUTPUTS = [("--csv", "out.csv"), ("--plot", "out.svg"), ("--output", "out.npz")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "counts.json").write_text(json.dumps(COUNTS.to_dict()))
    return tmp_path


@pytest.mark.parametrize(("flag", "name"), OUTPUTS)
def test_a_full_disk_leaves_the_older_file_whole(folder, capsys, flag, name):
    resource = pytest.importorskip("resource")
    assert main([*FIT, flag, name]) == 0
    older, limits = (folder / name).read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        code = main([*FIT, flag, name])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 1 and f"too large: '{name}'" in capsys.readouterr().err
    assert (folder / name).read_bytes() == older and len(list(folder.iterdir())) == 2


@pytest.mark.parametrize(("flag", "name"), OUTPUTS)
def test_a_read_only_file_is_refused_before_the_fit(folder, capsys, flag, name):
    (folder / name).write_text("kept")
    (folder / name).chmod(0o444)
    assert main([*FIT, flag, name]) == 1
    printed = capsys.readouterr()
    assert f"read-only: '{name}'" in printed.err and not printed.out
    with pytest.raises(PermissionError, match="read-only"):
        qbt.fit(COUNTS, "projected").save(name)
    assert (folder / name).read_text() == "kept"


@pytest.mark.parametrize("name", ["other.csv", "unclear.csv", "other.json", "other.npz"])
def test_a_file_of_counts_is_not_replaced(folder, capsys, name):
    long_frame(COUNTS).to_csv("other.csv")
    long_frame(COUNTS).set_axis(["a", "b", "c"], axis=1).to_csv("unclear.csv")
    (folder / "other.json").write_text(json.dumps(list(COUNTS.to_dict().values())))
    np.savez("other.npz", bases=COUNTS.bases, counts=COUNTS.counts)
    older = (folder / name).read_bytes()
    for flag in ("--csv", "--output"):
        assert main([*FIT, flag, name]) == 1 and "holds counts" in capsys.readouterr().err
    with pytest.raises(qbt.DataError, match=f"{name}: .*may hold counts"):
        qbt.fit(COUNTS, "projected").save(name)
    assert (folder / name).read_bytes() == older


def test_an_older_table_is_replaced_through_its_link_and_keeps_its_mode(folder):
    qbt.results_table(qbt.fit_many({"XX": COUNTS, "XY": COUNTS}, "projected")).to_csv("table.csv")
    (folder / "table.csv").chmod(0o600)
    (folder / "link.csv").symlink_to("table.csv")
    assert main([*FIT, "--csv", "link.csv"]) == 0
    assert (folder / "table.csv").read_text().startswith('"data_set"')
    assert (
        stat.S_IMODE(os.stat("table.csv").st_mode) == 0o600 and (folder / "link.csv").is_symlink()
    )


def test_a_pipe_stays_a_pipe(folder):
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert main([*FIT, "--csv", "pipe"]) == 0
    assert os.read(reader, 10) == b'"data_set"' and (folder / "pipe").is_fifo()
    os.close(reader)
