"""Finding the notebooks, and reading and checking their parameters."""

import ast
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from sparsebook.core.checks import as_choice
from sparsebook.core.errors import InputError

_PACKAGE = Path(__file__).parents[1]
IN_WHEEL = (_PACKAGE / "_notebooks").is_dir()
FOLDER = _PACKAGE / "_notebooks" if IN_WHEEL else _PACKAGE.parents[1] / "notebooks"


@dataclass(frozen=True)
class Notebook:
    """A notebook as read from its file, and the default of each of its parameters."""

    name: str
    content: nbformat.NotebookNode
    defaults: dict[str, Any]


def find_notebooks(names: Sequence[str]) -> list[Path]:
    """The notebooks with these numbers, names or paths; all of them if none is given."""
    shipped = {path.stem: path for path in sorted(FOLDER.glob("*.ipynb"))}

    def find(name: str) -> Path:
        if name.endswith(".ipynb") and Path(name).is_file():
            return Path(name)
        name = name.removesuffix(".ipynb")
        for stem, path in shipped.items():
            if name.zfill(2) in stem.split("_", 1):
                return path
        return shipped[as_choice(name, shipped, "a notebook")]

    return list(dict.fromkeys(map(find, names))) or list(shipped.values())


def read_notebook(path: Path) -> Notebook:
    """A notebook, whose cell tagged ``parameters`` must assign plain literals only."""
    try:
        content = nbformat.read(path, as_version=4)
        cells = (cell for cell in content.cells if "parameters" in cell.metadata.get("tags", ()))
        statements = ast.parse("\n".join(cell.source for cell in cells)).body
    except (ValueError, SyntaxError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a notebook with valid parameters: {error}") from None
    return Notebook(path.stem, content, dict(_assignment(line, path) for line in statements))


def assign_parameters(notebooks: Sequence[Notebook], given: dict[str, str]) -> list[dict[str, Any]]:
    """For each notebook, the given parameters that it has. One that no notebook has is refused."""
    defaults = [notebook.defaults for notebook in notebooks]
    known = sorted({name for own in defaults for name in own} | {"profile"})
    for name in given:
        as_choice(name, known, "a parameter of these notebooks")
    return [
        {name: _parse(name, text, own[name]) for name, text in given.items() if name in own}
        for own in defaults
    ]


def _assignment(statement: ast.stmt, path: Path) -> tuple[str, Any]:
    match statement:
        case ast.Assign([ast.Name(name)], value):
            with suppress(ValueError):
                return name, ast.literal_eval(value)
    raise InputError(
        f"{path.name}: the parameters cell may only assign plain literals, since a derived value "
        f"would ignore the parameters given: {ast.unparse(statement)}"
    )


def _parse(name: str, text: str, default: Any) -> Any:
    """A Python literal where the text is one, unless the parameter is a string."""
    if isinstance(default, str):
        return text
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        value = text
    if isinstance(default, list | tuple) and value is not None:
        return list(value) if isinstance(value, list | tuple) else [value]
    if isinstance(default, int | float) and isinstance(value, str):
        raise InputError(f"parameter {name} takes a value like {default!r}, not {text!r}")
    return value
