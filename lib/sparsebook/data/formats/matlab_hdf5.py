"""MATLAB 7.3 files, which are HDF5. Only the chosen array is loaded, and no link is followed.

A dense array is a dataset with its axes reversed. A sparse one is a group with the compressed
columns ``jc``, ``ir`` and ``data``. A struct is a group, and a cell is a dataset of references.
"""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.errors import InputError, MissingExtraError
from sparsebook.core.extras import require
from sparsebook.data.formats.binary import blaming, checked
from sparsebook.data.formats.containers import require_size
from sparsebook.data.formats.request import Found, Request
from sparsebook.data.formats.variables import MAX_DEPTH, Variable, read_variable
from sparsebook.data.limits import require_room

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def is_hdf5(data: bytes) -> bool:
    """MATLAB puts 512 bytes of its own before the signature."""
    return _SIGNATURE in (data[:8], data[512:520])


def read_hdf5(data: bytes, label: str, request: Request) -> Found:
    """One array of a workspace, from any depth of structs and cells."""
    try:
        h5py = require("h5py", "hdf5")
    except MissingExtraError as error:
        cause = f"{label}: MATLAB 7.3 (HDF5) needs h5py, unless you save with -v7. {error}"
        raise MissingExtraError(cause, name=error.name) from None
    with blaming(label, "MATLAB 7.3", "if MATLAB can open it, save it with -v7"):
        file = h5py.File(io.BytesIO(data), "r")
    with file:
        with blaming(label, "MATLAB 7.3"):
            workspace = _Workspace(h5py, file, label)
            variables = [
                variable
                for name, node in workspace.members(file).items()
                for variable in workspace.arrays(name, node, MAX_DEPTH)
            ]
        if not variables and data.startswith(_SIGNATURE):
            remedy = "read the array with h5py, and use numpy.save or scipy.sparse.save_npz"
            raise InputError(f"{label}: an HDF5 file, but not one of MATLAB's; {remedy}")
        return read_variable(variables, "matlab", label, request)


class _Workspace:
    def __init__(self, h5py: Any, file: Any, label: str) -> None:
        self.h5py, self.file, self.label = h5py, file, label
        self.visited: set[Any] = set()  # references may form a ring

    def members(self, group: Any) -> dict[str, Any]:
        """The group's own members, without MATLAB's stores ``#refs#`` and ``#subsystem#``."""
        return {
            name: group[name]
            for name in group
            if not name.startswith("#")
            and isinstance(group.get(name, getlink=True), self.h5py.HardLink)
        }

    def arrays(self, name: str, node: Any, depth: int) -> Iterator[Variable]:
        """The numeric arrays at and under ``node``."""
        kind, is_group = _class_of(node), isinstance(node, self.h5py.Group)
        if node.attrs.get("MATLAB_empty"):  # the dataset holds the shape
            return
        if kind in _NUMERIC:
            if is_group:
                rows = int(np.asarray(node.attrs["MATLAB_sparse"]).item())
                shape: tuple[int, ...] = (rows, self.members(node)["jc"].size - 1)
            else:
                shape = (*node.shape[::-1], 1, 1)[: max(node.ndim, 2)]
            yield Variable(name, shape, is_group, partial(self._load, name, node, shape))
        elif depth and node.id not in self.visited:
            self.visited.add(node.id)
            for part, child in self._parts(node, kind):
                yield from self.arrays(name + part, child, depth - 1)

    def _parts(self, node: Any, kind: str) -> Iterator[tuple[str, Any]]:
        """In an array of structs, each field is a dataset of references that has no class."""
        if kind == "cell":
            for k, reference in enumerate(self._values(node).ravel(), 1):
                yield f"{{{k}}}", self.file[reference]
        elif kind == "struct":
            for field, child in self.members(node).items():
                if _class_of(child):
                    yield f".{field}", child
                elif isinstance(child, self.h5py.Dataset) and child.dtype.hasobject:
                    for k, reference in enumerate(self._values(child).ravel(), 1):
                        yield f"({k})" * (child.size > 1) + f".{field}", self.file[reference]

    def _values(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{self.label}: {dataset.name} is stored in another file")
        count = max(dataset.size, int(np.prod(dataset.chunks or 0, dtype=float)))
        require_size(count * max(dataset.dtype.itemsize, 8), self.label)
        values = np.asarray(dataset[()])
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def _load(self, name: str, node: Any, shape: tuple[int, ...]) -> sp.csc_array:
        label = f"{self.label}, variable {name}"
        with blaming(self.label, "MATLAB 7.3"):
            if not isinstance(node, self.h5py.Group):
                return checked(self._values(node).T, label)
            parts = self.members(node)  # a matrix of zeros has only jc
            require_room((shape[0], shape[1]), parts["ir"].size if "ir" in parts else 0, label)
            data, ir, jc = (
                self._values(parts[part]).ravel() if part in parts else np.empty(0)
                for part in ("data", "ir", "jc")
            )
            indices, pointers = ir.astype(np.int64), jc.astype(np.int64)
            return checked(sp.csc_array((data, indices, pointers), shape=shape), label)


def _class_of(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)
