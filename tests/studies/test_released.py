"""What users have from the first release: copies of its notebooks, and the results that it stored.

released/ has the code cells of each notebook, and the stored results of three.
"""

import ast
import inspect
import zipfile
from pathlib import Path
from types import ModuleType

import pytest

from sparsebook.report import pages, store
from sparsebook.studies import Study, notebooks
from sparsebook.studies.study import study_module

RELEASED = Path(__file__).parent / "released"
COPIES = sorted(RELEASED.glob("*.txt"))
ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.compiled


def check_calls(source):
    """Import what the code imports, find each name that it takes from there, and bind each call."""
    tree, names = ast.parse(source), {}
    imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
    exec(compile(ast.Module(imports, []), "imports", "exec"), names)
    names["study"] = Study("copy", profile="quick", seed=0)

    def resolve(node):
        if isinstance(node, ast.Name):
            return names.get(node.id)
        owner = resolve(node.value) if isinstance(node, ast.Attribute) else None
        return getattr(owner, node.attr) if isinstance(owner, ModuleType | Study) else None

    bound = 0
    for node in ast.walk(tree):
        resolve(node)
        function = resolve(node.func) if isinstance(node, ast.Call) else None
        if getattr(function, "__module__", "").startswith("sparsebook"):
            plain = [x for x in node.args if not isinstance(x, ast.Starred)]
            keywords = {k.arg: k for k in node.keywords if k.arg}
            is_whole = len(plain) + len(keywords) == len(node.args) + len(node.keywords)
            signature = inspect.signature(function)
            (signature.bind if is_whole else signature.bind_partial)(*plain, **keywords)
            bound += 1
    return bound


@pytest.mark.parametrize("copy", COPIES, ids=lambda path: path.stem)
def test_a_copy_finds_all_that_it_imports_and_calls(copy):
    assert check_calls(copy.read_text(encoding="utf-8")) > 5


@pytest.mark.parametrize("call", ["sb.gone(1)", "sb.match(1, gone=2)", "study.table('name')"])
def test_a_call_that_no_longer_works_is_found(call):
    with pytest.raises((AttributeError, TypeError)):
        check_calls(f"import sparsebook as sb\n{call}")


@pytest.mark.parametrize("copy", COPIES, ids=lambda path: path.stem)
def test_the_released_parameters_remain(copy):
    cell = ast.parse(copy.read_text(encoding="utf-8").partition("\n\n")[0])
    (path,) = notebooks.find_notebooks([copy.stem])
    assert {line.targets[0].id for line in cell.body} <= set(notebooks.read_notebook(path).defaults)


@pytest.mark.parametrize("folder", store.stored_folders(ROOT, "paper"), ids=lambda path: path.name)
def test_verdicts_need_only_the_tables_that_a_copy_makes(folder):
    source = (RELEASED / f"{folder.name}.txt").read_text(encoding="utf-8")
    tables = {k: t for k, t in store.read_run(folder).tables().items() if f'"{k}"' in source}
    assert study_module(folder.name, "claims").verdicts(tables)


def test_stored_results_open_whole_and_are_drawn_again(tmp_path):
    zipfile.ZipFile(RELEASED / "results.zip").extractall(tmp_path)
    runs = [store.read_run(folder) for folder in store.stored_folders(tmp_path, "paper")]
    for run in runs:
        for name, table in run.tables().items():
            lines = run.csv[name].splitlines()
            assert (len(table), list(table)) == (len(lines) - 1, lines[0].split(","))
    for run in runs[:2]:
        for item in run.items("figure"):
            run.add_figure(getattr(study_module(run.record["notebook"], "figures"), item["name"]))
        store.write_derived(tmp_path, run)
    report = pages.write_pages(tmp_path, "paper", runs)
    assert report.read_text(encoding="utf-8").count("<img") == 10
    readme = report.with_name("README.md").read_text(encoding="utf-8")
    assert "Stored without an origin" in readme
    assert "| 8 | 3 | 0 |" in readme
    assert "claims that the authors make" not in readme
