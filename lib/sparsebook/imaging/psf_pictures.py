"""The weights that a picture of a point-spread function stands for."""

import numpy as np
from scipy import ndimage

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.imaging.levels import colour_count, planes_of

_LEAST_SIDE, _LEAST_SIZE = 3, 25  # a smaller picture has no room for a background
_FAINT, _CERTAIN = 2.5, 5.0  # standard deviations of the background's noise
_REMEDY = "give it as light on black, with a margin, or as a table of numbers"


def understand(picture: Array) -> tuple[Array, list[str]]:
    """The weights, and a phrase for each way in which they differ from the picture's levels."""
    weights, notes = planes_of(picture).mean(axis=0, dtype=float), []
    if picture.ndim == 3 and picture.shape[2] > colour_count(picture):
        alpha = picture[:, :, -1].astype(float)
        if not alpha.max() > 0:
            raise InputError("it is wholly transparent")
        if alpha.min() < alpha.max():
            ink = weights[alpha >= alpha.max() / 2]
            white = 1.0 if picture.dtype.kind == "f" else np.iinfo(picture.dtype).max
            if np.ptp(ink) <= 0.02 * white or ink.max() < white / 4:
                return alpha, ["drawn on transparency, so its opacity is taken"]
            if alpha.min() < alpha.max() / 2 or np.median(_border(alpha)) < alpha.max():
                weights = weights * alpha / alpha.max()
                notes.append("partly transparent, so its brightness times its opacity is taken")
    weights, more = _without_background(weights)
    return weights, notes + more


def has_background(table: Array) -> bool:
    """Whether a tenth of a table's sum would be taken for a background in a picture."""
    try:
        return bool(_without_background(table)[0].sum() < 0.9 * table.sum())
    except InputError:
        return False


def _without_background(levels: Array) -> tuple[Array, list[str]]:
    """The levels' distance from an even background, which is known by the border and corners."""
    if min(levels.shape) < _LEAST_SIDE or levels.size < _LEAST_SIZE or np.ptp(levels) == 0:
        return levels, []
    border, corners = _border(levels), np.sort(levels[[0, 0, -1, -1], [0, -1, 0, -1]])
    level = float(np.median(border))
    noise = float(np.quantile(np.abs(border - level), 0.75)) / 1.15
    roughness = float(np.quantile(np.abs(np.diff(border, 2)), 0.75)) / (1.15 * np.sqrt(6))
    slack = np.ptp(levels) / 100
    is_even = noise <= 2 * roughness + slack / 4 and noise <= 10 * slack
    if not is_even or np.abs(corners[1:3] - level).max() > 3 * noise + slack:
        return _reaching_the_border(levels, corners)
    above, below = levels.max() - level, level - levels.min()
    if min(above, below) > max(above, below) / 3 + _CERTAIN * noise:
        raise InputError(f"it is both lighter and darker than its background; {_REMEDY}")
    if above >= below and level == noise == 0:
        return levels, []
    signal = levels - level if above >= below else level - levels
    patches = ndimage.label(signal > _FAINT * noise, np.ones((3, 3)))[0]
    certain = patches[signal > _CERTAIN * noise]
    if certain.size == 0:
        raise InputError(f"nothing in it stands out from the noise; {_REMEDY}")
    note = f"a background of {level:.3g} is subtracted"
    if above < below:
        note = f"dark on a background of {level:.3g}, so it is inverted"
    return signal * np.isin(patches, certain), [note] + ["its noise is cut off"] * (noise > 0)


def _reaching_the_border(levels: Array, corners: Array) -> tuple[Array, list[str]]:
    """A function that is cropped tightly is taken as it is, unless it is dark on light."""
    least, most = levels.min(), levels.max()
    if corners[1] > (least + most) / 2 and least < most / 2:
        raise InputError(f"it seems dark on light, with no even background; {_REMEDY}")
    if least * levels.size > levels.sum() / 10:
        return levels, [f"nowhere darker than {least:.3g}, but no even background is found in it"]
    return levels, []


def _border(levels: Array) -> Array:
    """The outermost values, in their order round the picture."""
    return np.concatenate([np.rot90(levels, turns)[0, :-1] for turns in range(4)])
