"""``sparsebook.linalg`` beside SciPy's functions of the same names."""

import inspect
import re
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as theirs
from solvers.problems import MAKERS

from sparsebook import linalg as ours

A = sp.csc_array(np.array([[4, 1, 0], [2, 5, 1], [0, 1, 3]]))
SINGULAR = [sp.csc_array((3, 3)), sp.csc_array(np.ones((3, 3))), A * np.array([1, 0, 1])]


def outcome(call):
    """The result or the class of the error, and the classes of the warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            result = call()
        except (ValueError, TypeError, RuntimeError) as error:
            result = next(c for c in (ValueError, TypeError, RuntimeError) if isinstance(error, c))
    return result, {warning.category for warning in said}


def assert_alike(call):
    (mine, said), (right, expected) = (outcome(lambda m=m: call(m)) for m in (ours, theirs))
    assert said == expected
    if isinstance(right, type):
        assert mine is right
        return
    assert (type(mine), mine.shape, mine.dtype) == (type(right), right.shape, right.dtype)
    mine, right = (x.toarray() if sp.issparse(x) else x for x in (mine, right))
    np.testing.assert_allclose(mine, right, atol=1e-6)


@pytest.mark.parametrize("name", ["spsolve", "splu", "factorized"])
def test_signatures(name):
    mine, right = (inspect.signature(getattr(m, name)).parameters for m in (ours, theirs))
    assert [(p.name, p.default) for p in mine.values()] == [
        (p.name, p.default) for p in right.values()
    ]


@pytest.mark.parametrize("form", [sp.csc_array, sp.csc_matrix, sp.coo_array, sp.csc_array.toarray])
def test_spsolve_shapes_and_containers(form):
    blocks = [np.ones((3, 1)), np.eye(3)[:, :2]]
    for b in [[1, 2, 3], np.ones(4), *blocks, *map(sp.csc_array, blocks), sp.eye(3, format="csr")]:
        assert_alike(lambda m, b=b: m.spsolve(form(A), b))
    assert_alike(lambda m: m.spsolve(form(A[:, :2]), np.ones(3)))


@pytest.mark.parametrize("left", "bifdFD")
def test_number_types(left):
    for right in "ifdFD":
        B, b = A.astype(left), np.arange(3).astype(right)
        assert_alike(lambda m, B=B, b=b: m.spsolve(B, b))
        assert_alike(lambda m, B=B, b=b: m.factorized(B)(b))


@pytest.mark.parametrize("B", SINGULAR)
def test_singular_matrices(B):
    assert_alike(lambda m: m.spsolve(B.tocsc(), np.ones(3)))
    assert_alike(lambda m: m.spsolve(B.tocsc(), sp.eye_array(3, format="csc")))
    assert_alike(lambda m: m.splu(B.tocsc()).solve(np.ones(3)))


def test_splu_solves():
    B = A + 1j * A.T
    for trans in "NTHX":
        for shape in (3,), (3, 1), (3, 2), (2,), (3, 1, 1):
            assert_alike(lambda m, t=trans, s=shape: m.splu(B).solve(np.ones(s), trans=t))


@pytest.mark.parametrize("flops", [0, 1e7])
@pytest.mark.parametrize("kind", MAKERS)
def test_splu_has_factors_in_scipy_s_convention(kind, flops, monkeypatch):
    monkeypatch.setattr(ours, "_FEW_FLOPS", flops)
    B = MAKERS[kind](np.random.default_rng(0), 12) * 7
    f = ours.splu(sp.csc_array(B), "COLAMD", 0.1, options={"Equil": False})
    np.testing.assert_allclose((f.L @ f.U).toarray()[f.perm_r][:, f.perm_c], B, atol=1e-11)
    assert (f.L.diagonal() == 1).all()
    assert sp.triu(f.L, 1).nnz == sp.tril(f.U, -1).nnz == 0
    assert f.nnz >= np.count_nonzero(B)


def test_shift_invert():
    B = sp.csc_array(MAKERS["cholesky"](np.random.default_rng(0), 12))
    inverse = theirs.LinearOperator(B.shape, ours.factorized(B), dtype=float)
    values = theirs.eigsh(B, 2, sigma=0, OPinv=inverse, return_eigenvectors=False)
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(B.toarray())[:2])


@pytest.mark.compiled
def test_a_sparse_b_is_never_dense_as_a_whole():
    n = 4000
    B = sp.block_diag([np.array([[2.0, 1], [1, 3]])] * (n // 2), format="csc")
    ours.spsolve(B, np.ones((n, 2)))
    tracemalloc.start()
    X = ours.spsolve(B, sp.eye_array(n, format="csc"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 2
    assert X.nnz == 2 * n
    assert abs(B @ X - sp.eye_array(n)).max() < 1e-15


def test_the_natural_order_is_kept():
    B = MAKERS["cholesky"](np.random.default_rng(0), 12)
    f = ours.splu(sp.csc_array(B), "NATURAL", diag_pivot_thresh=0)
    assert list(f.perm_r) == list(f.perm_c) == list(range(12))
    root = f.L.toarray() * np.sqrt(f.U.diagonal())
    np.testing.assert_allclose(root, np.linalg.cholesky(B), atol=1e-14)


@pytest.mark.compiled
def test_scipy_s_own_tests(tmp_path):
    """They run where SciPy installed them, with our functions under its names."""
    (tmp_path / "swap.py").write_text(
        "import scipy.sparse.linalg._dsolve as theirs\n"
        "from sparsebook import linalg as ours\n"
        "for name in 'spsolve', 'splu', 'factorized':\n"
        "    setattr(theirs, name, getattr(ours, name))\n"
    )
    tests = Path(theirs.__file__).parent / "_dsolve" / "tests" / "test_linsolve.py"
    chosen = "(TestFactorized or TestLinsolve or TestSplu) and not spilu and not threads_parallel"
    command = [sys.executable, "-m", "pytest", "-p", "swap", "-p", "no:cacheprovider", "-q"]
    (tmp_path / "pytest.ini").write_text("[pytest]")
    command += ["--noconftest", "-c", "pytest.ini", "-k", chosen, tests]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert re.findall(r"^FAILED .*::(\w+)", said, re.MULTILINE) == ["test_lu_refcount"], said
    assert int(re.search(r"(\d+) passed", said)[1]) >= 25
