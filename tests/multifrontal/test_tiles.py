"""Tiles and short vectors against NumPy, at every length, with nothing touched outside them."""

import numpy as np
import pytest

from sparsebook.core.jit import kernel
from sparsebook.multifrontal.dense.tiles import (
    ASSIGN,
    SOLVE,
    SUBTRACT,
    plain_strip,
    strip,
    update_column,
)
from sparsebook.multifrontal.dense.vectors import add_multiple, largest, multiple

LD, DEPTH, TOP = 90, 5, 3
TYPES = pytest.mark.parametrize(
    ("dtype", "conjugate"), [(float, True), (complex, False), (complex, True)]
)


@kernel
def _strip(mode, m, n, c, a, b, conjugate):
    strip(mode, m, n, c[TOP:], LD, a, LD, b, LD, DEPTH, conjugate)


@kernel
def _plain_strip(m, n, c, a, b):
    plain_strip(SUBTRACT, m, n, c[TOP:], LD, a, LD, b, LD, DEPTH)


@kernel
def _update_column(m, c, a, b, conjugate):
    update_column(m, c[TOP:], a, LD, b, LD, DEPTH, conjugate)


@kernel
def _vectors(n, out, alpha, x, y):
    multiple(out, alpha, x, n)
    add_multiple(out, 2.0, y, n)
    return largest(x, n)


def _matrices(dtype):
    """Each by columns, so that a row of the array is a column of the matrix."""
    real, imaginary = np.random.default_rng(0).uniform(1, 2, (2, 3, DEPTH + 4, LD))
    return real + 1j * imaginary if dtype is complex else real


@TYPES
@pytest.mark.parametrize("mode", [ASSIGN, SUBTRACT, SOLVE])
@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_strip(mode, n, dtype, conjugate):
    for m in range(42):
        a, b, c = _matrices(dtype)
        b[DEPTH + np.arange(n), np.arange(n)] = 1.5
        expected, right = c.copy(), b.conj() if conjugate else b
        part = expected[:n, TOP : TOP + m]
        part[:] = (mode != ASSIGN) * part - right[:DEPTH, :n].T @ a[:DEPTH, :m]
        if mode == SOLVE:
            part[:] = np.linalg.solve(np.tril(right[DEPTH : DEPTH + n, :n].T), part)
        _strip(mode, m, n, c.ravel(), a.ravel(), b.ravel(), conjugate)
        np.testing.assert_allclose(c, expected, atol=1e-12)


@pytest.mark.parametrize("dtype", [float, complex])
def test_plain_strip(dtype):
    for m in range(42):
        (a, b, c), n = _matrices(dtype), 1 + m % 4
        expected = c.copy()
        expected[:n, TOP : TOP + m] -= b[:n, :DEPTH] @ a[:DEPTH, :m]
        _plain_strip(m, n, c.ravel(), a.ravel(), b.ravel())
        np.testing.assert_allclose(c, expected, atol=1e-12)


@TYPES
def test_update_column(dtype, conjugate):
    for m in range(LD - TOP):
        a, b, c = _matrices(dtype)
        expected, right = c.copy(), b.conj() if conjugate else b
        expected[0, TOP : TOP + m] -= right[:DEPTH, 0] @ a[:DEPTH, :m]
        _update_column(m, c.ravel(), a.ravel(), b.ravel(), conjugate)
        np.testing.assert_allclose(c, expected, atol=1e-12)


@pytest.mark.parametrize("dtype", [float, complex])
def test_vectors(dtype):
    for n in range(20):
        x, y, out = _matrices(dtype)[:, 0]
        expected = np.r_[y[-1] * x[:n] + 2 * y[:n], out[n:]]
        size = _vectors(n, out, y[-1], x, y)
        np.testing.assert_allclose(out, expected)
        np.testing.assert_allclose(size, abs(x[:n]).max(initial=0))
    for extreme in (0.0, 5e-324, 1e-200, 1.7e308, np.inf, np.nan):
        x[:] = 0
        x[5] = -extreme
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(_vectors(9, out, y[-1], x, y), extreme, rtol=1e-15)
