"""Direct solvers: what is decided before an engine runs, and what is promised of its result."""

from sparsebook.core.lazy import lazy_exports

_HOMES = {
    "multifrontal.analysis": ["Analysis", "analyse"],
    "solvers.automatic": ["factorize", "solve"],
    "solvers.factor": ["Factor"],
    "solvers.factorizations": ["cholesky", "ldlt", "lu"],
}
_EXPORTS = {name: f"sparsebook.{home}" for home, names in _HOMES.items() for name in names}
__all__ = sorted(_EXPORTS)
__getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
