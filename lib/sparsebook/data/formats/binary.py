"""What the readers of binary files share: a library's errors, and arrays that are not trusted."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.errors import InputError, LimitError
from sparsebook.data.formats.variables import Variable
from sparsebook.data.limits import require_room


@contextmanager
def blaming(label: str, kind: str, remedy: str = "") -> Iterator[None]:
    """The libraries' readers meet a damaged file with almost any kind of exception or warning."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except (InputError, LimitError):
        raise
    except Exception as error:
        cause = f"{label}: the {kind} file is cut short or damaged ({error})"
        raise InputError(f"{cause}; {remedy}" if remedy else cause) from None


def checked(A: Any, label: str) -> sp.csc_array:
    """Indices come straight from the file, and SciPy would follow them anywhere."""
    if A.ndim < 2:
        A = A.reshape(-1, 1)
    if A.ndim == 2:
        require_room(A.shape, A.size if sp.issparse(A) else int(np.count_nonzero(A)), label)
    try:
        return as_matrix(A, keep_zeros=True).to_scipy()
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def in_memory(name: str, A: Any, label: str) -> Variable:
    """A variable for an array that a library has read. It is checked only if it is chosen."""
    shape = A.shape if A.ndim > 1 else (int(np.prod(A.shape)), 1)
    return Variable(name, shape, sp.issparse(A), lambda: checked(A, f"{label}, variable {name}"))
