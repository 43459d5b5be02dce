"""The register tiles against NumPy, at every height, with nothing touched outside them."""

import numpy as np
import pytest

from sparsebook.core.jit import kernel
from sparsebook.multifrontal.dense.tiles import ASSIGN, SOLVE, SUBTRACT, strip, update_column

LD, DEPTH, TOP = 90, 5, 3


@kernel
def _strip(mode, m, n, c, a, b):
    strip(mode, m, n, c[TOP:], LD, a, LD, b, LD, DEPTH)


@kernel
def _update_column(m, c, a, b):
    update_column(m, c[TOP:], a, LD, b, LD, DEPTH)


def _matrices():
    """Each by columns, so that a row of the array is a column of the matrix."""
    return np.random.default_rng(0).uniform(1, 2, (3, DEPTH + 4, LD))


@pytest.mark.parametrize("mode", [ASSIGN, SUBTRACT, SOLVE])
@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_strip(mode, n):
    for m in range(42):
        a, b, c = _matrices()
        expected = c.copy()
        part = expected[:n, TOP : TOP + m]
        part[:] = (mode != ASSIGN) * part - b[:DEPTH, :n].T @ a[:DEPTH, :m]
        if mode == SOLVE:
            part[:] = np.linalg.solve(np.tril(b[DEPTH : DEPTH + n, :n].T), part)
        _strip(mode, m, n, c.ravel(), a.ravel(), b.ravel())
        np.testing.assert_allclose(c, expected, atol=1e-12)


def test_update_column():
    for m in range(LD - TOP):
        a, b, c = _matrices()
        expected = c.copy()
        expected[0, TOP : TOP + m] -= b[:DEPTH, 0] @ a[:DEPTH, :m]
        _update_column(m, c.ravel(), a.ravel(), b.ravel())
        np.testing.assert_allclose(c, expected, atol=1e-12)
