"""Run the manual's notebook in a fresh kernel, and look at what each cell shows."""

import base64
import io
from pathlib import Path

import nbformat
import pytest
from matplotlib.image import imread
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "docs" / "notebook.ipynb"
# What the tour itself leaves out. They run after its last cell, in this order.
FURTHER_CELLS = {
    "pyplot": "import sys\nprint('matplotlib.pyplot' in sys.modules)",
    "summary": "draws.summary()",
    "causes": "ce.plots.growth_causes(comparison)",
    "named": "comparison.plot('PelagicPredator')",
    "assigned": "figure = draws.plot('PelagicPredator')",
    "magic": "%matplotlib inline\nimport matplotlib.pyplot as plt\ndraws.plot('PelagicPredator')",
}


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    """The outputs of each cell, by the cell's last line; and of each further cell, by its name."""
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    names = [cell.source.splitlines()[-1] for cell in notebook.cells] + list(FURTHER_CELLS)
    notebook.cells += map(nbformat.v4.new_code_cell, FURTHER_CELLS.values())
    folder = tmp_path_factory.mktemp("notebook")
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return {name: cell.get("outputs", []) for name, cell in zip(names, notebook.cells, strict=True)}


def of_type(outputs, media_type):
    return [output.data[media_type] for output in outputs if media_type in output.get("data", {})]


def test_it_is_stored_without_outputs_or_magics():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert not cell.outputs and cell.execution_count is None and "%" not in cell.source


@pytest.mark.parametrize(
    "cell",
    [
        "ce.plots.food_web(model)",
        'draws.plot("PelagicPredator", "BenthicPredator")',
        "ce.plots.fit_to_data(fitted)",
        "comparison.plot()",
        "causes",
        "named",
        "magic",
    ],
)
def test_a_figure_shows_exactly_once(shown, cell):
    (image,) = of_type(shown[cell], "image/png")
    pixels = imread(io.BytesIO(base64.b64decode(image)))
    assert pixels.shape[1] >= 400 and (pixels[..., :3] < 0.9).any(axis=-1).mean() > 0.01


def test_figures_need_no_pyplot_and_show_only_when_asked(shown):
    assert [output.text for output in shown["pyplot"]] == ["False\n"]
    assert shown["assigned"] == []


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("model", "Six taxa (simulated data)"),
        ("ce.check(constrained)", "can be sampled"),
        ("answer", "It is from 0."),
        ("draws", "PelagicPredator fell by"),
        ("fitted", "PelagicPredator fell by"),
        ("comparison", "PelagicPredator"),
    ],
)
def test_a_view_names_what_was_found(shown, cell, words):
    (view,) = of_type(shown[cell], "text/html")
    assert words in view


def test_a_summary_shows_as_lines(shown):
    (text,) = of_type(shown["summary"], "text/plain")
    assert text.startswith("PelagicPredator fell by") and "\n" in text
