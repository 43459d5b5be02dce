"""Sparse scalings, matchings, multifrontal solvers and image restoration, compiled by numba.

The names below are the public interface; docs/interface.md describes them. Each is imported
when it is first used.
"""

from sparsebook.core.lazy import lazy_exports

__version__ = "0.1.0"

_PUBLIC = {
    "core.errors": [
        "AccuracyWarning",
        "ConvergenceWarning",
        "InputError",
        "LimitError",
        "MissingDataError",
        "MissingExtraError",
        "NotPositiveDefiniteError",
        "SingularMatrixError",
    ],
    "data": ["gallery", "load", "read_matrix", "read_vector", "write_matrix"],
    "matching": ["DulmageMendelsohn", "Matching", "dulmage_mendelsohn", "match"],
    "scaling": ["Scaling", "equalize", "scale"],
    "ordering": ["order"],
    "solvers": [
        "Analysis",
        "Factor",
        "analyse",
        "cholesky",
        "factorize",
        "ldlt",
        "lu",
        "solve",
    ],
    "iterative": ["block_cimmino", "ilu", "krylov", "preconditioner", "structural_symmetry"],
    "feasibility": ["feasible_point"],
    "imaging": [
        "blur_matrix",
        "blur_operator",
        "motion",
        "psf_matrix",
        "read_image",
        "restore",
        "write_image",
    ],
    "distributed": ["engines"],
}
_EXPORTS = {name: f"sparsebook.{home}" for home, names in _PUBLIC.items() for name in names}
__all__ = sorted(_EXPORTS)
__getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
