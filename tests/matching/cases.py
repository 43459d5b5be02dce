"""Seeded small matrices, and oracles that share no code with the library."""

import numpy as np
import scipy.sparse as sp

EXACT = [
    ("cardinality", "auto"),
    ("cardinality", "mc21"),
    ("product", "auto"),
    ("product", "hungarian"),
    ("sum", "auto"),
    ("sum", "hungarian"),
    *(
        (objective, method)
        for objective in ("bottleneck", "bottleneck-ratio")
        for method in ("auto", "augmenting-path", "threshold")
    ),
]
INEXACT = ["auction", "parallel-auction", "approximate", "parallel-approximate"]
EVERY = EXACT + [("product", method) for method in INEXACT]


def random_dense(rng, m, n, density=None):
    """Often singular; half of them have only three magnitudes, so that ties abound."""
    if rng.random() < 0.5:
        values = rng.integers(1, 4, (m, n)).astype(float)
    else:
        values = 10 ** rng.uniform(-4, 4, (m, n))
    keep = rng.random((m, n)) < (rng.uniform(0.15, 0.9) if density is None else density)
    return values * rng.choice([-1, 1], (m, n)) * keep


def small_matrices(count, largest, seed):
    rng = np.random.default_rng(seed)
    for k in range(count):
        n = 1 + k % largest
        yield random_dense(rng, n if rng.random() < 0.5 else rng.integers(1, largest + 1), n)


def hidden_permutation(n, per_column, seed):
    """Structurally nonsingular, with magnitudes over eight decades."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, n, (per_column, n))
    rows[0] = rng.permutation(n)
    values = 10 ** rng.uniform(-4, 4, rows.size)
    return sp.csc_array((values, (rows.ravel(), np.tile(np.arange(n), per_column))), (n, n))


def score(A, objective, pairs):
    """(size, value) of a list of (row, column), in the order that the objective maximises."""
    entries = np.array([abs(A[i, j]) for i, j in pairs])
    if objective == "bottleneck-ratio":
        entries = entries / np.array([abs(A[:, j]).max() for _, j in pairs])
    value = {
        "cardinality": len(pairs),
        "product": np.log(entries).sum(),
        "sum": entries.sum(),
    }.get(objective, entries.min(initial=np.inf))
    return len(pairs), value


def pairs_of(matching):
    return [(i, j) for j, i in enumerate(matching.row_of_col) if i >= 0]


def maximum_matchings(A):
    """All of them, by enumeration."""
    found = [[]]
    for j in range(A.shape[1]):
        rows = np.flatnonzero(A[:, j])
        found += [[*old, (i, j)] for old in found for i in rows if all(i != k for k, _ in old)]
    rank = max(map(len, found))
    return [pairs for pairs in found if len(pairs) == rank]


def assert_is_matching(A, matching):
    pairs = pairs_of(matching)
    assert all(A[i, j] != 0 for i, j in pairs)
    assert len({i for i, _ in pairs}) == len(pairs) == matching.size
