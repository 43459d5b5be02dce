"""Iteration counts and times of the serial methods: Table 6.6, and the methods side by side."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from sparsebook.core.machine import core_count
from sparsebook.data.gallery.blur import MOTIONS
from sparsebook.partition.models import distribute
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.image_restoration.problem import (
    KINDS,
    QUICK_SHAPE,
    SHAPES,
    TOLERANCE,
    Shape,
    identity,
    lsqr_iterations,
    run_lsqr,
    solve,
    thesis_problem,
)
from sparsebook.studies.timing import timed

_Run = tuple[str | None, int]  # a model of partition and its number of parts
_PARTS = (4, 8, 16, 24)
_BSCM: _Run = (None, 1)
_MODELS = {"block": "block", "cyclic": "cyclic", "hypergraph": "rowwise"}
_METHODS = ("kaczmarz", "cimmino", "bscm", "sscm", "yang-murty", "pscm", "auto")


def iterations(
    kind: str, shape: Shape, tolerance: float, seed: int, model: str | None, parts: int
) -> float:
    """The steps of PSCM with a model's row blocks, or else of BSCM; NaN if they find no point."""
    problem = thesis_problem(kind, shape, tolerance)
    blocks = distribute(problem.H, parts, model, seed=seed).blocks if model else 1
    result = solve(problem, "pscm" if model else "bscm", blocks=blocks, max_iter=250_000)
    return result.iterations if result.converged else np.nan


def iteration_counts(study: Study, largest: bool) -> pd.DataFrame:
    """Table 6.6. Its 800×600 rows are computed if ``largest``."""
    shapes = [*SHAPES[:2]] if study.profile == "paper" else [QUICK_SHAPE]
    shapes += [SHAPES[2]] if largest else []
    runs = [(model, parts) for parts in _PARTS for model in _MODELS.values()]
    rows = []
    for kind, shape in study.progress(itertools.product(KINDS, shapes), "Table 6.6"):
        steps = _count(study, kind, shape, TOLERANCE, [*runs, _BSCM])
        for parts in _PARTS:
            own = {name: steps[model, parts] for name, model in _MODELS.items()}
            rows.append(identity(kind, shape) | {"parts": parts, **own, "bscm": steps[_BSCM]})
    return _beside_table6_6(rows, *_MODELS, "bscm")


def tolerance_readings(study: Study) -> pd.DataFrame:
    """Steps with ε as stated, and with ε divided by the number of samples."""
    shape, parts = SHAPES[0] if study.profile == "paper" else QUICK_SHAPE, _PARTS[0]
    rows = []
    for kind in study.progress(KINDS, "tolerances"):
        for reading, divisor in (("as stated", 1), ("divided", MOTIONS[kind].samples)):
            steps = _count(study, kind, shape, TOLERANCE / divisor, [_BSCM, ("rowwise", parts)])
            own = {"bscm": steps[_BSCM], "hypergraph": steps["rowwise", parts]}
            rows.append(identity(kind, shape) | {"tolerance": reading, "parts": parts, **own})
    return _beside_table6_6(rows, "bscm", "hypergraph")


def methods(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The thesis's methods with eight contiguous blocks, and samples of their histories."""
    shape, budget = (SHAPES[0], 5_000) if study.profile == "paper" else (QUICK_SHAPE, 2_500)
    return _compare(study, shape, _METHODS, budget)


def race(study: Study) -> pd.DataFrame:
    """BSCM, the accelerated method and LSQR, each run until it meets the same test."""
    shape = SHAPES[1] if study.profile == "paper" else SHAPES[0]
    table = _compare(study, shape, ("bscm", "auto", "lsqr"), 100_000)[0]
    basic = table[table["method"] == "bscm"].set_index("matrix")["seconds"]
    return table.assign(speedup=table["matrix"].map(basic) / table["seconds"])


def _count(
    study: Study, kind: str, shape: Shape, tolerance: float, runs: list[_Run]
) -> dict[_Run, float]:
    """``iterations`` for each run. Nothing is timed, so large ones share the cores."""
    problem = kind, shape, tolerance, study.seed
    with ThreadPoolExecutor(core_count() if shape in SHAPES else 1) as pool:
        counts = pool.map(lambda run: study.case(iterations, *problem, *run), runs)
        return dict(zip(runs, counts, strict=True))


def _beside_table6_6(rows: list[Row], *columns: str) -> pd.DataFrame:
    """Our rows with the thesis's counts, unless it has none of these matrices."""
    theirs = published(__package__, "table6_6")[["matrix", "parts", *columns]]
    return beside(pd.DataFrame(rows), theirs, "matrix", "parts").dropna(axis="columns", how="all")


def _compare(
    study: Study, shape: Shape, names: tuple[str, ...], budget: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    cases = [(kind, name) for kind in KINDS for name in names]
    runs = [study.case(_run, *case, shape, budget) for case in study.progress(cases, "methods")]
    return pd.DataFrame([row for row, _ in runs]), pd.concat([history for _, history in runs])


def _run(kind: str, method: str, shape: Shape, budget: int) -> tuple[Row, pd.DataFrame]:
    problem = thesis_problem(kind, shape)
    if method == "lsqr":
        steps = lsqr_iterations(problem, budget)
        seconds, x = timed(lambda: run_lsqr(problem, steps), budget=0.2)
        converged, history = steps < budget, np.empty(0)
    else:
        solve(problem, method, max_iter=1)  # so that no long run is repeated for loading a kernel
        seconds, result = timed(
            lambda: solve(problem, method, blocks=8, max_iter=budget), budget=0.2
        )
        x, steps, converged, history = result.x, result.iterations, result.converged, result.history
    row = identity(kind, shape) | {"method": method, "converged": converged, "iterations": steps}
    row |= {"psnr": round(problem.psnr(x), 2), "ssim": round(problem.ssim(x), 3)}
    shown = np.unique(np.geomspace(1, max(steps, 1), 60).round().astype(int))
    shown = shown[shown < len(history)]
    least = np.minimum.accumulate(history)[shown]
    curve = pd.DataFrame({"blur": kind, "method": method, "iteration": shown, "violation": least})
    return row | {"seconds": seconds, "basis": "measured"}, curve
