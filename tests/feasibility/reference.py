"""The thesis's steps on the dense system B x ≤ b, written as its equations are."""

import numpy as np


def stacked(A, lower, upper):
    return np.vstack([A, -A]), np.concatenate([upper, -lower])


def projection(B, b, x, weight):
    """d of Equations 3.5 and 3.10, and the number of violated constraints."""
    violation = B @ x - b
    bad = violation > 1e-8
    if not bad.any():
        return np.zeros_like(x), 0
    pi = weight * violation[bad] / violation[bad].sum() + (1 - weight) / bad.sum()
    q = pi @ B[bad]
    return (q @ x - pi @ b[bad]) / (q @ q) * q, bad.sum()


def step(method, A, lower, upper, x, labels, relaxation, weight, bounds):
    if method == "bscm":
        labels = np.zeros(len(A))
    if method in ("kaczmarz", "cimmino"):
        labels = np.arange(len(A))
    blocks = [stacked(A[labels == k], lower[labels == k], upper[labels == k]) for k in set(labels)]
    if method in ("bscm", "sscm", "kaczmarz"):
        for B, b in blocks:
            x = np.clip(x - relaxation * projection(B, b, x, weight)[0], *bounds)
        return x
    d, counts = map(np.array, zip(*(projection(B, b, x, weight) for B, b in blocks), strict=True))
    if method == "pscm":
        move = (d**2).sum() / (d.sum(axis=0) ** 2).sum() * d.sum(axis=0)
    else:
        move = counts @ d / counts.sum()
    return np.clip(x - relaxation * move, *bounds)
