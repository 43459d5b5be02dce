"""The thesis's steps on the dense system B x ≤ b, written as its equations are."""

import numpy as np


def stacked(A, lower, upper):
    return np.vstack([A, -A]), np.concatenate([upper, -lower])


def projection(B, b, x, weight, sides):
    """d of Equations 3.5 and 3.10, and the number of violated constraints."""
    violation = B @ x - b
    bad = violation > 1e-8
    if not bad.any():
        return np.zeros_like(x), 0
    upper = np.arange(len(b)) < len(b) // 2
    pi = np.zeros(len(b))
    for own in [bad] if sides == "together" else [bad & upper, bad & ~upper]:
        if own.any():
            pi[own] = weight * violation[own] / violation[own].sum() + (1 - weight) / own.sum()
    q = pi @ B
    return (q @ x - pi[bad] @ b[bad]) / (q @ q) * q, bad.sum()


def step(method, A, lower, upper, x, labels, relaxation, weight, bounds, sides):
    if method == "bscm":
        labels = np.zeros(len(A))
    if method in ("kaczmarz", "cimmino"):
        labels = np.arange(len(A))
    blocks = [stacked(A[labels == k], lower[labels == k], upper[labels == k]) for k in set(labels)]
    if method in ("bscm", "sscm", "kaczmarz"):
        for B, b in blocks:
            x = np.clip(x - relaxation * projection(B, b, x, weight, sides)[0], *bounds)
        return x
    d, counts = map(
        np.array, zip(*(projection(B, b, x, weight, sides) for B, b in blocks), strict=True)
    )
    if method == "pscm":
        move = (d**2).sum() / (d.sum(axis=0) ** 2).sum() * d.sum(axis=0)
    else:
        move = counts @ d / counts.sum()
    return np.clip(x - relaxation * move, *bounds)
