"""Iteration counts and times of the serial methods: Table 6.6, and the methods side by side."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.data.gallery.blur import MOTIONS
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.image_restoration.counts import Run, counted
from sparsebook.studies.image_restoration.problem import (
    KINDS,
    QUICK_SHAPE,
    SHAPES,
    TOLERANCE,
    Shape,
    identity,
    image_of,
    label,
    lsqr_iterations,
    run_lsqr,
    solve,
    thesis_problem,
)
from sparsebook.studies.timing import geometric_mean, timed

_PARTS = (4, 8, 16, 24)
_SCHEMES = {"block": "block", "cyclic": "cyclic", "hypergraph": "rowwise"}
_METHODS = ("kaczmarz", "cimmino", "bscm", "sscm", "yang-murty", "pscm", "auto")
_WEIGHTINGS = {
    "quick": (("together", 0.5), ("separate", 0.5)),
    "paper": (("together", 0.5), ("separate", 0.0), ("separate", 0.5), ("separate", 1.0)),
}
_STEPS = Group("Iterations of PSCM", list(_SCHEMES)), Group("Iterations", {"bscm": "BSCM"})
_FLOPS = Group("", {"thesis_gflop": "GFlop as in the thesis"})
_BLOCKS = 8
# Flops for each unknown in a step, by Equations 3.7, 3.12 and 3.15.
_VECTOR_FLOPS = {"bscm": 5, "sscm": 5 * _BLOCKS, "pscm": 6 * _BLOCKS + 4}
_RATIOS = {
    "pscm_over_bscm": "PSCM ÷ BSCM",
    "many_over_few": "24 ÷ 4 blocks",
    "hypergraph_over_block": "hypergraph ÷ block",
}


def iteration_counts(study: Study, largest: bool) -> pd.DataFrame:
    """Table 6.6. Its 800×600 rows are computed if ``largest``."""
    shapes = [*SHAPES[:2]] if study.profile == "paper" else [QUICK_SHAPE]
    shapes += [SHAPES[2]] if largest else []
    cases = study.progress(itertools.product(KINDS, shapes), "Table 6.6")
    rows = [row for kind, shape in cases for row in _rows(study, kind, shape, _PARTS)]
    return arrange(_beside_table6_6(rows), *_STEPS)


def ratios(counts: pd.DataFrame) -> dict[str, pd.Series]:
    """The three ratios that the thesis draws from Table 6.6, for every pair of its counts."""
    counts = counts.set_index(["matrix", "parts"]).astype(dict.fromkeys([*_SCHEMES, "bscm"], float))
    blocked = counts[list(_SCHEMES)]
    found = (
        blocked.div(counts["bscm"], axis="index"),
        blocked.xs(_PARTS[-1], level="parts") / blocked.xs(_PARTS[0], level="parts"),
        counts["hypergraph"] / counts["block"],
    )
    return {name: pd.Series(np.ravel(r)).dropna() for name, r in zip(_RATIOS, found, strict=True)}


def weight_readings(study: Study) -> pd.DataFrame:
    """Table 6.6 at the smallest size, summed up for each way to weight a surrogate."""
    is_full = study.profile == "paper"
    shape, parts = (SHAPES[0], _PARTS) if is_full else (QUICK_SHAPE, (_PARTS[0], _PARTS[-1]))
    theirs = published(__package__, "table6_6")
    theirs = theirs[theirs["matrix"].isin([label(kind, SHAPES[0]) for kind in KINDS])]
    rows = []
    for sides, weight in study.progress(_WEIGHTINGS[study.profile], "weights"):
        own = [_rows(study, kind, shape, parts, sides=sides, weight=weight) for kind in KINDS]
        summary = _summary(pd.DataFrame(itertools.chain(*own)))
        rows.append({"size": label("", shape), "sides": sides, "weight": weight, **summary})
    table = pd.DataFrame(rows)
    if is_full:
        table = table.assign(**{f"published_{k}": value for k, value in _summary(theirs).items()})
    steps = Group("Iterations of BSCM", {f"bscm_{kind}": kind for kind in KINDS})
    means = Group("Geometric mean ratio of iterations", _RATIOS)
    return arrange(table, Group("", {"weight": "w₁"}), steps, means)


def tolerance_readings(study: Study) -> pd.DataFrame:
    """Steps with ε as stated, and with ε divided by the number of samples."""
    shape, parts = SHAPES[0] if study.profile == "paper" else QUICK_SHAPE, _PARTS[0]
    rows = []
    for kind in study.progress(KINDS, "tolerances"):
        for reading, divisor in (("as stated", 1), ("divided", MOTIONS[kind].samples)):
            blocks = (None, 1), ("rowwise", parts)
            runs = [Run(kind, shape, scheme, k, TOLERANCE / divisor) for scheme, k in blocks]
            own = dict(zip(("bscm", "hypergraph"), counted(study, runs).values(), strict=True))
            rows.append(identity(kind, shape) | {"tolerance": reading, "parts": parts, **own})
    return arrange(_beside_table6_6(rows), *_STEPS)


def methods(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The thesis's methods with eight contiguous blocks, and samples of their histories."""
    shape, budget = (SHAPES[0], 10_000) if study.profile == "paper" else (QUICK_SHAPE, 2_500)
    table, history = _compare(study, shape, _METHODS, budget)
    return _timed_layout(table), history


def race(study: Study) -> pd.DataFrame:
    """BSCM, the accelerated method and LSQR, each run until it meets the same test."""
    shape = SHAPES[1] if study.profile == "paper" else QUICK_SHAPE
    table = _compare(study, shape, ("bscm", "auto", "lsqr"), 100_000)[0]
    table = table.drop(columns="thesis_gflop")
    basic = table[table["method"] == "bscm"].set_index("matrix")["seconds"]
    return _timed_layout(table.assign(speedup=table["matrix"].map(basic) / table["seconds"]))


def _rows(study: Study, kind: str, shape: Shape, parts: Sequence[int], **weights: Any) -> list[Row]:
    """The rows of Table 6.6 for one matrix."""
    basic = Run(kind, shape, **weights)
    runs = {
        (name, count): Run(kind, shape, scheme, count, **weights)
        for count in parts
        for name, scheme in _SCHEMES.items()
    }
    steps = counted(study, [basic, *runs.values()])
    return [
        identity(kind, shape)
        | {"parts": count, **{name: steps[runs[name, count]] for name in _SCHEMES}}
        | {"bscm": steps[basic]}
        for count in parts
    ]


def _summary(counts: pd.DataFrame) -> Row:
    basic = {f"bscm_{row.matrix[:3]}": row.bscm for row in counts.itertuples()}
    return basic | {name: geometric_mean(values) for name, values in ratios(counts).items()}


def _beside_table6_6(rows: list[Row]) -> pd.DataFrame:
    """Our rows with the thesis's counts, unless it has none of these matrices."""
    ours, theirs = pd.DataFrame(rows), published(__package__, "table6_6")
    if not ours["matrix"].isin(theirs["matrix"]).any():
        return ours
    return beside(ours, theirs[[name for name in ours if name in theirs]], "matrix", "parts")


def _timed_layout(table: pd.DataFrame) -> pd.DataFrame:
    quality = Group("Against the original", {"psnr": "PSNR, dB", "ssim": "SSIM"})
    return arrange(table, quality, Group("", {"seconds": "time, ms"}, 1e3), _FLOPS)


def _compare(
    study: Study, shape: Shape, names: tuple[str, ...], budget: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    cases = [(kind, name) for kind in KINDS for name in names]
    problem = shape, budget, image_of(study)
    runs = [study.case(_run, *case, *problem) for case in study.progress(cases, "methods")]
    return pd.DataFrame([row for row, _ in runs]), pd.concat([history for _, history in runs])


def _run(
    kind: str, method: str, shape: Shape, budget: int, image: str | None
) -> tuple[Row, pd.DataFrame]:
    problem = thesis_problem(kind, shape, image=image)
    if method == "lsqr":
        steps = lsqr_iterations(problem, budget)
        seconds, x = timed(lambda: run_lsqr(problem, steps), budget=0.2)
        converged, history = steps < budget, np.empty(0)
    else:
        solve(problem, method, max_iter=1)  # so that no long run is repeated for loading a kernel
        seconds, result = timed(
            lambda: solve(problem, method, blocks=_BLOCKS, max_iter=budget), budget=0.2
        )
        x, steps, converged, history = result.x, result.iterations, result.converged, result.history
    row = identity(kind, shape) | {"method": method, "converged": converged, "iterations": steps}
    row |= {"psnr": round(problem.psnr(x), 2), "ssim": round(problem.ssim(x), 3)}
    shown = np.unique(np.geomspace(1, max(steps, 1), 60).round().astype(int))
    shown = shown[shown < len(history)]
    least = np.minimum.accumulate(history)[shown]
    curve = pd.DataFrame({"blur": kind, "method": method, "iteration": shown, "violation": least})
    flops = 4 * problem.H.nnz + (12 + _VECTOR_FLOPS.get(method, np.nan)) * problem.H.shape[0]
    return row | {
        "thesis_gflop": steps * flops / 1e9,
        "seconds": seconds,
        "basis": "measured",
    }, curve
