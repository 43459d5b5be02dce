"""Which of the arrays in a file is meant."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsebook.core.errors import InputError
from sparsebook.data.assembly import assemble
from sparsebook.data.formats.request import Found, Request, mention

MAX_DEPTH = 64
"""The deepest nesting of structs and cells."""

_LISTED = 12


@dataclass(frozen=True)
class Variable:
    """A numeric array, named as MATLAB would reach it: ``model.K``, ``s(2).K`` or ``c{3}``."""

    name: str
    shape: tuple[int, ...]
    is_sparse: bool
    load: Callable[[], sp.csc_array]

    @property
    def dimensions(self) -> int:
        """0 for a scalar or an empty array, 1 for a vector, 2 for a matrix."""
        if len(self.shape) > 2:
            return len(self.shape)
        return 0 if 0 in self.shape else sum(size > 1 for size in self.shape)

    def kind(self) -> str:
        """Its size and storage, in words."""
        return "sparse " * self.is_sparse + " x ".join(map(str, self.shape))


def read_variable(variables: list[Variable], format: str, label: str, request: Request) -> Found:
    """The array that is named or plausible. The collection's stored zeros are put back."""
    chosen = _choose(variables, label, request)
    A = chosen.load()
    for zeros in variables:
        if (chosen.name, zeros.name) == ("Problem.A", "Problem.Zeros") and zeros.shape == A.shape:
            entries, Z = A.tocoo(), zeros.load().tocoo()
            rows, cols = np.concatenate([entries.coords, Z.coords], axis=1)
            A = assemble(A.shape, rows, cols, np.concatenate([entries.data, np.zeros(Z.nnz)]))
    return Found(A, format, chosen.name)


def _choose(variables: list[Variable], label: str, request: Request) -> Variable:
    named, option = {variable.name: variable for variable in variables}, request.option("variable")
    if not variables:
        raise InputError(f"{label}: the file holds no numeric array")
    if (name := request.variable) is not None:
        if name in named:
            return named[name]
        parts = [v for v in variables if v.name.startswith((f"{name}.", f"{name}(", f"{name}{{"))]
        if not parts:
            raise InputError(f"{label}: no numeric array is {name!r}; it holds {_list(variables)}")
        variables = parts
    elif "Problem.A" in named:
        if not request.is_matrix and "Problem.b" not in named:
            raise InputError(f"{label}: Problem has no field b; name an array with {option}")
        return named["Problem.A" if request.is_matrix else "Problem.b"]
    if len(variables) == 1:
        return variables[0]
    possible, likely = _matrices(variables) if request.is_matrix else _sides(variables, request)
    if len(likely) != 1:
        first = {v.name for v in likely}
        listed = _list(sorted(variables, key=lambda v: v.name not in first))
        raise InputError(f"{label}: the file holds {listed}; name the one to read with {option}")
    usual = "A" if request.is_matrix else "b"
    possible = [v for v in variables if v.name == usual] + [v for v in possible if v.name != usual]
    if others := [v for v in possible if v is not likely[0]]:
        mention(label, f"took {_list(likely)}, and not {_list(others)}; {option} chooses")
    return likely[0]


def _matrices(variables: list[Variable]) -> tuple[list[Variable], list[Variable]]:
    """The arrays that could be the matrix, and the most plausible of them.

    Sparse goes before dense, and then square before rectangular. The name A decides among
    matrices, unless it is a small dense one beside a sparse one.
    """
    matrices = [v for v in variables if v.dimensions == 2]
    if not matrices:
        return variables, [v for v in variables if v.name == "A"]
    best = max(map(_rank, matrices))
    likely = [v for v in matrices if _rank(v) == best]
    for A in (v for v in matrices if v.name == "A"):
        is_rival = _rank(A)[1] and all(A.shape[0] >= v.shape[0] for v in likely)
        return matrices, [A] if A.is_sparse == best[0] or is_rival else [A, *likely]
    return matrices, likely


def _rank(matrix: Variable) -> tuple[bool, bool]:
    return matrix.is_sparse, matrix.shape[0] == matrix.shape[1]


def _sides(variables: list[Variable], request: Request) -> tuple[list[Variable], list[Variable]]:
    """Likewise for right-hand sides. A block may be coordinates, so it needs a telling name."""
    fitting = [v for v in variables if v.dimensions < 3 and request.fits(v.shape)]
    possible = [
        v
        for v in fitting
        if v.dimensions == 1
        or (v.dimensions == 2 and v.name.split(".")[-1].lower() in ("b", "f", "rhs"))
    ]
    usual = [v for v in possible or fitting if v.name == "b"]
    return possible, usual or [v for v in possible if v.dimensions == 1] or possible


def _list(variables: Sequence[Variable]) -> str:
    more = f" and {len(variables) - _LISTED} more" if len(variables) > _LISTED else ""
    groups = itertools.groupby(variables[:_LISTED], Variable.kind)
    return (
        ", ".join(f"{', '.join(v.name for v in group)} ({kind})" for kind, group in groups) + more
    )
