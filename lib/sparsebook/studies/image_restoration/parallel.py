"""Times and speedups of the seven distributed codes: Tables 6.2, 6.3 and 6.7, and Figure 6.8."""

import functools
import itertools
import warnings
from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.core.checks import as_integer
from sparsebook.core.csc import Csc
from sparsebook.core.errors import ConvergenceWarning, InputError
from sparsebook.data.gallery.sampling import as_image_shape
from sparsebook.distributed.collective import Comm
from sparsebook.distributed.cost import Network, model_error
from sparsebook.distributed.ranks import Each, Ranks
from sparsebook.distributed.surrogate.client import cut_pieces
from sparsebook.distributed.surrogate.mesh import Code
from sparsebook.distributed.surrogate.piece import Piece
from sparsebook.distributed.surrogate.result import EXCHANGES, DistributedFeasibility
from sparsebook.distributed.surrogate.run import Outcome, combine, run
from sparsebook.distributed.surrogate.spmd import feasible_point_spmd
from sparsebook.feasibility.problem import Settings, as_problem, as_settings
from sparsebook.feasibility.result import Feasibility
from sparsebook.partition.metrics import Communication, communication
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study
from sparsebook.studies.image_restoration.counts import Run, counted
from sparsebook.studies.image_restoration.parallel_partitions import (
    IDENTITY,
    SCHEMES,
    beside_published,
    identify,
    partition,
)
from sparsebook.studies.image_restoration.problem import (
    KINDS,
    QUICK_SHAPE,
    SHAPES,
    SIDES,
    Shape,
    label,
    solve,
    thesis_problem,
)

_STEPS = 10
TIMINGS = ["serial_ms", "ms", "speedup", "model_error"]
# The thesis's serial iteration on iso400x300 (Table 6.2), over the flops of its Equation 3.7.
FLOP_SECONDS = 0.2498 / (4 * 718_547 + 17 * 120_000)
# The thesis does not describe its network; these figures are usual for Fast Ethernet.
ETHERNET = Network(latency=100e-6, bandwidth=11e6)
_REPEATS = 5
_DEFAULTS = {
    "quick": ([QUICK_SHAPE], [2, 4, 8]),
    "paper": ([*SHAPES[:2]], [2, 4, 8, 16, 24]),
}
_problem = functools.lru_cache(maxsize=1)(thesis_problem)


def plan(study: Study, shapes: Any, counts: Any) -> tuple[list[Shape], list[int]]:
    """The image shapes and the rank counts, smallest first; None means the profile's."""
    for name, given in (("parallel_shapes", shapes), ("rank_counts", counts)):
        if given is not None and not (isinstance(given, list | tuple) and given):
            raise InputError(f"{name} must be a list that is not empty, or None, not {given!r}")
    default_shapes, default_counts = _DEFAULTS[study.profile]
    return (
        sorted({as_image_shape(shape) for shape in shapes or default_shapes}),
        sorted({as_integer(count, "a rank count", 2) for count in counts or default_counts}),
    )


def tabled_shape(shapes: Sequence[Shape]) -> Shape:
    """The size for Tables 6.4, 6.5 and 6.7: the thesis's if it is run, or else the largest."""
    return SHAPES[1] if SHAPES[1] in shapes else shapes[-1]


def runs(
    study: Study, ranks: Ranks, shapes: Sequence[Shape], counts: Sequence[int]
) -> pd.DataFrame:
    """One row for each matrix, rank count and code, from a real run of a few steps."""
    rows = []
    ranks.run(_load_kernels)
    for shape, kind, parts in study.progress(itertools.product(shapes, KINDS, counts), "runs"):
        serial = study.case(_serial_ms, kind, shape)
        for row in study.case(_runs, ranks.first(parts), kind, shape, study.seed):
            rows.append(row | {"serial_ms": serial, "speedup": serial / row["ms"]})
    return pd.DataFrame(rows)


def checks(runs: pd.DataFrame) -> pd.DataFrame:
    """For each code, how its runs compare with the serial method and with the prediction."""
    return runs.groupby(["method", "scheme"], sort=False, as_index=False).agg(
        runs=("parts", "size"),
        most_ranks=("parts", "max"),
        largest_difference=("difference", "max"),
        traffic_as_predicted=("as_predicted", "sum"),
    )


def per_iteration(runs: pd.DataFrame, method: str) -> pd.DataFrame:
    """Table 6.2 for BSCM, or Table 6.3 for PSCM."""
    columns = [*IDENTITY, "basis", *TIMINGS, "replay_ms", "replay_speedup"]
    name = "table6_2" if method == "bscm" else "table6_3"
    table = beside_published(runs.loc[runs["method"] == method, columns], name)
    # The published times are of the thesis's cluster, so they are shown with the replayed ones.
    theirs = {f"published_{column}": table[f"published_{column}"] for column in ("ms", "speedup")}
    table = table.assign(**{c.replace("_", "_replay_"): v for c, v in theirs.items()})
    here = {"serial_ms": "serial, ms", "ms": "ms", "speedup": "speedup", "basis": "basis"}
    return arrange(
        table,
        Group("On this machine", here),
        Group("", {"model_error": "model's error, %"}, 100),
        Group(
            "On the thesis's cluster, modelled", {"replay_ms": "ms", "replay_speedup": "speedup"}
        ),
        hide=[*theirs, "published_serial_ms"],
    )


def table6_7(runs: pd.DataFrame, shape: Shape) -> pd.DataFrame:
    """Partitioning time in iterations of PSCM, or of BSCM where there is no PSCM."""
    own = runs[runs["matrix"].isin([label(kind, shape) for kind in KINDS])]
    own = own[(own["method"] == "pscm") | (own["scheme"] == "fine-grain")]
    seconds = own["partition_seconds"]
    table = own[[*IDENTITY, "basis"]].assign(seconds=seconds, iterations=1e3 * seconds / own["ms"])
    costs = Group("Partitioning takes", {"seconds": "CPU seconds", "iterations": "iterations"})
    return arrange(beside_published(table, "table6_7"), costs)


def overall(study: Study, shapes: Sequence[Shape]) -> pd.DataFrame:
    """The speedup of each code over a whole serial BSCM solve, from the stored Tables 6.2 and 6.3.

    It is for the sizes that Table 6.6 has too, up to that of Figure 6.8.
    """
    counts = study.tables["table6_6"]
    known = {label(kind, shape): (kind, shape) for shape in shapes for kind in KINDS}
    known = {k: v for k, v in known.items() if k in set(counts["matrix"]) and v[1] != SHAPES[2]}
    methods = {"bscm": study.tables["table6_2"], "pscm": study.tables["table6_3"]}
    times = pd.concat(table.assign(method=method) for method, table in methods.items())
    both = times[times["matrix"].isin(known)].merge(counts.drop(columns="source"))
    both = both.reindex(columns=both.columns.union(["published_bscm", "published_hypergraph"]))
    blocked, rowwise = both["method"] == "pscm", both["scheme"] == "rowwise"
    steps = both["bscm"].mask(blocked, both["hypergraph"]).astype(float)
    for matrix, own in study.progress(list(both[blocked & ~rowwise].groupby("matrix")), "2D PSCM"):
        blocks = zip(own["scheme"], own["parts"].tolist(), strict=True)
        steps[own.index] = list(counted(study, [Run(*known[matrix], *b) for b in blocks]).values())
    theirs = both["published_bscm"].mask(blocked, both["published_hypergraph"].where(rowwise))
    return both[[*IDENTITY, "method", "basis"]].assign(
        iterations=steps,
        speedup=both["speedup"] * both["bscm"] / steps,
        replay_speedup=both["replay_speedup"] * both["bscm"] / steps,
        published_speedup=both["published_speedup"] * both["published_bscm"] / theirs,
    )


def _load_kernels(comm: Comm) -> None:
    """Solve with a private and a shared row on every rank, so that no timed step loads a kernel."""
    A = np.zeros((comm.size + 1, 1))
    A[[comm.rank, comm.size]] = 1
    feasible_point_spmd(comm, A, lower=1, method="bscm")


def _serial_ms(kind: str, shape: Shape) -> float:
    """The time of a serial BSCM iteration: the best of several runs over the same first steps."""
    problem = _problem(kind, shape)

    def once() -> float:
        clock = []
        solve(problem, "bscm", max_iter=_STEPS, callback=lambda *_: clock.append(perf_counter()))
        return 1e3 * np.diff(clock).mean()

    return min(once() for _ in range(_REPEATS))


def _runs(ranks: Ranks, kind: str, shape: Shape, seed: int) -> list[Row]:
    image, rows = _problem(kind, shape), []
    problem = as_problem(image.H, image.lower, image.upper)
    H, basic = problem.rows.transpose(), solve(image, "bscm", max_iter=_STEPS)
    for scheme, (_, exchange) in SCHEMES.items():
        d = partition(H, ranks.size, scheme, seed)
        pieces, predicted = cut_pieces(problem, H.val, d), communication(d, exchange=exchange)
        expected = {"bscm": basic}
        if d.mesh is not None:
            expected["pscm"] = solve(image, "pscm", blocks=d.blocks, max_iter=_STEPS)
        codes = [Code(method, d.mesh, exchange) for method in expected]
        for result in _results(ranks, pieces, codes):
            rows.append(
                identify(kind, shape, ranks.size, scheme)
                | {"method": result.method, "partition_seconds": d.seconds}
                | _times(result, ranks)
                | _replay(result, pieces, H)
                | {"difference": _difference(result, expected[result.method])}
                | {"as_predicted": _as_predicted(result, predicted)}
            )
    return rows


def _difference(result: Feasibility, serial: Feasibility) -> float:
    """In the best point, which may be the start, and in every step's violation; white is 1."""
    if result.iterations != serial.iterations:
        return np.inf
    return max(np.abs(result.x - serial.x).max(), np.abs(result.history - serial.history).max())


def _results(ranks: Ranks, pieces: list[Piece], codes: list[Code]) -> list[DistributedFeasibility]:
    """The fastest run of each code; ranks that share cores are too slow to repeat theirs."""
    settings, repeats = (
        as_settings(max_iter=_STEPS, sides=SIDES),
        1 if ranks.oversubscribed else _REPEATS,
    )
    by_rank = ranks.run(_run_all, Each(pieces), codes * repeats, settings)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        runs = zip(zip(*by_rank, strict=True), codes * repeats, strict=True)
        results = [combine(outcomes, code, settings.tol) for outcomes, code in runs]
    return [
        min(results[k :: len(codes)], key=lambda result: result.activity[0].seconds)
        for k in range(len(codes))
    ]


def _run_all(comm: Comm, piece: Piece, codes: list[Code], settings: Settings) -> list[Outcome]:
    return [run(comm, piece, code, settings) for code in codes]


def _times(result: DistributedFeasibility, ranks: Ranks) -> Row:
    modelled = result.modelled_seconds(ranks.network())
    wall = np.nan if ranks.oversubscribed else max(rank.seconds for rank in result.activity)
    ms = 1e3 * (modelled if ranks.oversubscribed else wall) / result.iterations
    return {"basis": ranks.basis, "ms": ms, "model_error": model_error(modelled, wall)}


def _replay(result: DistributedFeasibility, pieces: list[Piece], H: Csc) -> dict[str, float]:
    """An iteration on the thesis's cluster: the flops of Equations 4.3 and 4.4, our messages."""
    flops = []
    for piece in pieces:
        rows, n = piece.problem.rows, piece.columns.owned
        vectors = 5 * n if result.method == "bscm" else 5 * len(piece.columns.index) + 4 * n
        flops.append(4 * rows.nnz + 12 * (piece.private + piece.shared.owned) + vectors)
    waiting = result.communication_seconds(ETHERNET) / result.iterations
    seconds = FLOP_SECONDS * max(flops) + waiting
    serial = FLOP_SECONDS * (4 * H.nnz + 12 * H.shape[0] + 5 * H.shape[1])
    return {"replay_ms": 1e3 * seconds, "replay_speedup": serial / seconds}


def _as_predicted(result: DistributedFeasibility, predicted: Communication) -> bool:
    columns, rows = predicted.columns, predicted.rows
    transfers = columns, rows.reversed(), rows, columns.reversed()
    return all(
        rank.sent[name].words == result.iterations * transfer.volume_by_part[p]
        and rank.sent[name].messages == result.iterations * transfer.messages_by_part[p]
        for name, transfer in zip(EXCHANGES, transfers, strict=True)
        for p, rank in enumerate(result.activity)
    )
