"""The cells in which a notebook works a row of its tables with public calls."""

import ast
import importlib

from sparsebook.studies import notebooks


def run_worked_cells(name, **parameters):
    """What those cells define. They get the notebook's public imports, and none of its study."""
    notebook = notebooks.read_notebook(notebooks.find_notebooks([name])[0])
    names = notebook.defaults | parameters
    for cell in notebook.content.cells:
        if "worked" in cell.metadata.get("tags", ()):
            exec(cell.source, names)
        elif cell.cell_type == "code":
            for node in ast.parse(cell.source).body:
                if isinstance(node, ast.Import) or _is_public(node):
                    exec(ast.unparse(node), names)
    return names


def _is_public(node):
    return (
        isinstance(node, ast.ImportFrom)
        and node.module in ("sparsebook.distributed", "sparsebook.partition")
        and {alias.name for alias in node.names} <= {*importlib.import_module(node.module).__all__}
    )
