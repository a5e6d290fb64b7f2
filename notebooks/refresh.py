"""Run notebooks and store their outputs: `python notebooks/refresh.py [NOTEBOOK ...]`."""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    metadata = notebook.metadata.copy()
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        client = NotebookClient(
            notebook, record_timing=False, coalesce_streams=True, resources=resources
        )
        client.execute()
    notebook.metadata = metadata
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [shrunk(output) for output in cell.outputs if is_kept(output)]
    nbformat.write(notebook, path)


def is_kept(output: nbformat.NotebookNode) -> bool:
    """Standard error has progress bars, and warnings that name this machine's paths."""
    is_widget = any("widget" in kind for kind in output.get("data", ()))
    return output.get("name") != "stderr" and not is_widget


def shrunk(output: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """A picture in 256 colours. An octree keeps the rare ones, such as those of a colour bar."""
    if picture := output.get("data", {}).get("image/png"):
        image, buffer = Image.open(io.BytesIO(base64.b64decode(picture))), io.BytesIO()
        image = image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
        image.save(buffer, "png", optimize=True)
        output.data["image/png"] = base64.b64encode(buffer.getvalue()).decode()
    return output


if __name__ == "__main__":
    for notebook_path in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(Path(notebook_path))
