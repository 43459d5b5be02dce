"""The distributed iteration on real ranks: Table 2, and two checks of the cost model."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.core.checks import as_matrix
from sparsebook.distributed.cost import Network, model_error
from sparsebook.distributed.ranks import Ranks
from sparsebook.distributed.scaling import DistributedScaling
from sparsebook.distributed.scaling.client import assign
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.scaling.methods import scale
from sparsebook.studies import Study, beside, published
from sparsebook.studies.parallel_scaling.balance import equation_4
from sparsebook.studies.parallel_scaling.problems import partitioned_set, problem

TIMINGS = ["seconds", "modelled_seconds", "model_error", "speedup"]
_ERROR = Group("", {"model_error": "error of the model, %"}, 100, 0)
_PUBLISHED_SWEEPS = 1000
_EFFORT = {"quick": (20, 2), "paper": (100, 3)}  # sweeps in a run, and runs
_COLUMNS = ["matrix", "source", "entries", "ranks", "volume", "equation_4", "difference", "basis"]


def runs(study: Study, ranks: Ranks) -> pd.DataFrame:
    """One row for each matrix and power of two of ranks; times are for one sweep.

    A speedup divides like by like: a modelled time goes into the modelled time of one rank.
    """
    sizes = [2**k for k in range(ranks.size.bit_length())]
    cases = [(name, size) for name in partitioned_set(study) for size in sizes]
    rows = [
        study.case(_run, ranks.first(size), name, study.seed, *_EFFORT[study.profile])
        for name, size in study.progress(cases, "distributed runs")
    ]
    clusters = list(published(__package__, "clusters")["cluster"])
    table = pd.DataFrame(rows, columns=[*_COLUMNS, *TIMINGS[:3], *clusters])
    one = table.groupby("matrix")[["seconds", "modelled_seconds"]].transform("first")
    alike = one["seconds"].where(table["basis"] == "measured", one["modelled_seconds"])
    return table.assign(speedup=alike / table["seconds"])


def table2(study: Study) -> pd.DataFrame:
    """Speedups for every matrix of Table 1, with those published for the paper's two clusters."""
    ours, limit = study.tables["runs"], study.parameters["max_entries"]
    sizes = pd.DataFrame({"ranks": sorted(set(ours["ranks"]) - {1}) or [2, 4, 8, 16]})
    table = study.tables["table1"][["matrix", "source", "entries"]].merge(sizes, how="cross")
    table = table.merge(ours[["matrix", "ranks", "basis", "speedup"]], how="left")
    theirs = published(__package__, "table2").pivot(
        index=["matrix", "ranks"], columns="cluster", values="speedup"
    )
    table = beside(table, theirs.reset_index(), "matrix", "ranks")
    table["note"] = np.where(table["entries"] > limit, "above max_entries", "")
    clusters = {"published_ethernet": "Ethernet", "published_infiniband": "InfiniBand"}
    return arrange(table.drop(columns="entries"), Group("Published speedup", clusters))


def model_here(table: pd.DataFrame) -> pd.DataFrame:
    """The model beside the clock, wherever several ranks had a core each."""
    measured = table[(table["basis"] == "measured") & (table["ranks"] > 1)]
    return arrange(
        measured[["matrix", "source", "ranks", "basis", *TIMINGS[:3]]],
        Group("One sweep, µs", {"seconds": "measured", "modelled_seconds": "modelled"}, 1e6),
        _ERROR,
        hide=["basis"],
    )


def model_there(table: pd.DataFrame) -> pd.DataFrame:
    """The model of the paper's two clusters beside the speedups that it reports for them."""
    theirs = published(__package__, "table2").drop(columns="sequential_seconds")
    keys, clusters = ["matrix", "source", "ranks"], list(theirs["cluster"].unique())
    ours = table[keys + clusters].melt(keys, var_name="cluster", value_name="speedup")
    both = ours.assign(basis="modelled").merge(
        theirs.rename(columns={"speedup": "published_speedup"})
    )
    error = model_error(1 / both["speedup"], 1 / both["published_speedup"])
    return arrange(both.assign(model_error=error), _ERROR)


def speedup_on(result: DistributedScaling, network: Network, sweep_seconds: float) -> float:
    """The modelled speedup where one rank takes ``sweep_seconds``, shared out by entries."""
    serial = result.iterations * sweep_seconds
    per_entry = serial / sum(effort.entries for effort in result.efforts)
    efforts = tuple(
        dataclasses.replace(effort, compute_seconds=per_entry * effort.entries)
        for effort in result.efforts
    )
    return serial / dataclasses.replace(result, efforts=efforts).modelled_seconds(network)


def _run(ranks: Ranks, name: str, seed: int, sweeps: int, repeats: int) -> Row:
    found = problem(name, seed)
    A = as_matrix(found.matrix)
    part = assign(A, ranks.size, "fine-grain", seed)
    options: dict[str, Any] = {"norm": math.inf, "tol": 0, "max_iter": sweeps}
    results = [ranks.scale(A, distribution=part, **options) for _ in range(repeats)]
    result, serial = results[0], scale(A, **options)
    network = ranks.network() if ranks.size > 1 else Network(0.0, math.inf)
    modelled = min(run.modelled_seconds(network) for run in results) / sweeps
    measured = min(run.seconds for run in results) / sweeps if not ranks.oversubscribed else np.nan
    ratios = np.concatenate([result.row / serial.row, result.col / serial.col])
    row = {
        "matrix": name,
        "source": found.source,
        "entries": A.nnz,
        "ranks": ranks.size,
        "volume": result.volume,
        "equation_4": equation_4(A, part, ranks.size),
        "difference": np.abs(ratios - 1).max(),
        "basis": ranks.basis,
        "seconds": modelled if ranks.oversubscribed else measured,
        "modelled_seconds": modelled,
        "model_error": model_error(modelled, measured),
    }
    theirs = published(__package__, "table2").merge(published(__package__, "clusters"))
    for there in theirs[theirs["matrix"] == name].drop_duplicates("cluster").itertuples():
        network = Network(there.latency, there.bandwidth)
        sweep_seconds = there.sequential_seconds / _PUBLISHED_SWEEPS
        row[there.cluster] = round(speedup_on(result, network, sweep_seconds), 3)
    return row
