"""Small files that unfold into far more are refused, each by the limit that it passes."""

import io
import zipfile

import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._io.targets import load_target
from tests.io.tables import long_frame, sampled

QASM_2 = 'OPENQASM 2.0; include "qelib1.inc"; gate g0 a {x a;} '
QASM_3 = 'OPENQASM 3.0; include "stdgates.inc"; gate g0 a {x a;} '


def doubling(levels):
    return "".join(f"gate g{k + 1} a {{g{k} a; g{k} a;}}\n" for k in range(levels))


def assert_refused(read, path, message):
    with pytest.raises(qbt.DataError, match=f"{path.name}: .*{message}"):
        read(path)


@pytest.mark.parametrize(
    ("piece", "times", "around", "message"),
    [
        (b"<c/>", 3 * 10**6, b"<row>%s</row>", "1,048,576 cells"),
        (b"<row>" + b"<c/>" * 16000 + b"</row>", 540, b"%s", "8,388,608 empty cells"),
        (b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>', 1, b"%s", "1,048,576 rows"),
        (b'<row><c r="XFD1"><v>1</v></c></row>', 2100, b"%s", "spans .* 33,554,432 cells"),
    ],
    ids=["one long row", "empty cells", "a far row", "a far column"],
)
def test_workbooks(tmp_path, piece, times, around, message):
    long_frame(sampled(1)).to_excel(plain := io.BytesIO())
    end, path = b"</sheetData>", tmp_path / "large.xlsx"
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in source.namelist():
            book.writestr(name, source.read(name).replace(end, around % (piece * times) + end))
    assert_refused(qbt.load_counts, path, message)


def test_a_billion_zero_bytes(tmp_path):
    path, size = tmp_path / "zeros.npz", 10**9
    header = {"descr": "|u1", "fortran_order": False, "shape": (size,)}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("state.npy", "w") as member:
            np.lib.format.write_array_header_1_0(member, header)
        # The size that the archive states is all that is read, so the zeros need not be there.
        archive.getinfo("state.npy").file_size += size
    assert_refused(qbt.load_counts, path, "512 MiB")
    assert_refused(qbt.load_result, path, "unfolds into 1.0 GB")


def test_a_saved_result_may_be_mostly_zeros(tmp_path, monkeypatch):
    monkeypatch.setattr("qiskit_bayes_tomo._results.loading._MOST_NEARLY_EMPTY_BYTES", 1000)
    with pytest.warns(
        qbt.TomographyWarning,
    ):
        result = qbt.fit({"Z" * 7: {"0" * 7: 10}}, "linear_inversion")
    result.save(tmp_path / "sparse.npz")
    assert qbt.load_result(tmp_path / "sparse.npz").state == result.state


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((2**25 + 1,), "entries along an axis"),
        ((2**22, 4), "circuits"),
        ((2**11, 2**11, 2, 2), "circuits"),
    ],
)
def test_arrays(tmp_path, shape, message):
    np.save(tmp_path / "large.npy", np.zeros(shape, np.uint8))
    assert_refused(qbt.load_counts, tmp_path / "large.npy", message)


def test_short_rows_under_a_wide_header(written):
    path = written("basis,outcome,count" + ",a" * 200 + "\nZ,0,1" + "\n" * 10**6)
    assert_refused(qbt.load_counts, path, "134,217,728 cells")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (QASM_2 + doubling(40) + "qreg q[1]; g40 q[0];", "1,000,000 gates"),
        (QASM_3 + doubling(40) + "qubit[1] q; inv @ g40 q[0];", "1,000,000 gates"),
        (QASM_2 + doubling(10) + "qreg q[5000]; g10 q;", "1,000,000 gates"),
        (QASM_3 + "qubit[1] q; for int i in [0:9999] { for int k in [0:999] x q[0]; }", "gates"),
        (QASM_2 + doubling(200) + "qreg q[1];", "100 levels"),
        (QASM_3 + "x $20000;", "10,000 bits"),
    ],
    ids=range(6),
)
def test_circuits(written, text, message):
    assert_refused(lambda path: load_target(path, 1), written(text), message)


def test_nested_gates_within_the_limit_are_read(written):
    path = written(QASM_2 + doubling(30) + "qreg q[1]; g3 q[0]; g0 q[0]; // g30 q[0];")
    np.testing.assert_allclose(np.abs(load_target(path, 1)), [0, 1])
