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
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    return {line for group in groups for line in group if not line.startswith("sparsebook")}


def pip_requirements():
    return set(
        yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"][-1]["pip"]
    )


def test_environment_yml_agrees_with_pyproject():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert f"python{project['requires-python']}" in conda
    # The notebooks take the extra hdf5 by marker.
    listed = {re.sub(r"^(h5py.*);.*", r"\1", line) for line in pip_requirements()}
    assert listed == requirements() | {"--editable ."}


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14", "3.15"])
@pytest.mark.parametrize(
    "platform", ["linux x86_64", "linux aarch64", "darwin arm64", "win32 AMD64"]
)
def test_the_lock_pins_just_what_each_platform_requires(platform, python):
    system, machine = platform.split()
    where = {"sys_platform": system, "platform_machine": machine}
    where |= {"python_version": python, "python_full_version": f"{python}.5"}

    def that_apply(lines):
        return [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(where)]

    locked = that_apply((ROOT / "requirements.lock").read_text("utf-8").splitlines())
    pins = {pin.name: next(iter(pin.specifier)).version for pin in locked}
    for wanted in that_apply(pip_requirements() - {"--editable ."}):
        assert wanted.specifier.contains(pins[wanted.name], prereleases=True), wanted
    assert ("mpich" in pins) == (system != "win32")
    assert ("pymetis" in pins) == (platform in ("linux x86_64", "darwin arm64") and python < "3.15")


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "interface.md").read_text("utf-8")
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
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", text):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(block, page.name, "exec"), namespace)
