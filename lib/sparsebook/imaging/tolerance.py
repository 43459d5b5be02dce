"""Images whose blur is within ε of every recorded value."""

from collections.abc import Callable

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.feasibility.driver import search
from sparsebook.feasibility.problem import Problem, Settings
from sparsebook.imaging.descent import Descent
from sparsebook.imaging.products import Products
from sparsebook.imaging.recording import Recording

_MARGINS = (0.15, 0.02)  # of an interval, by which the aim lies inside each of its ends
_ROUND = 10
_STALLED = 0.97  # the squared violations after a round, over those before it


def within(
    seen: Recording,
    start: Array,
    epsilon: float,
    method: str,
    settings: Settings,
    tick: Callable[[], None],
) -> Array:
    """Seek such planes from ``start``, with room for rounding them to integers."""
    H, (low, high) = seen.H, seen.bounds
    width = seen.unit * max(epsilon - 0.5 * seen.step * H.gain, epsilon / 2)
    x = np.array(start, float, order="C")
    rows = None if H.rows is None else H.rows.with_values(H.rows.val / H.gain)
    for plane, levels in zip(x.clip(low, high, out=x), seen.planes, strict=True):
        lower, upper = (seen.light(np.add(levels, side, dtype=float)) for side in (-width, width))
        if rows is None:
            if not _descend(H, lower, upper, seen.is_used, (low, high), plane, settings, tick):
                break
            continue
        lower[~seen.is_used], upper[~seen.is_used] = -np.inf, np.inf
        bounds = np.full(plane.size, low), np.full(plane.size, high)
        problem = Problem(rows, lower.ravel(), upper.ravel(), plane.ravel(), *bounds)
        plane.flat = search(problem, method, settings, lambda k, *_: tick() if k else None)[0]
    return x


def _descend(
    H: Products,
    lower: Array,
    upper: Array,
    is_used: Array,
    bounds: tuple[float, float],
    plane: Array,
    settings: Settings,
    tick: Callable[[], None],
) -> bool:
    """Without rows to project on, minimise the squared distance from narrower intervals."""

    def excess(x: Array, margin: float) -> Array:
        y, inset = H.times(x) / H.gain, margin * (upper - lower)
        y -= y.clip(lower + inset, upper - inset)
        return np.multiply(y, is_used, out=y)

    def evaluate(x: Array, gradient: Array) -> float:
        r, outside = excess(x[0], margin), x[0] - x[0].clip(*bounds)
        gradient[0] = H.transpose_times(r) / H.gain + outside
        return float(np.square(r).sum() + np.square(outside).sum()) / 2

    def is_feasible() -> bool:
        return bool(np.abs(excess(plane.clip(*bounds), 0.0)).max() <= settings.tol)

    steps = 0
    for margin in _MARGINS:  # noqa: B007 (evaluate reads it)
        descent, before = None, np.inf
        while not is_feasible():
            factors = np.ones(1), np.broadcast_to(1.0, plane.shape)
            descent = descent or Descent(evaluate, plane[None], factors, H.square.threads)
            if steps == settings.max_iter or descent.value >= _STALLED * before:
                break
            before = descent.value
            for _ in range(min(_ROUND, settings.max_iter - steps)):
                descent.step()
                steps += 1
                tick()
        else:
            return True
    return False
