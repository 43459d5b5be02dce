"""How functions and values travel between the caller and the engines."""

import functools
import io
import marshal
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

from sparsebook.core.extras import require


def dumps(value: Any) -> bytes:
    """``value`` by cloudpickle, but with the file names that tracebacks need and it leaves out."""
    file = io.BytesIO()
    _pickler_class()(file).dump(value)
    return file.getvalue()


@contextmanager
def shipping_code_of(function: Any) -> Iterator[None]:
    """Send the user's own module as code, since engines may not find it, or find an older one."""
    cloudpickle = require("cloudpickle", "mpi")
    name = getattr(function, "__module__", None) or ""
    file = getattr(sys.modules.get(name), "__file__", None)
    installed = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    if (
        file is None
        or file.startswith(installed)
        or name.startswith("sparsebook.")
        or name in cloudpickle.list_registry_pickle_by_value()
    ):
        yield
        return
    cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(sys.modules[name])


@functools.cache
def _pickler_class() -> Any:
    base: Any = require("cloudpickle", "mpi").Pickler

    class Pickler(base):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):
                return marshal.loads, (marshal.dumps(value),)
            return super().reducer_override(value)

    return Pickler
