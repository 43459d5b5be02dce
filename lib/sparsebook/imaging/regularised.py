"""The regularised restoration: what it fits, where it starts, and when it stops."""

import math
from collections.abc import Callable

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.imaging.descent import Descent
from sparsebook.imaging.noise import LEAST_NOISE, Noise
from sparsebook.imaging.objective import AT_LEAST, EQUAL, IGNORED, Objective, tones
from sparsebook.imaging.recording import Recording
from sparsebook.imaging.strips import Blur

_ROUND = 10  # steps
_SETTLED = 3e-3  # the share by which f falls in a round; less in a small image, which is cheap
_FOR_LAMPS = 60  # steps until their echoes fade, which in a large image hardly shows in f
_UNSEEN = 0.02  # the total weight with which a pixel was recorded
_FEW = 1 << 20  # values


def working_type(image: Array) -> type:
    """Single precision halves the time and the memory; small images of doubles keep theirs."""
    return np.float64 if image.itemsize == 8 and image.size <= _FEW else np.float32


def regularised(
    seen: Recording, is_estimate: bool, max_iter: int, tick: Callable[[], None]
) -> tuple[Array, float, bool]:
    """The planes x, the noise level used, and whether x has settled.

    The noise is reviewed after each round from the second on, until it is steady.
    """
    objective = _objective(seen)
    noise = Noise(objective, max(seen.sigma, seen.rounding), seen.step, is_estimate)
    z, cover = _start(objective)
    is_seen = cover[objective.blur.inside] > _UNSEEN
    factors = 1 / objective.curvatures(), 1 / np.maximum(cover, 1, out=cover)
    settled = _SETTLED * min(1.0, math.sqrt(is_seen.size / _FEW))
    descent = Descent(objective, z, factors, objective.blur.threads)
    before, is_settled, is_steady = descent.value, False, False
    for k in range(1, max_iter + 1):
        is_settled = not descent.step()
        tick()
        if k % _ROUND == 0:
            if is_steady:
                is_early = seen.is_clipped and k < _FOR_LAMPS
                is_settled |= before - descent.value < settled * before and not is_early
            elif k > _ROUND:
                is_steady = noise.review(z) and k > 2 * _ROUND
                descent.refresh(1 / objective.curvatures())
            before = descent.value
        if is_settled:
            break
    objective.light(z, descent.s)
    return _mirrored(descent.s[objective.blur.inside], is_seen), noise.sigma, is_settled


def _objective(seen: Recording) -> Objective:
    is_curved, blur, is_known = seen.curve is not None, seen.H.wide, seen.H.has_row
    g: Array = np.empty(seen.planes.shape, working_type(seen.source))
    for plane, levels in zip(g, seen.planes, strict=True):
        plane[:] = tones(seen.light(levels), is_curved)
    if blur is not seen.H.square:
        # A camera records the pixels that saw the outside; H itself leaves them black.
        border = np.abs(seen.planes[:, ~is_known].astype(float))
        if border.size and border.mean() > 2 * max(seen.sigma, LEAST_NOISE) * seen.unit:
            is_known = np.ones_like(is_known)
    kinds = np.where(seen.clipped(), np.uint8(AT_LEAST), np.uint8(EQUAL))
    kinds[:, ~is_known] = IGNORED
    low, high = tones(np.array(seen.bounds), is_curved)
    bounds = low, high if seen.is_stated and not seen.is_clipped else math.inf
    return Objective(blur, seen.H.gain, g, np.ascontiguousarray(kinds), bounds, is_curved)


def _start(objective: Objective) -> tuple[Array, Array]:
    """Each pixel as the mean of the recorded ones that saw it, and their total weight.

    A pixel that none saw continues its neighbours.
    """
    blur, g, is_known = objective.blur, objective.g, objective.kinds[:1] != IGNORED
    exposure = _applied(blur, np.ones((1, *blur.scene), g.dtype), False) / objective.gain
    weights = (is_known & (exposure > 1e-3)).astype(g.dtype)
    cover = _applied(blur, weights, True)[0] / objective.gain
    weights /= np.maximum(exposure, 1e-3) ** (0.5 if objective.is_curved else 1)
    u = _applied(blur, np.multiply(g, weights, out=objective.frame), True)
    u /= objective.gain * np.maximum(cover, _UNSEEN)
    for plane in u:
        is_seen = cover > _UNSEEN
        _continue(plane, is_seen)
        _continue(plane.T, is_seen.T)
    u.clip(*objective.bounds, out=u)
    return np.einsum("cd,dij->cij", np.linalg.inv(objective.M), u), cover


def _applied(blur: Blur, planes: Array, transposed: bool) -> Array:
    out = np.empty((len(planes), *(blur.scene if transposed else blur.frame)), planes.dtype)
    (blur.transpose if transposed else blur.forward)(planes, out)
    return out


def _continue(plane: Array, is_set: Array) -> None:
    """Copy values down the columns into the pixels that are not set, and then up."""
    gaps = np.flatnonzero(~is_set.all(axis=1))
    for rows, step in ((gaps[gaps > 0], -1), (gaps[gaps < len(plane) - 1][::-1], 1)):
        for i in rows:
            taken = is_set[i + step] & ~is_set[i]
            plane[i, taken], is_set[i, taken] = plane[i + step, taken], True


def _mirrored(x: Array, is_seen: Array) -> Array:
    """An off-centre blur moves a strip out of the frame, where V alone would leave it flat."""
    rows, columns = np.flatnonzero(is_seen.any(axis=1)), np.flatnonzero(is_seen.any(axis=0))
    if len(rows) == 0:
        return x
    kept = x[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    strips = (rows[0], x.shape[1] - 1 - rows[-1]), (columns[0], x.shape[2] - 1 - columns[-1])
    return x if kept.shape == x.shape else np.pad(kept, ((0, 0), *strips), "symmetric")
