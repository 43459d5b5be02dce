"""What a restored photograph minimises: its misfit, and its variation.

    f(z) = ½ Σ_pixels ‖W (tone(H light(u)) - g)‖² + α V(z) + ½ κ dist²(u, bounds),    u = M z

u holds the scene's tones, and g the recorded ones. Without a tone curve, a tone is the light
itself. With one it is √(light + c), which is close to every camera's curve, and costs no power.
z holds u's luma and chroma, and W weighs those of the residual. A clipped value has a residual only
where the blur falls short of it.
"""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel
from sparsebook.imaging.strips import Blur, sum_strips
from sparsebook.imaging.variation import add_variation

IGNORED, EQUAL, AT_LEAST = range(3)
BLACK = 0.0015  # c, for which the slope at black is sRGB's

# JPEG's luma and chroma.
_COLOURS = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])
_CHROMA_VARIATION = 3.5  # colour varies less than brightness
_STIFFNESS = 0.5  # κ
_STEEP = 0.03  # V's q
_FLAT = 0.007  # the most that its h can be
_STRENGTH, _POWER = 1.6, 1.6  # α = strength · noise^power
_CURVATURE = 0.3  # of α V, about


class Objective:
    """f and its gradient. ``kinds`` says how each value of g counts; ``set_noise`` comes first."""

    def __init__(
        self,
        blur: Blur,
        gain: float,
        g: Array,
        kinds: Array,
        bounds: tuple[float, float],
        is_curved: bool,
    ) -> None:
        self.blur, self.gain, self.g, self.kinds = blur, gain, g, kinds
        self.bounds, self.is_curved, self.frame = bounds, is_curved, np.empty_like(g)
        self.colours = _COLOURS if len(g) == 3 else np.ones((1, 1))
        self.stretch = np.array([1, _CHROMA_VARIATION, _CHROMA_VARIATION])[: len(g)]
        self.M = np.linalg.inv(self.stretch[:, None] * self.colours).astype(g.dtype)

    def set_noise(self, level: float, chroma_weight: float) -> None:
        """Suit α, V and W to this noise in the luma. The constants are empirical."""
        self.variation = _STRENGTH * level**_POWER, min(level, _FLAT), _STEEP
        self.weights = np.array([1, chroma_weight, chroma_weight])[: len(self.g)]
        self.metric = (self.colours.T * self.weights @ self.colours).astype(self.g.dtype)

    def curvatures(self) -> Array:
        """Roughly the second derivative of f in each channel of z."""
        return self.weights / self.stretch**2 + _CURVATURE

    def __call__(self, z: Array, gradient: Array) -> float:
        threads, scale = self.blur.threads, 1 / self.gain
        self.predict(z, gradient)
        data = self.g, self.kinds, self.metric, self.is_curved
        value = sum_strips(_misfit, self.frame, threads, *data)
        self.blur.transpose(self.frame, gradient)
        model = self.M, self.is_curved, scale, *self.bounds
        value += sum_strips(_pull_back, z, threads, *model, gradient)
        return float(value + sum_strips(add_variation, z, threads, *self.variation, gradient))

    def predict(self, z: Array, scratch: Array) -> None:
        """Put the blurred light into ``frame``."""
        self.light(z, scratch, 1 / self.gain)
        self.blur.forward(scratch, self.frame)

    def light(self, z: Array, out: Array, scale: float = 1.0) -> None:
        sum_strips(_light, z, self.blur.threads, self.M, self.is_curved, scale, out)


def tones(light: Array, is_curved: bool) -> Array:
    return np.sqrt(np.maximum(light + BLACK, BLACK / 4)) if is_curved else light


@inner(reassociate=True)
def _mix(M: Array, planes: Array, i: int, out: Array) -> None:
    """out = M planes[:, i]."""
    for c in range(len(M)):
        for j in range(out.shape[1]):
            out[c, j] = 0
        for d in range(len(M)):
            weight = M[c, d]
            for j in range(out.shape[1]):
                out[c, j] += weight * planes[d, i, j]


@kernel(reassociate=True)
def _light(
    first: int, end: int, z: Array, M: Array, is_curved: bool, scale: float, out: Array
) -> None:
    channels, _, width = z.shape
    u, black, factor = (
        np.empty((channels, width), z.dtype),
        z.dtype.type(BLACK),
        z.dtype.type(scale),
    )
    for i in range(first, end):
        _mix(M, z, i, u)
        for c in range(channels):
            for j in range(width):
                out[c, i, j] = factor * (u[c, j] * u[c, j] - black if is_curved else u[c, j])


@kernel(reassociate=True)
def _misfit(
    first: int, end: int, y: Array, g: Array, kinds: Array, metric: Array, is_curved: bool
) -> float:
    """The first term of f. The blurred light y becomes its derivative, doubled if ``is_curved``."""
    channels, _, width = y.shape
    real = y.dtype.type
    zero, one, black, darkest = real(0), real(1), real(BLACK), real(BLACK / 4)
    slope, pull = np.empty((channels, width), y.dtype), np.empty((channels, width), y.dtype)
    total = 0.0
    for i in range(first, end):
        for c in range(channels):
            for j in range(width):
                tone = np.sqrt(max(y[c, i, j] + black, darkest)) if is_curved else y[c, i, j]
                r, kind = tone - g[c, i, j], kinds[c, i, j]
                counts = (kind == EQUAL) | ((kind == AT_LEAST) & (r < 0))
                y[c, i, j] = r if counts else zero
                slope[c, j] = (one / tone if is_curved else one) if counts else zero
        _mix(metric, y, i, pull)
        for c in range(channels):
            for j in range(width):
                total += y[c, i, j] * pull[c, j]
                y[c, i, j] = slope[c, j] * pull[c, j]
    return total / 2


@kernel(reassociate=True)
def _pull_back(
    first: int,
    end: int,
    z: Array,
    M: Array,
    is_curved: bool,
    scale: float,
    low: float,
    high: float,
    gradient: Array,
) -> float:
    """The last term of f. With it, the derivative by the light becomes that by z."""
    channels, _, width = z.shape
    real = z.dtype.type
    factor, least, most, stiffness = real(scale), real(low), real(high), real(_STIFFNESS)
    u, transposed, total = np.empty((channels, width), z.dtype), np.empty_like(M), 0.0
    for c in range(channels):
        for d in range(channels):
            transposed[c, d] = M[d, c]
    for i in range(first, end):
        _mix(M, z, i, u)
        for c in range(channels):
            for j in range(width):
                excess = u[c, j] - min(max(u[c, j], least), most)
                total += excess * excess
                slope = factor * u[c, j] if is_curved else factor
                gradient[c, i, j] = slope * gradient[c, i, j] + stiffness * excess
        _mix(transposed, gradient, i, u)
        for c in range(channels):
            for j in range(width):
                gradient[c, i, j] = u[c, j]
    return _STIFFNESS * total / 2
