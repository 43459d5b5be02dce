"""What holds for the project as a whole: its requirements, notebooks and manual."""

import re
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

import sparsebook as sb
from sparsebook.studies import notebooks

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.compiled


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    return {line for group in groups for line in group if not line.startswith("sparsebook")}


def test_environment_yml_agrees_with_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"python{project['requires-python']}" in conda
    assert set(pip["pip"]) == requirements() | {"--editable ."}


def test_the_lock_satisfies_every_requirement():
    locked = [Requirement(line) for line in (ROOT / "requirements.lock").read_text().splitlines()]
    for wanted in map(Requirement, requirements()):
        pins = [next(iter(pin.specifier)).version for pin in locked if pin.name == wanted.name]
        assert pins, wanted
        assert all(pin in wanted.specifier for pin in pins), wanted


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "interface.md").read_text()
    assert [name for name in sb.__all__ if not re.search(rf"sb\.{name}\b", manual)] == []
    assert [name for name in sb.__all__ if not getattr(sb, name).__doc__] == []


@pytest.mark.parametrize("path", notebooks.find_notebooks([]), ids=lambda path: path.stem)
def test_notebooks_have_literal_parameters_short_cells_and_no_output(path):
    notebook = notebooks.read_notebook(path)
    assert {"profile": "quick", "seed": 0}.items() <= notebook.defaults.items()
    for cell in notebook.content.cells:
        if cell.cell_type == "code":
            assert not cell.outputs
            assert len(cell.source.splitlines()) <= 24, cell.source


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_s_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text()
    for link in re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", text):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(block, page.name, "exec"), namespace)
