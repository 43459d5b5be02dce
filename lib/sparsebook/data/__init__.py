"""Matrices from files, from the SuiteSparse collection and from a gallery of generators."""

from sparsebook.core.lazy import lazy_exports

_EXPORTS = {
    "gallery": "sparsebook.data.gallery",
    "load": "sparsebook.data.collection",
    "read_matrix": "sparsebook.data.reading",
    "read_vector": "sparsebook.data.reading",
    "write_matrix": "sparsebook.data.writing",
}
__all__ = sorted(_EXPORTS)
__getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
