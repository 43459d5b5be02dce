"""A simulated camera and a score, made of SciPy and Pillow and none of our own blur code."""

import io

import numpy as np
from scipy import fft, ndimage, signal

from sparsebook.core.csc import Array
from sparsebook.core.extras import require

SIDE = 31  # of every point-spread function
SCENES = ("astronaut", "camera", "chelsea", "coffee", "coins", "stereo_motorcycle", "rocket")
"""The photographs of everyday things that scikit-image ships."""

_NOISE = 2.0  # grey levels
_HALVINGS = 5  # a turn is the mean of 2⁵ angles


def scene(name: str) -> Array:
    """8-bit sRGB levels, of shape (height, width, channels)."""
    found = getattr(require("skimage.data", "images"), name)()
    return np.atleast_3d(found[0] if isinstance(found, tuple) else found)


def mosaic(height: int, width: int) -> Array:
    """The colour scenes side by side, at their own resolution, repeated to this size."""
    row = np.hstack([image[:300] for image in map(scene, SCENES) if image.shape[2] == 3])
    return np.pad(row, ((0, height), (0, width), (0, 0)), "symmetric")[:height, :width].copy()


def to_light(levels: Array) -> Array:
    values = np.arange(256, dtype=np.float32) / 255
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)[levels]


def to_levels(light: Array) -> Array:
    light = light.clip(0, 1)
    return 255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def streak(length: float) -> Array:
    along = np.linspace(-length / 2, length / 2, 2000)
    return _trail(along * np.cos(0.5), along * np.sin(0.5))


def shake() -> Array:
    t = np.linspace(-1, 1, 2000)
    return _trail(11 * t + 3 * np.sin(5 * t), 13 * np.sin(2.4 * t + 0.6) * t)


def defocus(radius: float) -> Array:
    disc = (radius + 0.5 - np.hypot(*(np.indices((SIDE, SIDE)) - SIDE // 2))).clip(0, 1)
    return disc / disc.sum()


def _trail(x: Array, y: Array) -> Array:
    """The light that a point leaves along a path, shared among the nearest pixels."""
    pixels = np.arange(SIDE)[:, None] - SIDE // 2
    return (1 - np.abs(pixels - y)).clip(0) @ (1 - np.abs(pixels - x)).clip(0).T / len(x)


def blurred(levels: Array, psf: Array) -> Array:
    """The light in a frame that is smaller than the scene by the function's size."""
    return signal.oaconvolve(to_light(levels), psf[..., None].astype("f4"), "valid", axes=(0, 1))


def turned(levels: Array, degrees: float) -> Array:
    """The light in that frame, as the picture turns clockwise; each pass doubles the angles."""
    light = to_light(levels)
    for k in range(1, _HALVINGS + 1):
        light += ndimage.rotate(light, -degrees / 2**k, reshape=False, order=1, mode="nearest")
    return framed(light) / 2**_HALVINGS


def framed(image: Array) -> Array:
    return image[SIDE // 2 : -(SIDE // 2), SIDE // 2 : -(SIDE // 2)]


def as_jpeg(light: Array, seed: int) -> bytes:
    """The file that records this light, with noise, at quality 90."""
    noise = _NOISE * np.random.default_rng(seed).standard_normal(light.shape, np.float32)
    levels = np.rint(to_levels(light) + noise).clip(0, 255).astype(np.uint8)
    picture = require("PIL.Image", "images").fromarray(levels.squeeze())
    picture.save(file := io.BytesIO(), "JPEG", quality=90)
    return file.getvalue()


def from_jpeg(file: bytes) -> Array:
    return np.atleast_3d(require("PIL.Image", "images").open(io.BytesIO(file)))


def psnr(levels: Array, original: Array) -> float:
    """In dB, without the border that saw the outside."""
    errors = framed(np.subtract(levels, original, dtype=np.float32))
    return float(10 * np.log10(255**2 / np.mean(errors**2, dtype=float)))


def aligned(image: Array, original: Array) -> Array:
    """A grey image, moved to fit the original: by correlation, then by Gauss-Newton steps."""
    window = np.outer(*map(np.hanning, image.shape))
    ours, theirs = (fft.fft2((part - part.mean()) * window) for part in (image, original))
    peak = np.unravel_index(fft.ifft2(theirs * ours.conj()).real.argmax(), image.shape)
    shift = np.array([fft.fftfreq(n, 1 / n)[k] for k, n in zip(peak, image.shape, strict=True)])
    for _ in range(5):
        moved = ndimage.shift(image.astype(float), shift, mode="nearest")
        slopes = np.transpose([framed(slope).ravel() for slope in np.gradient(moved)])
        shift += 0.8 * np.linalg.lstsq(slopes, framed(moved - original).ravel())[0]
    return moved
