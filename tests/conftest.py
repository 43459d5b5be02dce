"""Markers and fixtures that all tests share. No test reaches the network."""

import os
from importlib.util import find_spec

import pytest

os.environ["SPARSEBOOK_OFFLINE"] = "1"


def pytest_collection_modifyitems(items):
    interpreted = os.environ.get("NUMBA_DISABLE_JIT") == "1"
    for item in items:
        if "cluster" in item.fixturenames:
            item.add_marker(pytest.mark.mpi)
        marks = {mark.name for mark in item.iter_markers()}
        if "real" in marks and not os.environ.get("SPARSEBOOK_DATA"):
            item.add_marker(pytest.mark.skip(reason="SPARSEBOOK_DATA is not set"))
        if interpreted and marks & {"real", "mpi", "compiled"}:
            item.add_marker(pytest.mark.skip(reason="needs compiled kernels"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    """Skip a test that needs a package for which some platforms have no wheel."""
    try:
        return (yield)
    except ImportError as error:
        if error.name in ("pymetis", "h5py") and find_spec(error.name) is None:
            pytest.skip(f"{error.name} is not installed")
        raise


pytest_runtest_call = pytest_runtest_setup


@pytest.fixture(scope="session")
def cluster():
    """Sixteen engines; ``cluster.first(k)`` gives k of them."""
    import sparsebook as sb

    with sb.engines(16) as ranks:
        yield ranks
