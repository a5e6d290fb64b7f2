import re
import shlex
import tomllib
from pathlib import Path
from typing import get_args

import nbformat
import pytest
from nbclient import NotebookClient

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.arguments import parser
from qiskit_bayes_tomo._cli.main import main
from qiskit_bayes_tomo._errors import WarningKind
from qiskit_bayes_tomo._estimators.table import FITTERS, option_names
from qiskit_bayes_tomo._results.storage import FORMAT_VERSION

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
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


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def links(page):
    """The file and the anchor of each link."""
    for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page.resolve(), anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def words_in_code(name):
    spans = re.findall(r"`([^`]+)`", prose(DOCS / name))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def test_links_lead_somewhere():
    broken = [
        (page.name, path.name, anchor)
        for page in PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_every_page_is_in_an_index():
    indexes = [ROOT / "README.md", DOCS / "index.md", DOCS / "validation" / "index.md"]
    linked = {path for index in indexes for path, _ in links(index)}
    assert [page for page in DOCS.rglob("*.md") if page.resolve() not in linked] == []


def test_how_to_pages_ask_a_question_and_open_with_code():
    for page in DOCS.glob("how-to/*.md"):
        title, _, code = page.read_text("utf-8").split("\n\n")[:3]
        assert title.endswith("?") and code.startswith("```python"), page.name


def test_the_files_that_the_map_names_exist():
    tops = ("qiskit_bayes_tomo", "tests", "docs")
    paths = [path.as_posix() for top in tops for path in (ROOT / top).rglob("*")]
    for page in DOCS / "architecture.md", ROOT / "CONTRIBUTING.md":
        for name in re.findall(r"`([\w/]+\.py|\w+/[\w/]*)`", prose(page)):
            assert any(path.endswith(f"/{name.rstrip('/')}") for path in paths), name


def test_every_public_name_is_documented():
    listed = words_in_code("reference/api.md")
    for module in qbt, qbt.metrics, qbt.plotting, qbt.simulate:
        assert set(module.__all__) - listed == set()
    for kind in qbt.TomographyResult, qbt.ProcessResult, qbt.Comparison, qbt.Estimate:
        assert {name for name in dir(kind) if not name.startswith("_")} - listed == set()
    site = (DOCS / "reference" / "docstrings.rst").read_text("utf-8")
    built = set(re.findall(r"\.\. auto\w+:: (?:qiskit_bayes_tomo\.)?(\w+)", site))
    assert set(qbt.__all__) - built == {"__version__"}


def test_every_option_flag_and_kind_of_warning_is_documented():
    options = {name for fitter in FITTERS for name in [fitter, *option_names(fitter)]}
    assert options - words_in_code("reference/fitters.md") == set()
    commands = parser()._subparsers._group_actions[0].choices
    flags = {
        flag for own in commands.values() for flag in re.findall(r"--[\w-]+", own.format_usage())
    }
    assert {*commands, *flags} - words_in_code("reference/command-line.md") == set()
    assert set(get_args(WarningKind)) - words_in_code("how-to/warnings.md") == set()


def test_the_saved_format_is_the_one_described():
    assert f"`format_version` | {FORMAT_VERSION} |" in prose(DOCS / "reference" / "saved-files.md")


def test_the_help_and_the_citation_describe_this_release():
    description = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"][
        "description"
    ]
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    assert all(description in " ".join(text.split()) for text in (parser().description, citation))
    assert f"\nversion: {qbt.__version__}\n" in citation
