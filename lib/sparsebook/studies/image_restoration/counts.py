"""The number of steps to a feasible point, which takes minutes to find and is kept on disk."""

import contextlib
import functools
import hashlib
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.files import cache_directory, replacing
from sparsebook.core.machine import core_count
from sparsebook.feasibility.driver import feasible_point
from sparsebook.feasibility.problem import TOL, WEIGHT
from sparsebook.feasibility.result import Feasibility
from sparsebook.studies import Study
from sparsebook.studies.image_restoration.parallel_partitions import partition
from sparsebook.studies.image_restoration.problem import (
    SHAPES,
    SIDES,
    TOLERANCE,
    RestorationProblem,
    Shape,
    image_of,
    stacked_by_columns,
    thesis_problem,
)

_BUDGET = 250_000
_FIRST_STEPS = 12
_problem = functools.lru_cache(maxsize=2)(thesis_problem)
_BUILDING = threading.Lock()


@dataclass(frozen=True)
class Run:
    """BSCM, or PSCM with the row blocks of a ``scheme``: block, cyclic or one of the thesis's."""

    kind: str
    shape: Shape
    scheme: str | None = None
    parts: int = 1
    tolerance: float = TOLERANCE
    sides: str = SIDES
    weight: float = WEIGHT


def counted(study: Study, runs: Iterable[Run]) -> dict[Run, float]:
    """``iterations`` of each run. Nothing is timed, so large ones share the cores."""
    runs = list(runs)
    _problem.cache_clear()  # the file of the image may have changed
    count = functools.partial(iterations, seed=study.seed, image=image_of(study))
    with ThreadPoolExecutor(core_count() if runs and runs[0].shape in SHAPES else 1) as pool:
        return dict(zip(runs, pool.map(count, runs), strict=True))


def iterations(run: Run, seed: int = 0, image: str | None = None) -> float:
    """The steps of a run; NaN if it finds no point.

    A count is kept under the whole problem and the bits of an early iterate. So it outlives a
    change elsewhere in the library, but not one in the method's arithmetic.
    """
    with _BUILDING:
        problem = _problem(run.kind, run.shape, run.tolerance, image)
        blocks = _blocks(problem, run, seed)
    H, early = problem.H, _steps(problem, run, blocks, _FIRST_STEPS).x
    digest = hashlib.sha256(repr((run, TOL, _BUDGET)).encode())
    for array in (H.indptr, H.indices, H.data, problem.lower, problem.upper, blocks, early):
        digest.update(array.tobytes())
    path = cache_directory("counts") / digest.hexdigest()[:32]
    with contextlib.suppress(OSError, ValueError):
        return float(path.read_text(encoding="ascii"))
    result = _steps(problem, run, blocks, _BUDGET)
    count = float(result.iterations) if result.converged else np.nan
    with contextlib.suppress(OSError), replacing(path) as scratch:
        scratch.write_text(repr(count), encoding="ascii")
    return count


def _blocks(problem: RestorationProblem, run: Run, seed: int) -> Array:
    number = stacked_by_columns(run.shape)
    if run.scheme == "cyclic":
        return number % run.parts
    if run.scheme in (None, "block"):
        return number * run.parts // len(number)
    return np.asarray(partition(problem.H, run.parts, str(run.scheme), seed).blocks)


def _steps(problem: RestorationProblem, run: Run, blocks: Array, most: int) -> Feasibility:
    options: dict[str, Any] = {"blocks": blocks, "sides": run.sides, "weight": run.weight}
    options |= {"max_iter": most + 1, "callback": lambda step, *_: step == most}  # no warning
    method = "pscm" if run.scheme else "bscm"
    return feasible_point(problem.H, problem.lower, problem.upper, method, **options)
