"""The public boundary: each function returns a clean value or raises ``InputError``."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel
from sparsebook.core.machine import core_count
from sparsebook.core.patterns import without_zeros

MAX_ORDER = 2**31 - 1
T = TypeVar("T")
_FLAGS = (False, True), (True, False)
_REAL, _INDEX = np.dtype(np.float64), np.dtype(np.int32)
_COMPRESSED = {sp.csc_array: False, sp.csc_matrix: False, sp.csr_array: True, sp.csr_matrix: True}


def as_matrix(
    A: MatrixLike,
    *,
    name: str = "A",
    square: bool = False,
    real: bool = False,
    keep_zeros: bool = False,
    transposed: bool = False,
) -> Csc:
    """``A`` as a ``Csc``, sharing the caller's arrays where they are clean already.

    Duplicates are summed, and stored zeros dropped unless ``keep_zeros``. ``transposed`` returns
    the transpose, that is ``A`` by rows. A ``Csc`` is trusted, so public functions can call each
    other without checking twice.
    """
    if isinstance(A, Csc):
        matrix, is_transposed = A, False
    else:
        clean = _clean(A, keep_zeros)
        matrix, is_transposed = clean or _compress(_as_sparse(A, name), name, keep_zeros)
    m, n = matrix.shape[::-1] if is_transposed else matrix.shape
    if square and m != n:
        raise InputError(f"{name} must be square, but it is {m} x {n}")
    if real and matrix.val.dtype.kind == "c":
        raise InputError(f"{name} is complex, and only real matrices are supported here")
    return matrix if is_transposed == transposed else matrix.transpose()


def as_array(values: Any, name: str, *, allow_infinite: bool = False, real: bool = True) -> Array:
    """A contiguous float64 array, or complex128 unless ``real``; it may be the caller's own."""
    if _is_plain(values, _REAL) and not _scan_values(values.ravel())[0]:
        return values
    array = _numeric(values.toarray() if sp.issparse(values) else values, name)
    if real and array.dtype.kind == "c":
        raise InputError(f"{name} is complex, and only real values are supported here")
    array = _native(array, _value_type(array))
    good = ~np.isnan(array) if allow_infinite else np.isfinite(array)
    if np.count_nonzero(good) < good.size:
        place = np.unravel_index(good.argmin(), array.shape)
        subscript = f"[{', '.join(map(str, place))}]" if place else ""
        raise InputError(f"{name}{subscript} is {array[place]}")
    return array


def as_right_hand_side(b: Any, n: int, name: str = "b", real: bool = True) -> Array:
    """A vector of length ``n``, or a block of columns with ``n`` rows."""
    array = as_array(b, name, real=real)
    if array.ndim not in (1, 2) or len(array) != n:
        raise InputError(f"{name} must have shape ({n},) or ({n}, k), but it has {array.shape}")
    return array


def as_permutation(values: Any, n: int, name: str) -> Array:
    """A permutation of 0..n-1, as a new int64 array."""
    array = _numeric(values, name)
    if array.shape != (n,) or (n > 0 and array.dtype.kind not in "iu"):
        raise InputError(f"{name} must be {n} integers, not {array.dtype} of shape {array.shape}")
    array = array.astype(np.int64)
    present = np.zeros(n, bool)
    present[array[(array >= 0) & (array < n)]] = True
    if not present.all():
        raise InputError(
            f"{name} is not a permutation of 0..{n - 1}: {present.argmin()} is missing"
        )
    return array


def as_choice(value: Any, choices: Collection[T], name: str) -> T:
    """One of ``choices``; the error suggests the nearest."""
    if (type(value) is str and value in choices) or (type(value) is bool and choices in _FLAGS):
        return value  # type: ignore[return-value]
    value = value.item() if isinstance(value, np.generic) else value
    for choice in choices:
        if isinstance(value, type(choice)) and value == choice:
            return choice
    nearest = difflib.get_close_matches(str(value), [str(choice) for choice in choices], n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}{hint}")


def as_integer(value: Any, name: str, low: int = 0, high: float = math.inf) -> int:
    """An integer in ``low..high``."""
    if type(value) is int and low <= value <= high:
        return value
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        bounds = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be an integer {bounds}, not {value!r}")
    return int(value)


def as_number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A real number in the closed interval from ``low`` to ``high``; never NaN."""
    if type(value) is float and low <= value <= high:  # the abstract class is slow to ask
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number in [{low:g}, {high:g}], not {value!r}")
    return float(value)


def as_threads(threads: Any) -> int:
    """A thread count; ``None`` means every core that this process may use."""
    return core_count() if threads is None else as_integer(threads, "threads", 1)


def _numeric(values: Any, name: str) -> Array:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {type(values).__name__} of {array.dtype}")
    return array


def _native(array: Array, dtype: Any) -> Array:
    """Read-only or strided arrays are copied, since each would compile every kernel again."""
    if array.dtype == dtype and array.flags.carray:
        return array
    return np.array(array, dtype=dtype, order="C")


def _value_type(array: Array) -> type:
    return np.complex128 if array.dtype.kind == "c" else np.float64


def _is_plain(array: Any, dtype: Any) -> bool:
    return type(array) is np.ndarray and array.dtype == dtype and array.flags.carray


def _clean(A: MatrixLike, keep_zeros: bool) -> tuple[Csc, bool] | None:
    """``_compress`` for the usual matrix, which needs no change: it spares a loop many calls."""
    is_transposed = _COMPRESSED.get(type(A))
    if is_transposed is None or len(shape := A.shape) != 2 or max(shape) > MAX_ORDER:
        return None
    (m, n), idx, val = shape[::-1] if is_transposed else shape, A.indices, A.data
    if not (_is_plain(idx, _INDEX) and _is_plain(val, _REAL)):
        return None
    ptr = A.indptr.astype(np.int64)
    if len(ptr) != n + 1 or ptr.item(0) or not ptr.item(n) == len(idx) == len(val):
        return None
    not_finite, zeros = _scan_values(val)
    if not_finite or (zeros and not keep_zeros) or True in _scan_pattern(m, ptr, idx):
        return None
    return Csc((int(m), int(n)), ptr, idx, val), is_transposed


def _as_sparse(A: MatrixLike, name: str) -> Any:
    if not sp.issparse(A):
        A = _numeric(A, name)
    if A.ndim != 2:
        raise InputError(f"{name} must be a matrix, but it has shape {A.shape}")
    if max(A.shape) > MAX_ORDER:
        raise InputError(f"{name} has shape {A.shape}; the limit is {MAX_ORDER} rows or columns")
    if not sp.issparse(A):
        return sp.coo_array(np.asarray(A, _value_type(A)))
    return A if A.format in ("csc", "csr") else A.tocoo()


def _compress(A: Any, name: str, keep_zeros: bool) -> tuple[Csc, bool]:
    """``A`` by columns, or its transpose (and True) if that is how it is stored."""
    is_boolean, is_transposed = A.dtype == bool, A.format == "csr"
    if A.format == "coo":
        try:
            values = _native(A.data, _value_type(A.data))
            A = sp.coo_array((values, (A.row, A.col)), shape=A.shape).tocsc()
        except ValueError as error:
            raise InputError(f"{name} is not a valid sparse matrix: {error}") from None
    shape = A.shape[::-1] if is_transposed else A.shape
    matrix = _unpack(A, (int(shape[0]), int(shape[1])), name)
    outside, unsorted = _scan_pattern(matrix.shape[0], matrix.ptr, matrix.idx)
    if outside:
        raise InputError(
            f"{name} is not a valid sparse matrix: an index or pointer is out of range"
        )
    if unsorted:
        copy = matrix.to_scipy().copy()
        copy.sum_duplicates()
        matrix = _unpack(copy, matrix.shape, name)
    if is_boolean:
        matrix = matrix.with_values(np.minimum(matrix.val, 1.0))
    not_finite, zeros = _scan_values(matrix.val)
    if not_finite:
        p = np.isfinite(matrix.val).argmin()
        i, j = matrix.idx[p], matrix.columns()[p]
        raise InputError(
            f"{name}[{f'{j}, {i}' if is_transposed else f'{i}, {j}'}] is {matrix.val[p]}"
        )
    if zeros and not keep_zeros:
        matrix = without_zeros(matrix)
    return matrix, is_transposed


def _unpack(A: Any, shape: tuple[int, int], name: str) -> Csc:
    ptr = _native(A.indptr, np.int64)
    nnz = ptr.item(-1) if len(ptr) == shape[1] + 1 else -1
    if not 0 <= nnz <= min(len(A.indices), len(A.data)) or ptr.item(0) != 0:
        raise InputError(f"{name} is not a valid sparse matrix: its pointers do not fit its arrays")
    idx, val = A.indices[:nnz], A.data[:nnz]
    if idx.itemsize > 4:
        idx = idx.clip(-1, MAX_ORDER)  # an index out of range stays so when narrowed
    return Csc(shape, ptr, _native(idx, np.int32), _native(val, _value_type(val)))


@kernel(allocates=False)
def _scan_pattern(m: int, ptr: Array, idx: Array) -> tuple[bool, bool]:
    """Whether anything is out of range, and whether any column is unsorted or has duplicates."""
    nnz, top, descents = len(idx), np.uint32(0), 0
    for p in range(nnz):
        top = max(top, np.uint32(idx[p]))  # a negative index becomes a huge one
    for p in range(nnz - 1):
        descents += idx[p + 1] <= idx[p]
    for j in range(len(ptr) - 1):
        p = ptr[j]
        if p > ptr[j + 1] or p < 0:
            return True, True
        if 0 < p < ptr[j + 1] <= nnz:  # a descent between two columns is in order
            descents -= idx[p] <= idx[p - 1]
    return nnz > 0 and int(top) >= m, descents > 0


@kernel(allocates=False)
def _scan_values(val: Array) -> tuple[int, int]:
    """The numbers of values that are not finite, and that are zero."""
    not_finite, zeros = 0, 0
    for p in range(len(val)):
        not_finite += not np.isfinite(val[p])
        zeros += val[p] == 0
    return not_finite, zeros
