"""Partitions kept on disk, keyed on the pattern and the parameters. The cache is optional."""

import contextlib
import hashlib
import zipfile
from collections.abc import Callable

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.files import cache_directory, replacing

_REVISION = 1  # raise it when the same parameters would give another partition
_UNREADABLE = (OSError, ValueError, EOFError, zipfile.BadZipFile)


def cached(matrix: Csc, parameters: object, compute: Callable[[], list[Array]]) -> list[Array]:
    """``compute()``, or what it returned before for the same pattern and ``parameters``."""
    digest = hashlib.sha256(repr((_REVISION, matrix.shape, parameters)).encode())
    digest.update(matrix.ptr.data)
    digest.update(matrix.idx.data)
    path = cache_directory("partitions") / f"{digest.hexdigest()[:32]}.npz"
    with contextlib.suppress(*_UNREADABLE), path.open("rb") as file, np.load(file) as kept:
        return list(kept.values())
    arrays = compute()
    with contextlib.suppress(OSError), replacing(path) as scratch:
        np.savez_compressed(scratch, *arrays)
    return arrays
