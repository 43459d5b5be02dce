"""Deblurring regularised by total variation, for images whose brightest level is about 1.

    minimise ½ ‖H x - g‖² + α Σ_pixels huber(|∇x|)   subject to   low ≤ x ≤ high

|∇x| is taken over all channels together, which keeps their edges aligned. The method is the
primal-dual iteration of Chambolle and Pock, over-relaxed and with diagonal step sizes.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.imaging.recording import Recording

_RELAXATION = 1.8
_HUBER = 0.01  # slopes below this are penalised by their square, so that shading stays smooth
_LEAST_NOISE = 1e-3  # of the brightest level; about the rounding error of eight bits
_MOST_RAISED = 0.02  # or a misfit that no image can remove would smooth everything away
_ROUND = 10
_SETTLED = 2e-4  # the root mean square change in one round of iterations


def regularised(
    recording: Recording, is_estimate: bool, max_iter: int, tick: Callable[[], None]
) -> tuple[Array, float, bool]:
    """The planes x, the noise level used, and whether x has settled.

    α follows from the noise level. If that ``is_estimate``, it rises when the residual exceeds it.
    Such a residual shows errors that are not white, from compression or a wrong H, and those do
    more harm than white noise of the same size.
    """
    rows, g, bounds = recording.rows, recording.g, recording.bounds
    noise = max(recording.sigma, recording.rounding, _LEAST_NOISE)
    sizes = rows.with_values(np.abs(rows.val)).to_scipy()
    seen, exposure = sizes.sum(axis=1).reshape(g.shape[1:]), sizes.sum(axis=0)
    recorded = g.reshape(len(g), -1)
    x = _back_projection(sizes, recorded, exposure).reshape(g.shape).clip(*bounds)
    image, ahead, force = x.copy(), x.copy(), np.zeros_like(x)
    residual, slopes = np.zeros_like(recorded), np.zeros((2, *x.shape))
    level, equations = noise, len(g) * np.count_nonzero(exposure)
    for first in range(0, max_iter, _ROUND):
        # The constants are empirical. Only those in α change the result; the others, the speed.
        alpha = 1.5 * math.sqrt(len(g)) * level**1.6
        balance, share = 0.35 / math.sqrt(alpha), 2.5 * math.sqrt(alpha)
        tau, sigma = balance / (seen + 4 * share), 1 / (1 + balance * exposure)
        before = image.copy()
        for _ in range(min(_ROUND, max_iter - first)):
            _descend(tau, force, *bounds, x, image, ahead)
            for plane, data, dual, pull in zip(ahead, recorded, residual, force, strict=True):
                _fit(rows.ptr, rows.idx, rows.val, sigma, data, plane.ravel(), dual, pull.ravel())
            _smooth(alpha, share / (2 * balance), ahead, slopes, force)
            tick()
        if is_estimate and first >= 3 * _ROUND:
            misfit = math.sqrt(np.sum(residual**2) / equations)
            level = max(noise, min(misfit * misfit / noise, 2.5 * misfit, _MOST_RAISED))
        if first > 0 and np.mean((image - before) ** 2) < _SETTLED**2:
            return image, level, True
    return image, level, False


def _back_projection(sizes: sp.csc_array, recorded: Array, exposure: Array) -> Array:
    """Each pixel as the mean of the recorded ones that saw it; the overall mean if none did."""
    levels = recorded / np.where(exposure > 0, exposure, np.inf)
    mean = levels.sum(axis=1, keepdims=True) / np.count_nonzero(exposure)
    seen = sizes.sum(axis=1)
    spread = np.array([sizes @ plane for plane in levels]) / np.where(seen > 0, seen, 1.0)
    return np.where(seen > 0, spread, mean)


@kernel
def _descend(
    tau: Array, force: Array, low: float, high: float, x: Array, image: Array, ahead: Array
) -> None:
    """The primal step: image = clip(x - τ force), ahead = 2 image - x; ``force`` is cleared."""
    channels, height, width = x.shape
    for c in range(channels):
        for i in range(height):
            for j in range(width):
                new = min(max(x[c, i, j] - tau[i, j] * force[c, i, j], low), high)
                change = new - x[c, i, j]
                image[c, i, j], ahead[c, i, j], force[c, i, j] = new, new + change, 0.0
                x[c, i, j] += _RELAXATION * change


@kernel(reassociate=True)
def _fit(
    ptr: Array, idx: Array, val: Array, sigma: Array, g: Array, x: Array, dual: Array, force: Array
) -> None:
    """The dual of the data term moves towards H x - g, and force += Hᵀ dual."""
    for i in range(len(g)):
        if ptr[i] == ptr[i + 1]:
            continue
        y = 0.0
        for p in range(ptr[i], ptr[i + 1]):
            y += val[p] * x[idx[p]]
        pull = dual[i] = dual[i] + _RELAXATION * sigma[i] * (y - g[i] - dual[i])
        for p in range(ptr[i], ptr[i + 1]):
            force[idx[p]] += pull * val[p]


@kernel
def _smooth(alpha: float, sigma: float, x: Array, dual: Array, force: Array) -> None:
    """The dual of the variation moves along ∇x within a ball of radius α, and force += ∇ᵀ dual."""
    channels, height, width = x.shape
    damping = 1 / (1 + sigma * _HUBER / alpha)
    across, down, scale = np.empty((channels, width)), np.empty((channels, width)), np.empty(width)
    for i in range(height):
        below = min(i + 1, height - 1)
        for j in range(width):
            scale[j] = 1e-300
        for c in range(channels):
            across[c, width - 1] = 0.0
            for j in range(width - 1):
                across[c, j] = dual[0, c, i, j] + sigma * (x[c, i, j + 1] - x[c, i, j])
            for j in range(width):
                down[c, j] = dual[1, c, i, j] + sigma * (x[c, below, j] - x[c, i, j])
                scale[j] += across[c, j] ** 2 + down[c, j] ** 2
        for j in range(width):
            scale[j] = min(damping, alpha / math.sqrt(scale[j]))
        for c in range(channels):
            left = 0.0
            for j in range(width):
                u, v = dual[0, c, i, j], dual[1, c, i, j]
                u += _RELAXATION * (scale[j] * across[c, j] - u)
                v += _RELAXATION * (scale[j] * down[c, j] - v)
                dual[0, c, i, j], dual[1, c, i, j] = u, v
                force[c, i, j] += left - u - v
                force[c, below, j] += v
                left = u
