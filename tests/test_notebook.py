import nbformat
from nbclient import NotebookClient

from tests.support.models import ROOT


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "paper.ipynb", 4)
    notebook.cells += map(
        nbformat.v4.new_code_cell, ["%%qn pit\nclass truck { populaton = 1 }", "assert 'pit' not in globals()"]
    )
    NotebookClient(notebook, timeout=300, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert {"image/svg+xml", "text/html", "image/png"} <= {
        kind for output in outputs for kind in output.get("data", ())
    }
    assert "did you mean population?" in outputs[-1]["text"]
