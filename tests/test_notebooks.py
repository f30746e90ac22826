"""The notebooks run, and what is committed of them is small and clean. They assert their own results."""

import re
import runpy
from pathlib import Path

import pytest

import spectra

nbformat = pytest.importorskip("nbformat")
pytest.importorskip("nbclient")
pytest.importorskip("ipykernel")

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
executed = runpy.run_path(str(FOLDER / "refresh.py"))["executed"]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def count(kind, notebook):
    return [sum(kind in x.get("data", {}) for x in cell.outputs) for cell in code_cells(notebook)]


def test_the_index_lists_them_all():
    listed = re.findall(r"\((\S+\.ipynb)\)", (FOLDER / "README.md").read_text(encoding="utf-8"))
    assert listed == [path.name for path in NOTEBOOKS] and len(listed) >= 7


@each_notebook
def test_what_is_committed(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    cells = code_cells(notebook)
    assert path.stat().st_size < 250_000
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not any(cell.metadata for cell in cells)
    assert any(count("image/png", notebook)) and any(count("text/html", notebook))
    for output in (x for cell in cells for x in cell.outputs):
        assert output.get("name") != "stderr"
        assert not re.search(r"(^|\s)/\w+/| at 0x", output.get("text") or output.data["text/plain"])
    code = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r"spectra\.(\w+)", code)) <= set(spectra.__all__) and "._" not in code


@pytest.mark.slow
@each_notebook
def test_it_runs_and_shows_what_is_committed(path):
    committed, fresh = nbformat.read(path, as_version=4), executed(path)
    for kind in ("image/png", "text/html"):
        assert count(kind, fresh) == count(kind, committed)


@pytest.mark.slow
def test_a_figure_shows_once_and_a_result_as_a_table(tmp_path):
    sources = [
        "import spectra\nresult = spectra.r0(spectra.example('sis-discrete'))\nresult",
        "result.plot()",
        "figure = result.plot()",
        "result.plot();",
        "result.plot_radius()",
        "model = spectra.example('sis-discrete')\nspectra.simulate(model, 5)",
        "spectra.sweep(model, {'import_factor': [0, 1]})",
        "spectra.threshold(model.with_values(import_factor=0), {'infectivity_factor': (6, 8)})",
        "spectra.sensitivity(model)",
    ]
    path = tmp_path / "once.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources))), path)
    notebook = executed(path)
    assert count("image/png", notebook) == [0, 1, 1, 1, 1, 0, 0, 0, 0]
    for cell in notebook.cells[:1] + notebook.cells[5:]:
        assert "<table>" in cell.outputs[-1].data["text/html"]
