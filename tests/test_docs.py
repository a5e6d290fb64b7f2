import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from qiskit_bayes_tomo._estimators.table import FITTERS, option_names

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
SAMPLE = re.compile(r"```(python|console)\n(.*?)```", re.DOTALL)
pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SAMPLE.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_code_samples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in SAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            assert all(main(shlex.split(line)[2:]) == 0 for line in code.splitlines())
    assert capsys.readouterr().out


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.name)
def test_notebooks_can_be_read_without_running(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    pictures = [output.get("data", {}).pop("image/png", None) for output in outputs]
    assert any(pictures) and path.stat().st_size < 150_000
    assert not re.search(r"site-packages|/(home|Users|tmp|opt|root)/|[A-Z]:\\\\", str(outputs))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.name)
def test_notebooks_run(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_every_public_name_and_option_is_documented():
    api, estimators = (
        (ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in ("api", "estimators")
    )
    listed = set(re.findall(r"\.\. auto\w+:: (?:qiskit_bayes_tomo\.)?(\w+)", api))
    assert set(qbt.__all__) - listed == {"__version__"}
    for fitter in FITTERS:
        assert all(f"`{name}`" in estimators for name in [fitter, *option_names(fitter)])


def test_the_citation_is_of_this_version():
    assert f"\nversion: {qbt.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
