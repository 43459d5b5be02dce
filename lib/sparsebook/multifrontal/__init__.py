"""Multifrontal Cholesky, LDLᵀ and LU: one analysis, one engine and three eliminations."""

from sparsebook.core.lazy import lazy_exports

_HOMES = {
    "analysis": ["Analysis", "analyse"],
    "automatic": ["factorize", "solve"],
    "factor": ["Factor"],
    "factorizations": ["cholesky", "ldlt", "lu"],
}
_EXPORTS = {name: f"{__name__}.{home}" for home, names in _HOMES.items() for name in names}
__all__ = sorted(_EXPORTS)
__getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
