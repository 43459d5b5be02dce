"""Finished cases kept on disk, so that an interrupted run resumes. This is a cache, not storage."""

import dataclasses
import functools
import hashlib
import inspect
import os
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sparsebook.core.files import cache_directory, replacing

T = TypeVar("T")
_PACKAGE = Path(__file__).parents[1]
_missing_data: list[str] = []


def note_missing_data(name: str) -> None:
    """Do not keep the case that is running: the data that it lacks may be there next time."""
    _missing_data.append(name)


class CaseCache:
    """Results keyed on a function, its arguments, the library's code and a context."""

    def __init__(self, context: object, fresh: bool) -> None:
        self._context, self._fresh = context, fresh
        self._ours: set[Path] = set()
        self.computed = self.resumed = 0

    def call(self, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        key = repr(_describe((self._context, _code_digest(), function, args, kwargs)))
        if " at 0x" in key:  # something in it has no value apart from its address
            return function(*args, **kwargs)
        path = cache_directory("cases") / hashlib.sha256(key.encode()).hexdigest()
        if not self._fresh or path in self._ours:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                kept: T = pickle.loads(path.read_bytes())
                self.resumed += path not in self._ours
                return kept
        missing = len(_missing_data)
        result = function(*args, **kwargs)
        self.computed += 1
        if len(_missing_data) == missing:
            with suppress(OSError), replacing(path) as scratch:
                scratch.write_bytes(pickle.dumps(result))
                self._ours.add(path)
        return result


@functools.cache
def _code_digest() -> str:
    """A digest of the files that can change a case; what only shows results is left out."""
    digest = hashlib.sha256()
    for path in sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.csv")]):
        if not path.stem.endswith(("figures", "claims")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _describe(value: Any) -> Any:
    """A value whose ``repr`` is complete, and the same in every process."""
    if isinstance(value, Mapping):
        return [(key, _describe(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_describe(item) for item in value]
    if isinstance(value, str | Path) and os.path.isfile(value):  # noqa: PTH113 (never raises)
        status = Path(value).stat()
        return str(Path(value).resolve()), status.st_size, status.st_mtime_ns
    if sp.issparse(value):
        entries = value.tocoo()
        return _describe((entries.shape, entries.row, entries.col, entries.data))
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv()
    if callable(value):  # code has a name only if the digest covers it, and if it holds no state
        name = f"{getattr(value, '__module__', '')}.{getattr(value, '__qualname__', '<instance>')}"
        is_named = name.startswith("sparsebook.") and "<" not in name
        return name if is_named and not inspect.ismethod(value) else object.__repr__(value)
    if dataclasses.is_dataclass(type(value)):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        return type(value), _describe(fields)
    return repr(value)
