"""Diagonal scalings of a sparse matrix; docs/scaling.md compares them."""

from sparsebook.core.lazy import lazy_exports

_EXPORTS = {
    "Scaling": "sparsebook.scaling.result",
    "equalize": "sparsebook.scaling.equalization",
    "scale": "sparsebook.scaling.methods",
}
__all__ = sorted(_EXPORTS)
__getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
