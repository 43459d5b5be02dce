"""Optional dependencies, imported with an error that says how to get them."""

import importlib
from types import ModuleType

from sparsebook.core.errors import MissingExtraError


def require(module: str, extra: str) -> ModuleType:
    """Import ``module``, which the package's ``extra`` installs."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{error.name} is not installed; in a checkout of sparsebook, run: "
            f'pip install ".[{extra}]"',
            name=error.name,
        ) from None
