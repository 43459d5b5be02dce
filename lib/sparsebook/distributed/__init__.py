"""Algorithms on MPI ranks, and engines to run them from Python; see docs/cluster.md."""

from sparsebook.core.lazy import lazy_exports

_PUBLIC = {
    "cholesky.prediction": ["replay_cholesky"],
    "cholesky.replay": ["Machine"],
    "cholesky.spmd": ["cholesky_spmd"],
    "cost": ["Network"],
    "launch": ["engines"],
    "pool": ["RankError"],
    "ranks": ["Each", "Ranks"],
    "scaling.spmd": ["scale_triplets"],
    "surrogate.spmd": ["feasible_point_spmd"],
}
_EXPORTS = {name: f"{__name__}.{home}" for home, names in _PUBLIC.items() for name in names}
__all__ = sorted(_EXPORTS)
__getattr__, __dir__ = lazy_exports(__name__, _EXPORTS)
