"""Motions for ``blur_operator`` and ``blur_matrix``.

A motion is a function ρ(r, t): the point of the scene that position r of the film sees at time t.
``r`` has shape (2, n) and holds x (to the right) and y (downwards) in pixels from the centre of
the motion. An amount given here as a number is the total at t = 1, reached at constant speed.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sparsebook.core.checks import as_array
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError

__all__ = ["compose", "rotation", "scaling", "translation"]

Motion = Callable[[Array, float], Any]
_Path = Callable[[float], Any]


def translation(shift: Any) -> Motion:
    """ρ(r, t) = r - d(t): the picture moves by ``shift``, a pair (dx, dy) or a function of t.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> sb.motion.translation((8, 2))(np.zeros((2, 1)), 0.5).ravel().tolist()
    [-4.0, -1.0]
    """
    return partial(_translate, _as_path(shift, "shift", (2,), 0.0))


def scaling(factor: Any) -> Motion:
    """ρ(r, t) = r / m(t): the picture grows by ``factor``, a positive number or a function of t.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> sb.motion.scaling(lambda t: 1 + t**2)(np.ones((2, 1)), 1.0).ravel().tolist()
    [0.5, 0.5]
    """
    if not callable(factor):
        _as_factor(factor)
    return partial(_scale, _as_path(factor, "factor", (), 1.0))


def rotation(degrees: Any) -> Motion:
    """ρ(r, t) = R(φ(t)) r: the picture turns clockwise by ``degrees``, a number or a function of t.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> sb.motion.rotation(90)(np.array([[0.0], [1.0]]), 1.0).round(9).ravel().tolist()
    [1.0, 0.0]
    """
    return partial(_rotate, _as_path(degrees, "degrees", (), 0.0))


def compose(*motions: Motion) -> Motion:
    """ρ = ρ₁ ∘ ρ₂ ∘ ...: at each instant the picture undergoes the first motion, then the next.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> rho = sb.motion.compose(sb.motion.scaling(2), sb.motion.translation((1, 0)))
    >>> rho(np.array([[5.0], [0.0]]), 1.0).ravel().tolist()
    [2.0, 0.0]
    """
    return partial(_compose, [as_motion(motion) for motion in motions])


def as_motion(motion: Any) -> Motion:
    if not callable(motion):
        raise InputError(
            "a motion must be a function of (r, t), such as sb.motion.translation((9, 0)), "
            f"not {motion!r}"
        )
    return motion


def is_affine(motion: Motion) -> bool:
    """Whether the motion is made of this module's alone, and so is affine in r."""
    if not isinstance(motion, partial):
        return False
    if motion.func is _compose:
        return all(map(is_affine, motion.args[0]))
    return motion.func in (_translate, _scale, _rotate)


def positions(motion: Motion, r: Array, t: float) -> Array:
    """ρ(r, t), checked. The motion gets a copy of ``r``, which it may change."""
    seen = as_array(motion(r.copy(), t), f"motion(r, t={t:g})")
    if seen.shape != r.shape:
        raise InputError(f"a motion must return the shape of r, {r.shape}, not {seen.shape}")
    return seen


def _as_amount(amount: Any, name: str, shape: tuple[int, ...]) -> Array:
    array = as_array(amount, name)
    if array.shape != shape:
        raise InputError(f"{name} must be {'(dx, dy)' if shape else 'a number'}, not {amount!r}")
    return array


def _as_factor(factor: Any) -> Array:
    if _as_amount(factor, "factor", ()) <= 0:
        raise InputError(f"factor must be positive, not {factor}")
    return factor


def _as_path(amount: Any, name: str, shape: tuple[int, ...], start: float) -> _Path:
    if callable(amount):
        return amount
    return partial(_steady, start, _as_amount(amount, name, shape).copy())


def _steady(start: float, end: Array, t: float) -> Array:
    return start + t * (end - start)


def _translate(path: _Path, r: Array, t: float) -> Array:
    return r - _as_amount(path(t), "shift", (2,))[:, None]


def _scale(path: _Path, r: Array, t: float) -> Array:
    return r / _as_factor(path(t))


def _rotate(path: _Path, r: Array, t: float) -> Array:
    angle = np.radians(_as_amount(path(t), "degrees", ()))
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([r[0] * cos + r[1] * sin, r[1] * cos - r[0] * sin])


def _compose(motions: list[Motion], r: Array, t: float) -> Array:
    for motion in reversed(motions):
        r = positions(motion, r, t)
    return r
