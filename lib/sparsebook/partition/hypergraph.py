"""Hypergraphs with weighted vertices and unit nets."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebook.core.csc import Array


@dataclass(frozen=True, eq=False)
class Hypergraph:
    """Net ``n`` joins the vertices ``pins[ptr[n]:ptr[n + 1]]``, which are two or more."""

    ptr: Array
    pins: Array
    weights: Array

    @classmethod
    def from_pins(cls, nets: Array, vertices: Array, weights: Array) -> "Hypergraph":
        """From (net, vertex) pairs, without repeated pins and the nets that cannot be cut."""
        pattern = incidence(nets, vertices, (int(nets.max(initial=-1)) + 1, len(weights)))
        sizes = np.diff(pattern.indptr)
        ptr = np.append(0, np.cumsum(sizes[sizes > 1], dtype=np.int64))
        pins = pattern.indices[np.repeat(sizes > 1, sizes)]
        return cls(ptr, pins.astype(np.int32), weights.astype(np.int64))

    def nets(self) -> Array:
        """The net of each pin."""
        return np.repeat(np.arange(len(self.ptr) - 1, dtype=np.int32), np.diff(self.ptr))


def incidence(rows: Array, columns: Array, shape: tuple[int, int]) -> sp.csr_array:
    """The matrix that counts how often each (row, column) pair occurs, with sorted indices."""
    return sp.csr_array((np.ones(len(rows), np.int64), (rows, columns)), shape=shape)


def compressed(matrix: sp.csr_array) -> tuple[Array, Array]:
    """The row pointers and the column indices, in the types that kernels take."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)


def weight_limit(total: ArrayLike, parts: int, imbalance: float) -> Array:
    """The most that one part may weigh: (1 + ε) times the mean, or the mean rounded up."""
    mean = np.asarray(total) / parts
    return np.maximum(np.floor((1 + imbalance) * mean), np.ceil(mean)).astype(np.int64)
