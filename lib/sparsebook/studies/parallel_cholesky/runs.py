"""Real runs on MPI ranks: their answers, their counts, and their times where cores allow."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import nnls

from sparsebook.core.checks import as_integer
from sparsebook.core.csc import MatrixLike
from sparsebook.data import gallery
from sparsebook.distributed.cholesky.mapping import MAPPINGS
from sparsebook.distributed.cholesky.plan import make_plan
from sparsebook.distributed.cholesky.replay import Machine, replay
from sparsebook.distributed.cholesky.stats import Phase, Stats, elapsed
from sparsebook.distributed.cost import Network, model_error
from sparsebook.distributed.ranks import Ranks
from sparsebook.multifrontal.analysis import Analysis, analyse
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.solvers.factor import Factor
from sparsebook.solvers.factorizations import cholesky
from sparsebook.studies import Study
from sparsebook.studies.parallel_cholesky.problems import analysed, for_each_tree, problem
from sparsebook.studies.parallel_cholesky.t3d import BLOCK_SIZE, PEAK
from sparsebook.studies.timing import timed

_REPLAYED = ("local", "extend-add", "dense")
_SHARED = ("dense", "extend-add")
_UNKNOWNS = (2, 128)  # at each point of a band, and so the pivots of a front
_MODELLED_RANKS = 64
_RANKS = {"quick": 4, "paper": 16}


def rank_count(study: Study) -> int:
    """The engines to start: the notebook's ``ranks``, or as the profile says."""
    ranks = study.parameters["ranks"]
    return _RANKS[study.profile] if ranks is None else as_integer(ranks, "ranks", 2)


def checks(study: Study, ranks: Ranks) -> pd.DataFrame:
    """Errors, and counted against replayed traffic, for both mappings on 1, 2, 4, ... ranks."""
    return arrange(
        for_each_tree(study, _checks, ranks, on_ranks=True).dropna(subset="ranks"),
        Group("Error", {"backward_error": "backward", "log_determinant_error": "log det"}),
        Group("", {"largest_share_times_p": "largest share × P"}),
        Group("Sent, thousands", ["messages", "bytes"], 1e-3),
    )


def _checks(name: str, seed: int, ranks: Ranks) -> list[Row]:
    A, tree = problem(name, seed).matrix, analysed(name, seed)
    serial = _serial(A, tree)
    b = np.random.default_rng(seed).standard_normal(tree.n)
    logarithm, rows = serial.slogdet()[1], []
    for size in _powers_of_two(ranks.size):
        for mapping in MAPPINGS:
            options: dict[str, Any] = {"mapping": mapping, "block_size": BLOCK_SIZE}
            factor = ranks.first(size).cholesky(A, analysis=tree, **options)
            counted, replayed = (
                np.array([[phases[p].messages, phases[p].bytes] for p in _REPLAYED])
                for phases in (factor.stats.phases, replay(make_plan(tree, size, **options), PEAK))
            )
            rows.append(
                {
                    "ranks": size,
                    "mapping": mapping,
                    "backward_error": serial.backward_error(factor.solve(b, refine=False), b),
                    "log_determinant_error": abs(factor.slogdet()[1] - logarithm)
                    / max(abs(logarithm), 1),
                    "largest_share_times_p": factor.stats.largest_share * size,
                    "messages": counted[:, 0].sum(),
                    "bytes": counted[:, 1].sum(),
                    "equal_to_replay": np.array_equal(counted, replayed),
                }
            )
    return rows


def speedups(study: Study, ranks: Ranks) -> pd.DataFrame:
    """Measured times while each rank has a core, and the model's for every count."""
    machine = study.case(calibrate, ranks.first(2))
    times = {"seconds": "phases", "distribute_seconds": "distribution", "serial_seconds": "serial"}
    return arrange(
        for_each_tree(study, _speedups, ranks, machine, on_ranks=True).dropna(subset="ranks"),
        Group("Time, ms", times, 1e3),
        Group("", {"model_error": "model's error, %"}, 100),
    )


def _speedups(name: str, seed: int, ranks: Ranks, machine: Machine) -> list[Row]:
    A, tree = problem(name, seed).matrix, analysed(name, seed)
    serial = timed(lambda: _serial(A, tree), budget=1.0)[0]
    measurable = [p for p in _powers_of_two(ranks.size) if not ranks.first(p).oversubscribed]
    runs = {p: _fastest(ranks.first(p), A, tree) for p in measurable}
    machine, rows = replace(machine, local=_rate(runs[1], "local")), []
    for size in _powers_of_two(max(_MODELLED_RANKS, ranks.size)):
        modelled = elapsed(replay(make_plan(tree, size), machine))
        row: Row = {"ranks": size, "basis": "modelled", "seconds": modelled}
        if size in runs:
            phases = runs[size].phases
            seconds = np.sum([phases[p].seconds for p in _REPLAYED], axis=0).max()
            row |= {"basis": "measured", "seconds": seconds}
            row |= {"distribute_seconds": phases["distribute"].seconds.max()}
            row |= {"model_error": model_error(modelled, seconds)}
        rows.append(row | {"serial_seconds": serial})
    return [{**row, "speedup": rows[0]["seconds"] / row["seconds"]} for row in rows]


def calibrate(pair: Ranks) -> Machine:
    """The costs of the shared phases, from seconds = overhead × steps + flops / rate on two bands.

    A band's tree is a path, so all its fronts are shared: tiny ones, or large ones.
    """
    steps, flops, seconds = [], [], []
    counter = Machine(Network(0.0, np.inf), np.inf, np.inf, np.inf, 1.0, 1.0)  # a second a step
    for unknowns in _UNKNOWNS:
        tree = analyse(gallery.laplacian((6, 4), unknowns=unknowns), "natural", relax=False)
        A = sp.eye_array(tree.n)  # as in most large fronts, nearly all entries are fill
        real, counted = _fastest(pair, A, tree).phases, replay(make_plan(tree, 2), counter)
        steps.append([_busy(counted[phase]) for phase in _SHARED])
        flops.append([real[phase].flops.sum() for phase in _SHARED])
        seconds.append([_busy(real[phase]) for phase in _SHARED])
    fits = map(nnls, np.transpose([steps, flops]), np.transpose(seconds))
    overheads, costs = np.transpose([solution for solution, _ in fits])
    with np.errstate(divide="ignore"):
        return Machine(pair.network(), np.nan, *1 / costs, *overheads)


def measured_block_sizes(study: Study, ranks: Ranks) -> pd.DataFrame:
    """The rate of the dense phase's arithmetic on two ranks; empty unless each has a core."""
    pair, rows = ranks.first(2), []
    found = problem("CUBE35" if study.profile == "paper" else "MESH", study.seed)
    A, tree = found.matrix, analysed(found.name, study.seed)
    for block_size in () if pair.oversubscribed else (8, 16, 32, 64, 128, 256):
        stats = _fastest(pair, A, tree, repeats=1, block_size=block_size)
        rows.append((found.name, found.source, block_size, "measured", _rate(stats, "dense") / 1e9))
    return pd.DataFrame(rows, columns=["matrix", "source", "block_size", "basis", "gflops"])


def _serial(A: MatrixLike, tree: Analysis) -> Factor:
    return cholesky(A, analysis=tree, threads=1, engine="multifrontal")


def _fastest(
    ranks: Ranks, A: MatrixLike, tree: Analysis, repeats: int = 3, **options: Any
) -> Stats:
    runs = (ranks.cholesky(A, analysis=tree, **options).stats for _ in range(repeats))
    return min(runs, key=lambda stats: stats.seconds)


def _rate(stats: Stats, name: str) -> float:
    """A rank's flops a second in a phase, while it is not waiting."""
    return float(stats.phases[name].flops.sum() / _busy(stats.phases[name]))


def _busy(phase: Phase) -> float:
    return float((phase.seconds - phase.waiting).sum())


def _powers_of_two(limit: int) -> list[int]:
    return [2**d for d in range(limit.bit_length())]
