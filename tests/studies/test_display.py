"""Widgets for a reader, and a still picture for a program."""

import inspect

import ipywidgets
import nbformat
import papermill
import pytest
from jupyter_client.manager import run_kernel

from sparsebook.studies import display

pytestmark = pytest.mark.compiled

CELL = """
from sparsebook.report.plots import new_figure
from sparsebook.studies import Study

def draw(height):
    return new_figure()[0]

assert list(Study.progress(range(3), "counting")) == [0, 1, 2]
Study.explore(draw, height=(1, 9))
"""
NO_WIDGET = "import ipywidgets; assert not ipywidgets.widgets.widget._instances"
WIDGET = "application/vnd.jupyter.widget-view+json"


def test_plain_papermill_makes_no_widget_and_stores_the_picture(tmp_path):
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, [CELL, NO_WIDGET])))
    book.metadata.language_info = {"name": "python"}
    done = papermill.execute_notebook(book, str(tmp_path / "out.ipynb"), kernel_name="python3")
    assert [list(output.data) for output in done.cells[0].outputs] == [["image/png"]]


def test_a_reader_gets_the_widgets():
    messages = []
    with run_kernel() as client:
        reply = client.execute_interactive(CELL, allow_stdin=True, output_hook=messages.append)
    assert reply["content"]["status"] == "ok"
    shown = [m["content"]["data"] for m in messages if m["msg_type"] == "display_data"]
    assert any(WIDGET in data and "IntSlider" in data["text/plain"] for data in shown)


@pytest.mark.parametrize("default", [inspect.Parameter.empty, 2, 99])
@pytest.mark.parametrize(
    "control",
    [
        *[(1, 64), (-3, 4), (0, 10, 3), (0.0, 5), (1.0, 2.5, 0.05), 7, "text", True],
        *[[8, 4, 2], range(1, 5), {"a": 1, "b": 2}, [("a", 1), ("b", 2)], ["in", "on"]],
    ],
)
def test_the_picture_shows_where_the_controls_start(control, default, monkeypatch):
    monkeypatch.setattr(display.plots, "render", lambda figure, kind: b"")
    seen = []

    def draw(x=default):
        seen.append(x)

    display.explore(draw, x=control)
    widget = ipywidgets.interactive.widget_from_abbrev(control, default)
    assert seen == [widget.get_interact_value()]
