"""Restoring a blurred image, as a feasibility problem or with regularisation."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice, as_number
from sparsebook.core.csc import Array
from sparsebook.core.errors import ConvergenceWarning
from sparsebook.data.limits import require_memory
from sparsebook.feasibility.driver import METHODS
from sparsebook.feasibility.problem import as_settings, check_callback
from sparsebook.imaging.levels import as_image, colour_count
from sparsebook.imaging.operators import BlurOperator
from sparsebook.imaging.products import Products
from sparsebook.imaging.recording import Recording
from sparsebook.imaging.regularised import regularised
from sparsebook.imaging.tolerance import within
from sparsebook.imaging.tones import as_curve

_THESIS_TOLERANCE = 0.05
# At the peak: the descent's arrays for each channel, planes of doubles, and a matrix's values.
_BYTES_A_VALUE, _BYTES_A_PIXEL, _BYTES_AN_ENTRY = 26, 40, 8


@dataclass(frozen=True, eq=False)
class Restoration:
    """The outcome of ``restore``. Levels are in the units of the blurred image.

    Attributes
    ----------
    image : ndarray
        With the shape and type of the blurred image.
    converged : bool
        Whether ``max_residual`` is within ``epsilon``; without one, whether the image has settled.
    iterations : int
        Steps in all.
    max_residual : float
        The largest difference between the blurred image and the blur of ``image``. If the former
        is clipped, pixels that saw a light far above white are left out.
    epsilon : float or None
        The largest residual that was allowed.
    noise : float
        The standard deviation of the noise, as given or as estimated.
    """

    image: Array
    converged: bool
    iterations: int
    max_residual: float
    epsilon: float | None
    noise: float

    def __repr__(self) -> str:
        return (
            f"Restoration({self.image.dtype} image of shape {self.image.shape}, "
            f"converged={self.converged}, iterations={self.iterations}, "
            f"max_residual={self.max_residual:.3g}, noise={self.noise:.3g})"
        )


def restore(
    blurred: Any,
    H: Any,
    tolerance: float | None = None,
    *,
    noise: float | None = None,
    gamma: float | str | None = None,
    method: str = "auto",
    value_range: tuple[float, float] | None = None,
    max_iter: int | None = None,
    callback: Callable[[int], Any] | None = None,
) -> Restoration:
    """Estimate the image x that the blur ``H`` turned into ``blurred``.

    By default the noise is estimated, and x balances the fit against its variation; this
    suits photographs. A value that is clipped at white counts as "at least this bright".
    With a ``tolerance`` or a ``noise`` level, x must also satisfy
    ``|H x - blurred| <= ε`` at every pixel. If ``"auto"`` finds no such image, it warns and
    returns the regularised one.

    Parameters
    ----------
    blurred : array of shape (height, width) or (height, width, channels)
        Grey or colour, integer or float. Alpha, the last of two or four channels, is kept as it is.
    H : LinearOperator or sparse matrix, of order height · width
        From ``blur_operator``, ``blur_matrix``, ``psf_matrix`` or ``gallery.blur``, or any operator
        that has a transpose. Empty rows are ignored.
    tolerance : float, optional
        ε as a fraction of the mean of ``blurred``.
    noise : float, optional
        The standard deviation σ of the noise, in the image's units; more gives a smoother image.
        Without a ``tolerance``, ε = σ (1 + √(2 ln N)), which N noisy values are unlikely to exceed.
    gamma : "srgb" or float, optional
        The image's tone curve: ``H`` then blurs the light, such as level^2.2, as it does in a
        camera. By default, as with 1 or ``"linear"``, it blurs the levels themselves.
    method : str
        ``"auto"``, or another method of ``feasible_point``. Those need H as a matrix, start from
        black, do not regularise, and take a tolerance of 0.05 by default.
    value_range : (low, high), optional
        Black and white, the range of x. By default that of an 8- or 16-bit type, or else the first
        of 0..1, 0..255 and 0..65535 that fits ``blurred``, whose top x passes if the data need it.
    max_iter : int, optional
        The most steps for each stage and channel: 2,000 for ``"auto"``, otherwise 20,000.
    callback : callable, optional
        Called after each step with the number of steps so far.

    Returns
    -------
    Restoration
        With ``image``, ``converged``, ``iterations``, ``max_residual``, ``epsilon`` and ``noise``.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> sharp = np.kron([[0.2, 0.9], [0.7, 0.1]], np.ones((12, 12)))
    >>> H = sb.blur_operator(sharp.shape, sb.motion.translation((5, 2)), boundary="edge")
    >>> r = sb.restore((H @ sharp.ravel()).reshape(sharp.shape), H)
    >>> r.converged, bool(abs(r.image - sharp).mean() < 0.01)
    (True, True)
    """
    is_auto = as_choice(method, METHODS, "method") == "auto"
    settings = as_settings(
        max_iter=(2_000 if is_auto else 20_000) if max_iter is None else max_iter
    )
    check_callback(callback)
    tolerance, noise = _as_level(tolerance, "tolerance"), _as_level(noise, "noise")
    image, curve, steps = as_image(blurred, "blurred"), as_curve(gamma), _Steps(callback)
    _require_room(image, H, needs_epsilon=not is_auto or (tolerance, noise) != (None, None))
    seen = Recording(image, Products(H, image.shape[:2], not is_auto), noise, value_range, curve)
    epsilon, sigma = _epsilon(seen, tolerance, noise, is_auto), seen.sigma
    if is_auto:
        x, level, converged = regularised(seen, noise is None, settings.max_iter, steps.tick)
        sigma = level if noise is None else sigma
        seen.allow_highlights(x)
    else:
        x, converged = np.zeros(seen.planes.shape), False
    image = seen.image(x)
    residual = seen.residual(image)
    if epsilon is not None and not (is_auto and seen.fits(residual, epsilon)):
        closer = seen.image(within(seen, x, epsilon, method, settings, steps.tick))
        if seen.fits(smaller := seen.residual(closer), epsilon) or not is_auto:
            image, residual = closer, smaller
    if epsilon is not None:
        converged, epsilon = seen.fits(residual, epsilon), epsilon * seen.unit
    result = Restoration(
        image, converged, steps.count, residual * seen.unit, epsilon, sigma * seen.unit
    )
    if not converged:
        warnings.warn(_shortfall(result, is_auto), ConvergenceWarning, stacklevel=2)
    return result


@dataclass
class _Steps:
    """Counts the steps of all stages and channels, and reports each."""

    callback: Callable[[int], Any] | None
    count: int = 0

    def tick(self) -> None:
        self.count += 1
        if self.callback is not None:
            self.callback(self.count)


def _as_level(value: Any, name: str) -> float | None:
    return None if value is None else as_number(value, name, 0, 1e300)


def _epsilon(
    seen: Recording, tolerance: float | None, noise: float | None, is_auto: bool
) -> float | None:
    """The largest residual to allow: from the tolerance, or else from a stated noise level."""
    mean = float(np.mean([np.abs(plane, dtype=float).mean() for plane in seen.planes])) / seen.unit
    if tolerance is not None:
        return tolerance * mean
    if noise is not None:
        peak = 1 + math.sqrt(2 * math.log(seen.planes.size))
        return peak * math.hypot(seen.sigma, seen.rounding)
    return None if is_auto else _THESIS_TOLERANCE * mean


def _require_room(image: Array, H: Any, needs_epsilon: bool) -> None:
    """Refuse an image whose working arrays would not fit beside it and H."""
    height, width = image.shape[:2]
    pixels = math.prod(H.core.scene) if isinstance(H, BlurOperator) else height * width
    size = pixels * (_BYTES_A_VALUE * colour_count(image) + _BYTES_A_PIXEL * (1 + needs_epsilon))
    size += _BYTES_AN_ENTRY * getattr(H, "nnz", 0)
    require_memory(size, f"restoring {height} x {width} pixels", "crop or shrink the image")


def _shortfall(result: Restoration, is_auto: bool) -> str:
    if result.epsilon is None:
        return f"the image had not settled after {result.iterations} iterations; raise max_iter"
    returned = "a regularised image" if is_auto else "the best iterate"
    return (
        f"no image was found whose blur is within {result.epsilon:.3g} of every pixel, and the "
        f"noise is about {result.noise:.3g}; returning {returned}, which is off by up to "
        f"{result.max_residual:.3g}"
    )
