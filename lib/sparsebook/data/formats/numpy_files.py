"""NumPy's and SciPy's files, read once the sizes that they claim have been checked."""

import io
import math
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.errors import InputError
from sparsebook.data.formats.binary import blaming, checked, in_memory
from sparsebook.data.formats.containers import is_zip, require_size
from sparsebook.data.formats.request import Found, Request
from sparsebook.data.formats.variables import read_variable


def is_numpy(data: bytes) -> bool:
    """Any other kind of zip has been unpacked by now."""
    return is_zip(data) or data.startswith(b"\x93NUMPY")


def read_numpy(data: bytes, label: str, request: Request) -> Found:
    """What ``numpy.save``, ``numpy.savez`` or ``scipy.sparse.save_npz`` wrote."""
    with blaming(label, "NumPy"):
        if not is_zip(data):
            return Found(checked(_load_array(data, label), label), "numpy")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            arrays = {
                name.removesuffix(".npy"): _load_array(archive.read(name), label)
                for name in archive.namelist()
            }
        if {"format", "shape", "data"} <= arrays.keys():
            del arrays
            return Found(checked(sp.load_npz(io.BytesIO(data)), label), "numpy")
    variables = [in_memory(name, A, label) for name, A in arrays.items() if A.dtype.kind in "biufc"]
    return read_variable(variables, "numpy", label, request)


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
