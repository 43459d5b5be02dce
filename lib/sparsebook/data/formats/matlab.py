"""MATLAB's workspaces. SciPy reads versions 4 to 7, once their sizes have been checked."""

import io
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import scipy.io
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from sparsebook.data.formats.binary import blaming, in_memory
from sparsebook.data.formats.matlab_elements import check_elements
from sparsebook.data.formats.matlab_hdf5 import is_hdf5, read_hdf5
from sparsebook.data.formats.request import Found, Request
from sparsebook.data.formats.variables import MAX_DEPTH, Variable, read_variable


def is_matlab(data: bytes) -> bool:
    """Version 5 and later mark their byte order. Version 4 starts with a variable's header."""
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI") or is_hdf5(data):
        return True
    if data.startswith((b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")):
        return True
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, is_complex, length = struct.unpack(order + "5I", data[:20].ljust(20, b"\xff"))
        if 0 <= kind - machine <= 52 and is_complex < 2 and 1 < length < 256:
            return data[19 + length : 20 + length] == b"\0" and data[20:21].isalpha()
    return False


def read_matlab(data: bytes, label: str, request: Request) -> Found:
    """One array of a workspace, from any depth of structs and cells."""
    if is_hdf5(data) or data.startswith(b"MATLAB 7.3"):
        return read_hdf5(data, label, request)
    with blaming(label, "MATLAB"):
        check_elements(data, label)
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')  # strings and tables
        workspace = scipy.io.loadmat(io.BytesIO(data), spmatrix=False)
        variables = [
            variable
            for name, value in workspace.items()
            if not name.startswith("__")
            for variable in _arrays(name, value, label, MAX_DEPTH)
        ]
    return read_variable(variables, "matlab", label, request)


def _arrays(name: str, value: Any, label: str, depth: int) -> Iterator[Variable]:
    if isinstance(value, MatlabFunction | MatlabOpaque) or not hasattr(value, "dtype") or not depth:
        return
    if value.dtype.kind in "biufc":
        yield in_memory(name, value, label)
    elif value.dtype.names:
        for k, element in enumerate(value.ravel("F"), 1):
            owner = f"{name}({k})" if value.size > 1 else name
            for field in value.dtype.names:
                yield from _arrays(f"{owner}.{field}", element[field], label, depth - 1)
    elif value.dtype.hasobject:
        for k, element in enumerate(value.ravel("F"), 1):
            yield from _arrays(f"{name}{{{k}}}", element, label, depth - 1)
