"""Imports point one way: between the layers, and between the modules of each."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

LAYERS = [
    *("core", "data", "matching", "scaling", "ordering", "multifrontal", "simplicial"),
    *("solvers", "iterative", "feasibility", "imaging", "partition", "distributed", "report"),
    *("studies", "cli"),
]
LOWEST_USER = {
    **dict.fromkeys(["mpi4py", "ipyparallel"], "distributed"),
    **dict.fromkeys(["pandas", "matplotlib"], "report"),
}
LIB = Path(__file__).parents[1] / "lib"

pytestmark = pytest.mark.compiled


@pytest.fixture(scope="module")
def modules():
    """The syntax tree of each module of the layers, by its dotted name."""
    paths = [path for layer in LAYERS for path in (LIB / "sparsebook" / layer).rglob("*.py")]
    names = [".".join(path.relative_to(LIB).with_suffix("").parts) for path in paths]
    return {
        name.removesuffix(".__init__"): ast.parse(path.read_text())
        for name, path in zip(names, paths, strict=True)
    }


def imports(module, tree):
    """Dotted names from import statements anywhere, from ``require``, and from lazy exports."""
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(source, names):
                yield from (f"{source}.{alias.name}" for alias in names)
            case ast.Call(ast.Name("require"), [ast.Constant(name), *_]):
                yield name
            case ast.Assign([ast.Name("_EXPORTS")]):
                exec(compile(tree, module, "exec"), package := {"__name__": module})
                yield from package["_EXPORTS"].values()


def cycle(modules):
    """Modules that import each other in a ring, or None."""

    def home(name):
        return name if name in modules else name.rpartition(".")[0]

    graph = {name: set(map(home, imports(name, tree))) for name, tree in modules.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def layer_needed(name):
    top, first, *_ = *name.split("."), ""
    if top != "sparsebook" or first == "__version__":
        return LOWEST_USER.get(top, "core")
    return first if first in LAYERS else "studies"  # the public names reach every algorithm


def test_every_subpackage_is_a_layer():
    assert {path.parent.name for path in LIB.glob("sparsebook/*/__init__.py")} == set(LAYERS)


def test_no_layer_imports_a_later_one(modules):
    assert [
        (module, name)
        for module, tree in modules.items()
        for name in imports(module, tree)
        if LAYERS.index(layer_needed(name)) > LAYERS.index(module.split(".")[1])
    ] == []


def test_no_modules_import_each_other(modules):
    assert cycle(modules) is None


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n    from sparsebook.p import a",
        "if TYPE_CHECKING:\n    from sparsebook.p.a import A",
        "_EXPORTS = {'A': 'sparsebook.p.a'}",
    ],
)
def test_a_hidden_cycle_is_found(source):
    sources = {"sparsebook.p.a": "import sparsebook.p.b", "sparsebook.p.b": source}
    assert set(cycle({name: ast.parse(text) for name, text in sources.items()})) == set(sources)


def test_the_algorithms_load_no_mpi_pandas_or_matplotlib():
    script = f"""
import sys
import sparsebook as sb
assert "numba" not in sys.modules
for name in sb.__all__:
    getattr(sb, name)
loaded = set({list(LOWEST_USER)}) & set(sys.modules)
assert not loaded, loaded
"""
    subprocess.run([sys.executable, "-c", script], check=True)
