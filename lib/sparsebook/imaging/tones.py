"""Tone curves: how stored values from 0 to 1 stand for light from 0 to 1."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError


@dataclass(frozen=True)
class Curve:
    """light = ((value + offset) / (1 + offset))^power above ``knee``, and linear below it."""

    power: float
    offset: float
    knee: float

    def decode(self, values: Array) -> Array:
        toe = values * (self._bend(self.knee) / self.knee)
        return np.where(values > self.knee, self._bend(np.maximum(values, self.knee)), toe)

    def encode(self, light: Array) -> Array:
        knee = self._bend(self.knee)
        bent = np.maximum(light, knee) ** (1 / self.power) * (1 + self.offset) - self.offset
        return np.where(light > knee, bent, light * (self.knee / knee))

    def _bend(self, values: Any) -> Any:
        return ((values + self.offset) / (1 + self.offset)) ** self.power


def as_curve(gamma: Any) -> Curve | None:
    """The curve for an exponent or "srgb"; None where the values are light already."""
    name = gamma.lower() if isinstance(gamma, str) else None
    if gamma is None or name == "linear":
        return None
    if name == "srgb":
        return Curve(2.4, 0.055, 0.04045)
    if isinstance(gamma, bool) or not isinstance(gamma, Real) or not 1 <= float(gamma) <= 4:
        raise InputError(
            f'gamma must be "srgb", "linear" or an exponent from 1 to 4 such as 2.2, not {gamma!r}'
        )
    return None if gamma == 1 else Curve(float(gamma), 0.0, 1e-6)
