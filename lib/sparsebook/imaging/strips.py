"""Work on an image in strips of rows, on threads; and the blurs that are applied that way."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.threads import in_threads

T = TypeVar("T")
Margins = tuple[tuple[int, int], tuple[int, int]]

_PIXELS_A_STRIP = 1 << 16
_LEAST_ROWS = 16


def each(work: Callable[[T], object], tasks: Iterable[T], threads: int) -> None:
    """``work(task)`` for all tasks. After an error or Ctrl-C, no further one is begun."""
    queue = deque(tasks)

    def serve(_: int) -> None:
        try:
            while taken := _take(queue):
                work(*taken)
        finally:
            queue.clear()

    in_threads(serve, max(1, min(threads, len(queue))))


def _take(queue: deque[T]) -> list[T]:
    with suppress(IndexError):
        return [queue.popleft()]
    return []


def strips(height: int, width: int) -> list[tuple[int, int]]:
    """The first row and the end of each strip. No result depends on the number of threads."""
    rows = max(_LEAST_ROWS, _PIXELS_A_STRIP // width)
    return [(first, min(first + rows, height)) for first in range(0, height, rows)]


def sum_strips(work: Callable[..., object], planes: Array, threads: int, *args: object) -> Array:
    """The sum of ``work(first, end, planes, *args)`` over the strips of ``planes``, in order."""
    parts: dict[tuple[int, int], Any] = dict.fromkeys(strips(*planes.shape[1:]))
    each(lambda rows: parts.update({rows: work(*rows, planes, *args)}), list(parts), threads)
    return np.sum([part for part in parts.values() if part is not None], axis=0)


def margins_for(least: Array, most: Array) -> Margins:
    """The margins for samples that lie up to (x, y) before and beyond the frame."""
    (left, top), (right, bottom) = np.ceil(np.maximum([-least, most], 0))
    return (int(top), int(bottom)), (int(left), int(right))


class Blur:
    """A linear map from a scene to the frame that records it, both as stacks of planes.

    The scene is the frame with ``margins``, ((top, bottom), (left, right)), which hold all that the
    frame sees of its surroundings. The rows that one row of the frame sees lie within ``reach``
    rows, once its own number is subtracted.
    """

    def __init__(
        self, frame: tuple[int, int], margins: Margins, threads: int, reach: float = 0
    ) -> None:
        self.frame, self.margins, self.threads, self.reach = frame, margins, threads, reach
        (top, bottom), (left, right) = margins
        self.scene = top + frame[0] + bottom, left + frame[1] + right
        self.inside = np.s_[..., top : top + frame[0], left : left + frame[1]]

    def forward(self, scene: Array, frame: Array) -> None:
        """frame = H scene."""
        frame[:] = 0
        each(lambda rows: self.add(*rows, scene, frame, False), strips(*self.frame), self.threads)

    def transpose(self, frame: Array, scene: Array) -> None:
        """scene = Hᵀ frame. Strips that run together are too far apart to write the same row."""
        scene[:] = 0
        parts = strips(*self.frame)
        turns = 1 + math.ceil(self.reach / parts[0][1])
        for turn in range(min(turns, len(parts))):
            each(lambda rows: self.add(*rows, scene, frame, True), parts[turn::turns], self.threads)

    def add(self, first: int, end: int, scene: Array, frame: Array, transposed: bool) -> None:
        """frame += H scene, or scene += Hᵀ frame, for these rows of the frame."""
        raise NotImplementedError

    def support(self) -> "Blur":
        """A blur that sees the same pixels, with no weight negative or lost in rounding."""
        return self
