"""PETSc's binary files: big-endian matrices, vectors and index sets, one after another.

A file does not say which scalars PETSc was built with. They are those with which its last object
ends where the file does.
"""

from collections import Counter
from functools import partial

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.formats.binary import blaming, checked
from sparsebook.data.formats.request import Found, Request, mention
from sparsebook.data.formats.variables import Variable, read_variable
from sparsebook.data.limits import require_room

_VECTOR, _MATRIX, _INDEX_SET = 1211214, 1211216, 1211218
_DENSE = -1  # in place of the number of entries
_SCALARS = {">f8": "real", ">c16": "complex", ">f4": "real", ">c8": "complex"}


def is_petsc(data: bytes) -> bool:
    """Whether a class number comes first, as an integer of 32 or 64 bits."""
    return any(int.from_bytes(data[:size]) in (_VECTOR, _MATRIX, _INDEX_SET) for size in (4, 8))


def read_petsc(data: bytes, label: str, request: Request) -> Found:
    """The matrices are called A, A2, A3 and so on, and the vectors b, b2, b3."""
    faults = []
    for scalar in (scalar for scalar, word in _SCALARS.items() if request.allows(word)):
        try:
            variables = _Objects(data, scalar, label).variables()
        except EOFError as fault:
            faults.append(fault)
            continue
        found = read_variable(variables, "petsc", label, request)
        if scalar == ">f4":
            mention(label, "read in single precision; a file of doubles would be cut short")
        elif scalar == ">f8" and "real" not in request.words and _are_pairs(found.matrix.data):
            option = request.option("format")
            mention(
                label, f"read as 'real' doubles, but it may hold 'complex' singles; see {option}"
            )
        return found
    raise InputError(f"{label}: the PETSc file is cut short or damaged ({faults[0]})")


def _are_pairs(values: Array) -> bool:
    """Whether the halves of the doubles are all singles of like size, as they seldom would be."""
    exponents = values[:1000].astype(">f8").view(">u4").astype(np.int64) >> 23 & 0xFF
    real, imaginary = exponents[::2], exponents[1::2]
    imaginary = imaginary[imaginary > 0]
    return len(imaginary) > 2 and bool((abs(imaginary - real.max()) < 16).all())


class _Objects:
    def __init__(self, data: bytes, scalar: str, label: str) -> None:
        self.data, self.scalar, self.label = data, scalar, label
        self.integer = ">i4" if any(data[:4]) else ">i8"
        self.position = 0

    def variables(self) -> list[Variable]:
        """All matrices and vectors. ``EOFError`` means that these are not the file's scalars."""
        variables: list[Variable] = []
        counts: Counter[str] = Counter()
        while self.position < len(self.data):
            kind, m = self._take(self.integer, 2).tolist()
            if kind == _INDEX_SET:
                self._take(self.integer, m)
                continue
            if kind not in (_MATRIX, _VECTOR):
                raise EOFError(f"no matrix or vector starts before byte {self.position}")
            n, entries = self._take(self.integer, 2).tolist() if kind == _MATRIX else (1, _DENSE)
            if min(m, n) < 0:
                raise EOFError(f"a matrix of {m} x {n}")
            sizes = [] if entries == _DENSE else [m, entries]
            pattern = [self._take(self.integer, size) for size in sizes]
            values = self._take(self.scalar, entries if pattern else m * n)
            letter = "A" if kind == _MATRIX else "b"
            counts[letter] += 1
            name = letter + (str(counts[letter]) if counts[letter] > 1 else "")
            load = partial(self._load, (m, n), pattern, values)
            variables.append(Variable(name, (m, n), bool(pattern), load))
        return variables

    def _take(self, dtype: str, count: int) -> Array:
        start, size = self.position, count * np.dtype(dtype).itemsize
        if not 0 <= size <= len(self.data) - start:
            raise EOFError(f"{count} numbers do not fit after byte {start}")
        self.position += size
        return np.frombuffer(self.data, dtype, count, start)

    def _load(self, shape: tuple[int, int], pattern: list[Array], values: Array) -> sp.csc_array:
        """Both forms are by rows. The sparse one has the length of each row, and the columns."""
        require_room(shape, len(values), self.label)
        with blaming(self.label, "PETSc"):
            if not pattern:
                return checked(values.reshape(shape), self.label)
            lengths, columns = (part.astype(np.int64) for part in pattern)
            pointers = np.concatenate([[0], np.cumsum(lengths)])
            if pointers[-1] != len(values):
                raise ValueError(f"its rows have {pointers[-1]} entries, not {len(values)}")
            values = values.astype(complex if values.dtype.kind == "c" else float)
            return checked(sp.csr_array((values, columns, pointers), shape=shape), self.label)
