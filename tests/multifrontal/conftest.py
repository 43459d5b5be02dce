import pytest

from sparsebook.core import budget, pages
from sparsebook.core.jit import COMPILED
from sparsebook.multifrontal import engine, schedule, storage, triangle
from sparsebook.multifrontal.dense import blocks, cholesky, team
from sparsebook.solvers import plans


@pytest.fixture(autouse=True)
def many_cores(monkeypatch):
    """Let a test have more threads than this machine has cores."""
    monkeypatch.setattr(schedule, "core_count", lambda: 64)


@pytest.fixture(autouse=True)
def nothing_is_thin(monkeypatch):
    """Keep small matrices from the simplicial engine."""
    monkeypatch.setattr(plans, "_FOR_AN_ENTRY", 0.0)
    monkeypatch.setattr(plans, "_TO_START", 0.0)


@pytest.fixture
def miniature(monkeypatch):
    """Shrink the sizes from which work is divided, so that a small matrix takes every path."""
    sizes = {
        schedule: {"_WORTH_A_THREAD": 1, "_WORTH_A_TASK": 1, "_LARGE_UPDATE": 8},
        storage: {"_SMALLEST": 1},
        budget: {"_ALWAYS_AVAILABLE": 0},
        pages: {"_HUGE": 256},
        engine: {"_PAUSE": 500.0},
    }
    if not COMPILED:  # compiled code has its constants built in
        sizes[blocks] = {"PANEL": 8, "_PRODUCT_ROWS": 5, "_TILE_DEPTH": 2}
        sizes[blocks] |= {"_BLAS_SIDE": 3, "_BLAS_DEPTH": 2}
        sizes |= {triangle: {"PANEL": 8}}
        sizes |= {cholesky: {"PANEL": 8, "_BLOCK": 5, "_SMALL": 6}, team: {"_WORTH_SHARING": 0}}
    for module, values in sizes.items():
        for name, value in values.items():
            monkeypatch.setattr(module, name, value)
