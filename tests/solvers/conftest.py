"""Small matrices are all thin, so the multifrontal engine must be steered to them."""

import pytest

from sparsebook.solvers import plans


@pytest.fixture(params=["thin", "fronts"])
def either_engine(request, monkeypatch):
    """Runs a test twice: as it is, and with no factor counted as thin."""
    if request.param == "fronts":
        monkeypatch.setattr(plans, "_FOR_AN_ENTRY", 0.0)
        monkeypatch.setattr(plans, "_TO_START", 0.0)
