"""The runs of every matrix, and the paper's tables cut from them."""

from collections.abc import Mapping, Sequence
from itertools import chain

import pandas as pd

from sparsebook.core.checks import as_threads
from sparsebook.report.layout import Group, arrange
from sparsebook.studies import Study, beside, published
from sparsebook.studies.auction_scaling import problems
from sparsebook.studies.auction_scaling.problems import build
from sparsebook.studies.auction_scaling.runs import (
    MATCHINGS,
    ORDERINGS,
    SCALINGS,
    compare,
    race,
    trace,
)
from sparsebook.studies.matrices import as_names, for_each_matrix

RUN_TIMINGS = ["scaling_seconds", "ordering_seconds", "factor_seconds"]
RACE_TIMINGS = [
    f"{m}_{what}" for m in ("auction", "approximate") for what in ("seconds", "speedup")
]
ORDERED_SETS = ("3", "4", "own")
NAMES = {
    "none": "none",
    "hungarian": "Hungarian",
    "auction": "auction",
    "parallel_auction": "threaded auction",
    "approximate": "approx.",
    "ruiz": "Ruiz",
    "auto": "auto",
    "complete": "complete auction",
}
_SMALLER = 25  # the further set has small matrices, and this much less of a flop limit
_LABELS = ["matrix", "set", "source"]
_COLUMNS = [
    *_LABELS,
    *("n", "entries", "factor_entries", "predicted_flops", "ordering", "stage", "method"),
    *("matched", "delays", "flops", "threads", *RUN_TIMINGS),
]


def all_runs(study: Study) -> pd.DataFrame:
    """One row for each matrix, stage and method; one alone for a matrix that cannot be had."""
    rows = []
    threads, flop_limit = _limits(study)
    for label, names in problems.sets(study.profile, _chosen(study)).items():
        limit = flop_limit / _SMALLER if label == "further" else flop_limit
        options = label in ORDERED_SETS, threads, limit
        found = for_each_matrix(study, build, names, compare, *options, label=f"set {label}")
        rows += [row | {"set": label} for row in found]
    return pd.DataFrame(rows, columns=_COLUMNS).assign(basis="measured")


def rounds(study: Study) -> pd.DataFrame:
    """The data of Figures 2.1 and 2.2."""
    names = _chosen(study)[:3] or problems.TRACED[study.profile]
    rows = for_each_matrix(study, build, names, trace, *_limits(study))
    columns = ["matrix", "source", "round", "cardinality", "delays", "effectiveness"]
    return pd.DataFrame(rows, columns=columns)


def speedups(study: Study) -> pd.DataFrame:
    """The data of Figure 4.2, by increasing size, on the matrices that can be had."""
    names = problems.RACED[study.profile]
    if study.profile == "paper":
        names = [*names, *chain(*problems.paper_sets().values())]
    rows = for_each_matrix(study, build, _chosen(study) or names, race, _limits(study)[0])
    columns = ["matrix", "source", "entries", "threads", "basis", *RACE_TIMINGS]
    table = pd.DataFrame(rows, columns=columns).dropna().sort_values("entries", kind="stable")
    raced = {"auction": "auction", "approximate": "approximation"}
    return arrange(
        table,
        Group("Serial time, ms", {f"{m}_seconds": name for m, name in raced.items()}, 1e3),
        Group("Speedup", {f"{m}_speedup": name for m, name in raced.items()}),
    )


def matrices(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 4.1."""
    sizes = _paper_sets(runs).drop_duplicates("matrix")
    sizes = sizes[[*_LABELS, "ordering", "n", "entries", "factor_entries", "predicted_flops"]]
    table = sizes.rename(columns={"predicted_flops": "flops"})
    return arrange(
        _beside_published(table, "table4_1"),
        Group("Entries, thousands", {"entries": "A", "factor_entries": "L"}, 1e-3),
        Group("", {"flops": "GFlop"}, 1e-9),
    )


def cardinalities(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 4.2: the percentage of columns matched."""
    share = runs.assign(share=(100 * runs["matched"] / runs["n"]).round(2))
    table = _beside_published(_wide(share, "scaling", {"": ("share", MATCHINGS)}), "table4_2")
    return arrange(table, _methods("Columns matched, %", decimals=2))


def delays(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 4.3."""
    table = _wide(runs, "scaling", {"": ("delays", SCALINGS)})
    table = _beside_published(_with_stops(table, SCALINGS), "table4_3")
    return arrange(table, _methods("Delayed pivots"))


def times(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 4.4."""
    parts = {
        "scaling_": ("scaling_seconds", (*MATCHINGS, "ruiz", "auto")),
        "factor_": ("factor_seconds", SCALINGS),
    }
    table = _beside_published(_wide(runs, "scaling", parts).assign(basis="measured"), "table4_4")
    return _times(table, "Scaling, ms", "scaling_")


def scaling_shares(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 4.5: the percentage of scaling plus factorization that goes to scaling."""
    share = 100 * runs["scaling_seconds"] / (runs["scaling_seconds"] + runs["factor_seconds"])
    table = _wide(runs.assign(share=share.round(1)), "scaling", {"": ("share", SCALINGS[1:])})
    table = _beside_published(table.assign(basis="measured"), "table4_5")
    return arrange(table, _methods("The scaling's share, %"))


def ordering_times(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 4.6."""
    parts = {"ordering_": ("ordering_seconds", ORDERINGS), "factor_": ("factor_seconds", ORDERINGS)}
    table = _beside_published(_wide(runs, "ordering", parts).assign(basis="measured"), "table4_6")
    return _times(table, "Matching, scaling and ordering, ms", "ordering_")


def ordering_delays(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 4.7."""
    table = _wide(runs, "ordering", {"": ("delays", ORDERINGS)})
    table = _beside_published(_with_stops(table, ORDERINGS), "table4_7")
    return arrange(table, _methods("Delayed pivots"))


def rescaled_delays(runs: pd.DataFrame) -> pd.DataFrame:
    """Delays with the paper's factors for unmatched lines, and with those of ``sb.scale``."""
    inexact = ("auction", "approximate")
    before = _wide(runs, "scaling", {"": ("delays", ("hungarian", *inexact))})
    after = _wide(runs, "rescaled", {"rescaled_": ("delays", inexact)})
    table = before.merge(after, on=_LABELS).dropna(subset="rescaled_auction")
    return arrange(table, _methods("The paper's factors"), _methods("Rescaled", "rescaled_"))


def further_delays(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 4.3 for the further set."""
    further = runs[runs["set"] == "further"]
    table = further.drop_duplicates("matrix")[["matrix", "source", "n"]]
    table = table.join(by_method(further, "scaling", "delays", SCALINGS), on="matrix")
    return arrange(_with_stops(table, SCALINGS), _methods("Delayed pivots"))


def by_method(runs: pd.DataFrame, stage: str, value: str, methods: Sequence[str]) -> pd.DataFrame:
    """One stage's ``value``, with a row for each matrix run and a column for each method."""
    chosen = runs[runs["stage"] == stage]
    table = chosen.pivot(index="matrix", columns="method", values=value)
    return table.reindex(columns=list(methods)).rename_axis(columns=None)


def clocked(table: pd.DataFrame) -> list[str]:
    """The columns of a table of times that this run measured."""
    return [c for c in table if c not in (*_LABELS, "basis") and not c.startswith("published_")]


def _methods(
    heading: str, prefix: str = "", scale: float = 1, decimals: int | None = None
) -> Group:
    labels = {prefix + method: name for method, name in NAMES.items()}
    return Group(heading, labels, scale, decimals)


def _times(table: pd.DataFrame, heading: str, prefix: str) -> pd.DataFrame:
    groups = _methods(heading, prefix, 1e3), _methods("Factorization, ms", "factor_", 1e3)
    return arrange(table, *groups, hide=["set"])


def _chosen(study: Study) -> list[str]:
    return as_names(study.parameters.get("matrices"))


def _limits(study: Study) -> tuple[int, float]:
    return as_threads(study.parameters["threads"]), float(study.parameters["flop_limit"])


def _paper_sets(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["set"] != "further"]


def _wide(
    runs: pd.DataFrame, stage: str, parts: Mapping[str, tuple[str, Sequence[str]]]
) -> pd.DataFrame:
    """A row for each matrix of the paper's sets; ``parts`` maps a prefix to a value and methods."""
    runs = runs[runs["set"].isin(ORDERED_SETS)] if stage == "ordering" else _paper_sets(runs)
    table = runs.drop_duplicates("matrix")[_LABELS]
    for prefix, (value, methods) in parts.items():
        table = table.join(by_method(runs, stage, value, methods).add_prefix(prefix), on="matrix")
    return table


def _with_stops(table: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """Name the factorizations that stopped at a limit."""
    stopped = table[list(methods)].isna().mul(table["source"] != "unavailable", axis="index")
    names = [", ".join(stopped.columns[row]) for row in stopped.to_numpy(bool)]
    return table.assign(stopped_at_limit=names)


def _beside_published(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Add the paper's columns, unless none of its matrices is in the table."""
    theirs = published(__package__, name).drop(columns=["group", "set"], errors="ignore")
    return (
        beside(table, theirs, "matrix") if table["matrix"].isin(theirs["matrix"]).any() else table
    )
