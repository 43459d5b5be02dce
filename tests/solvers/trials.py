"""Seeded trials in wild units, against exact answers.

The tests take a slice. ``python -m solvers.trials 100000``, from tests/, counts the outcomes.
"""

import sys
import warnings

import numpy as np
from solvers.problems import MAKERS, indefinite

import sparsebook as sb

DECADES = 30  # on each side of 1


def in_wild_units(rng, n):
    return 2.0 ** np.round(rng.uniform(-DECADES, DECADES, n) * np.log2(10))


def penalised_system(seed):
    """A well-conditioned system with penalties, and its solution to extended precision."""
    rng = np.random.default_rng(seed)
    kind, n = (
        list(MAKERS)[seed % 3],
        int(rng.integers(1, 13) if seed % 10 else rng.integers(13, 41)),
    )
    while True:
        A = MAKERS[kind](rng, n)
        fixed = np.flatnonzero(rng.random(n) < rng.choice([0, 0.15, 0.4]))
        if kind == "lu" and rng.random() < 0.5:
            A = MAKERS[rng.choice(["cholesky", "ldlt"])](rng, n)
            A[fixed] = 0  # rows replaced in a symmetric matrix
        A[fixed, fixed] = 10.0 ** rng.uniform(8, 30, len(fixed))
        rows = abs(A).max(axis=1)
        if np.linalg.cond(A / rows[:, None]) < 1e3:
            break
    b = rng.standard_normal(n) * (rng.random(n) < rng.choice([0.2, 1.0]))
    b[rng.integers(n)] = 1.0
    b[fixed] *= A[fixed, fixed]
    B, c = A / rows[:, None].astype(np.longdouble), b / rows.astype(np.longdouble)
    x = np.zeros(n, np.longdouble)
    for _ in range(3):
        x += np.linalg.solve(B.astype(float), (c - B @ x).astype(float))
    return kind, A, b, x, rng


def solve_trial(seed):
    """The system is scaled by powers of two and shuffled; x is judged in its first units."""
    kind, A, b, right, rng = penalised_system(seed)
    n, style = len(b), rng.integers(4)
    row = in_wild_units(rng, n) if style else np.ones(n)
    col = row if kind != "lu" and style < 3 else in_wild_units(rng, n) if style > 1 else np.ones(n)
    p = rng.permutation(n)
    q = rng.permutation(n) if kind == "lu" and rng.random() < 0.5 else p
    x = np.empty(n)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            x[q] = sb.solve((row[:, None] * A * col)[p][:, q], (row * b)[p])
        except sb.SingularMatrixError:
            return "refused"
    is_right = abs(x * col - right).max() <= 1e-10 * abs(right).max()
    return ("right" if is_right else "wrong") + (", with a warning" if said else "")


def singular_matrix(rng):
    """G S Gᵀ for a G of full column rank, exact or rounded, and its inertia."""
    n = int(rng.integers(2, 15))
    rank, is_exact = int(rng.integers(1, n + 1)), rng.random() < 0.5
    while True:
        G = rng.integers(-3, 4, (n, rank)) if is_exact else rng.standard_normal((n, rank))
        G = G * (rng.random((n, rank)) < rng.choice([0.3, 1.0]))
        G[rng.permutation(n)[:rank], np.arange(rank)] += 2
        S = [np.eye(rank), np.diag(rng.choice([-1.0, 1.0], rank)), indefinite(rng, rank)]
        S = S[rng.integers(3)]
        S = np.round(2 * S) if is_exact else S
        if np.linalg.cond(G) < 30 and np.linalg.cond(S) < 30:
            break
    positive = int((np.linalg.eigvalsh(S) > 0).sum())
    A = (G.astype(np.longdouble) @ S @ G.T).astype(float)
    return np.triu(A) + np.triu(A, 1).T, (positive, rank - positive, n - rank)


def inertia_trial(seed):
    """Every other matrix is shifted off its singularity, by 1e-12 to 1e-6 of its largest entry."""
    rng = np.random.default_rng(seed)
    A, (positive, negative, zero) = singular_matrix(rng)
    right = positive, negative, zero
    if seed % 2:
        shift = rng.choice([-1, 1]) * 10.0 ** rng.uniform(-12, -6) * abs(A).max()
        A = A + shift * np.eye(len(A))
        right = positive + zero * (shift > 0), negative + zero * (shift < 0), 0
    d = in_wild_units(rng, len(A)) if seed % 4 > 1 else np.ones(len(A))
    factor = (sb.factorize if seed % 3 else sb.ldlt)(d[:, None] * A * d)
    return "right" if factor.inertia == right else "wrong"


def outcomes(trial, seeds):
    """The seeds of each outcome."""
    found = {}
    for seed in seeds:
        found.setdefault(trial(seed), []).append(seed)
    return found


if __name__ == "__main__":
    for trial in solve_trial, inertia_trial:
        for outcome, seeds in outcomes(trial, range(int(sys.argv[1]))).items():
            print(f"{trial.__name__}: {len(seeds)} {outcome}, from seeds {seeds[:8]}", flush=True)
