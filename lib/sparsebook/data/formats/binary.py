"""MATLAB's and NumPy's files, read by SciPy once the sizes that they claim have been checked."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.errors import InputError, LimitError
from sparsebook.data.assembly import assemble
from sparsebook.data.formats.containers import require_size
from sparsebook.data.formats.matlab_elements import check_elements
from sparsebook.data.limits import require_room


def is_matlab(data: bytes, label: str) -> bool:
    """Version 5 and later mark their byte order. Version 4 is known only by its name."""
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI"):
        return True
    is_binary = b"\0\0" in data[:4] or data.startswith(b"MATLAB")
    return is_binary and label.lower().endswith((".mat", ".mat.gz"))


def read_matlab(data: bytes, label: str, wanted: str) -> sp.csc_array:
    """The variable ``wanted``, from the collection's ``Problem`` if there is one."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{label}: MATLAB 7.3 (HDF5) files cannot be read; save it with -v7")
    with _blaming(label, "MATLAB"):
        check_elements(data, label)
        variables = scipy.io.loadmat(io.BytesIO(data), spmatrix=False)
        problem = variables.get("Problem")
        if problem is None or not problem.dtype.names:
            return _checked(_choose(variables, label, wanted), label)
        fields = {name: problem[name].item() for name in problem.dtype.names}
        if wanted not in fields:
            raise InputError(f"{label}: Problem has no field {wanted}")
        A = _checked(fields[wanted], label).tocoo()
        if wanted != "A" or "Zeros" not in fields:
            return A.tocsc()
        Z = _checked(fields["Zeros"], label).tocoo()
        rows, cols = np.concatenate([A.coords, Z.coords], axis=1)
        return assemble(A.shape, rows, cols, np.concatenate([A.data, np.zeros(Z.nnz)]))


def read_npy(data: bytes, label: str) -> sp.csc_array:
    """A dense array from ``numpy.save``."""
    with _blaming(label, "NumPy"):
        return _checked(_load_array(data, label), label)


def read_npz(data: bytes, label: str, wanted: str) -> sp.csc_array:
    """A matrix from ``scipy.sparse.save_npz``, or the array ``wanted`` from ``numpy.savez``."""
    with _blaming(label, "NumPy"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        arrays = {
            name.removesuffix(".npy"): _load_array(archive.read(name), label)
            for name in archive.namelist()
        }
        if not {"format", "shape", "data"} <= arrays.keys():
            return _checked(_choose(arrays, label, wanted), label)
        del arrays
        return _checked(sp.load_npz(io.BytesIO(data)), label)


@contextmanager
def _blaming(label: str, kind: str) -> Iterator[None]:
    """The libraries' readers meet a damaged file with almost any kind of exception or warning."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except (InputError, LimitError):
        raise
    except Exception as error:
        raise InputError(f"{label}: the {kind} file is cut short or damaged ({error})") from None


def _load_array(data: bytes, label: str) -> Any:
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise InputError(f"{label}: pickled objects are not read; use scipy.sparse.save_npz")
    size = math.prod(shape) * dtype.itemsize
    require_size(size, label)
    if size > len(data):
        raise EOFError(f"an array of {size} bytes in {len(data)}")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _choose(variables: dict[str, Any], label: str, wanted: str) -> Any:
    """The variable called ``wanted``, or else the only one that can be meant."""
    arrays = {
        name: value
        for name, value in variables.items()
        if not name.startswith("__") and value.dtype.kind in "biufc"
    }
    if wanted in arrays:
        return arrays[wanted]
    is_matrix = {name: sum(size > 1 for size in value.shape) > 1 for name, value in arrays.items()}
    likely = [name for name in arrays if is_matrix[name] == (wanted == "A")]
    candidates = likely if len(arrays) > 1 else list(arrays)
    if len(candidates) != 1:
        listed = ", ".join(arrays) or "no numeric array"
        raise InputError(f"{label}: the file holds {listed}; name the one to read {wanted}")
    return arrays[candidates[0]]


def _checked(A: Any, label: str) -> sp.csc_array:
    """Indices come straight from the file, and SciPy would follow them anywhere."""
    if A.ndim < 2:
        A = A.reshape(-1, 1)
    if A.ndim == 2:
        require_room(A.shape, A.size if sp.issparse(A) else int(np.count_nonzero(A)), label)
    try:
        return as_matrix(A, keep_zeros=True).to_scipy()
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
