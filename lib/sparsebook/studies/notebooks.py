"""Finding the notebooks, and reading and checking their parameters."""

import ast
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat

from sparsebook.core.checks import as_choice
from sparsebook.core.errors import InputError

_PACKAGE = Path(__file__).parents[1]
IN_WHEEL = (_PACKAGE / "_notebooks").is_dir()
FOLDER = _PACKAGE / "_notebooks" if IN_WHEEL else _PACKAGE.parents[1] / "notebooks"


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


def default_parameters(path: Path) -> dict[str, Any]:
    """The assignments of the cell tagged ``parameters``, which must all be plain literals."""
    try:
        cells = nbformat.read(path, as_version=4).cells
        source = "\n".join(c.source for c in cells if "parameters" in c.metadata.get("tags", ()))
        statements = ast.parse(source).body
    except (ValueError, SyntaxError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a notebook with valid parameters: {error}") from None
    defaults = {}
    for statement in statements:
        try:
            match statement:
                case ast.Assign([ast.Name(name)], value):
                    defaults[name] = ast.literal_eval(value)
                case _:
                    raise ValueError
        except ValueError:
            raise InputError(
                f"{path.name}: the parameters cell may only assign plain literals, since a derived "
                f"value would ignore the parameters given: {ast.unparse(statement)}"
            ) from None
    return defaults


def assign_parameters(paths: Sequence[Path], given: dict[str, str]) -> list[dict[str, Any]]:
    """For each notebook, the given parameters that it has. One that no notebook has is refused."""
    defaults = [default_parameters(path) for path in paths]
    known = sorted({name for own in defaults for name in own} | {"profile"})
    for name in given:
        as_choice(name, known, "a parameter of these notebooks")
    return [
        {name: _parse(name, text, own[name]) for name, text in given.items() if name in own}
        for own in defaults
    ]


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
