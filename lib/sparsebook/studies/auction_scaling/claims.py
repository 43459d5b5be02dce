"""The paper's claims, judged on the stored tables.

A factorization that stopped at a limit counts as having more delays than any that finished.
"""

import numpy as np
import pandas as pd

from sparsebook.report.claims import Claim
from sparsebook.report.tables import Tables
from sparsebook.studies.auction_scaling.runs import MATCHINGS, ORDERINGS, SCALINGS
from sparsebook.studies.auction_scaling.tables import by_method
from sparsebook.studies.timing import geometric_mean


def verdicts(tables: Tables) -> list[Claim]:
    runs = tables["runs"].astype({"set": str})
    runs = runs[(runs["set"] != "further") & runs["n"].notna()]
    facts = runs.drop_duplicates("matrix").set_index("matrix")[["set", "n"]]

    def view(stage: str, value: str, methods: tuple[str, ...]) -> pd.DataFrame:
        return facts.join(by_method(runs, stage, value, methods).fillna(np.inf), how="inner")

    matched = view("scaling", "matched", MATCHINGS)
    scaled = view("scaling", "delays", SCALINGS)
    ordered = view("ordering", "delays", ORDERINGS)
    return [
        _example(tables["example"]),
        *_cardinality(matched),
        _effectiveness(tables["rounds"]),
        *_scaling(scaled[scaled["hungarian"] < np.inf]),
        *_ordering(ordered[ordered["hungarian"] < np.inf], scaled, matched),
        _auction_time(view("scaling", "scaling_seconds", MATCHINGS)),
        *_threads(tables["speedups"]),
    ]


def _count(
    statement: str, passed: pd.Series, exceptions: int = 0, delays: pd.Series | None = None
) -> Claim:
    """A claim that holds if at most ``exceptions`` matrices fail, and not all of them.

    The evidence names the matrices whose ``delays`` are unknown, since their run was stopped.
    """
    if passed.empty:
        return Claim(statement, None, "no such matrix was factorized")
    failed = ", ".join(passed.index[~passed])
    evidence = f"true of {passed.sum()} of {len(passed)}" + (f"; not of {failed}" if failed else "")
    if delays is not None and (stopped := ", ".join(delays.index[delays == np.inf])):
        evidence += f"; on {stopped} only because that run stopped at the limit"
    return Claim(statement, (~passed).sum() <= exceptions and passed.any(), evidence)


def _is_similar(rows: pd.DataFrame, method: str) -> pd.Series:
    return rows[method] <= 1.25 * rows["hungarian"] + 0.01 * rows["n"]


def _example(edges: pd.DataFrame) -> Claim:
    found, best = (edges["weight"] @ edges[name] for name in ("approximate", "optimal"))
    statement = "In Figure 3.1 the approximation finds weight 23, and the optimum is 26."
    return Claim(statement, (found, best) == (23, 26), f"{found} and {best}")


def _cardinality(matched: pd.DataFrame) -> list[Claim]:
    share = matched[list(MATCHINGS)].mul(100).div(matched["n"], axis="index")
    auctions, approximate = share[["auction", "parallel_auction"]].min(axis=1), share["approximate"]
    return [
        Claim(
            "Both auctions match at least 96% of the columns of every matrix.",
            auctions.min() >= 96,
            f"least {auctions.min():.2f}%, on {auctions.idxmin()}",
        ),
        Claim(
            "The approximation does not consistently come near that.",
            approximate.min() < 90,
            f"least {approximate.min():.2f}%, on {approximate.idxmin()}",
        ),
    ]


def _effectiveness(rounds: pd.DataFrame) -> Claim:
    last = rounds.dropna(subset="effectiveness").groupby("matrix", sort=False).last()
    return Claim(
        "The finished auction is at least 80% effective, as in the paper's worst case.",
        last["effectiveness"].min() >= 80 if len(last) else None,
        ", ".join(f"{name} {value:.0f}%" for name, value in last["effectiveness"].items()),
    )


def _scaling(delays: pd.DataFrame) -> list[Claim]:
    third = delays[delays["set"] == "3"]
    return [
        _count(
            "In set 3 the Hungarian scaling at least halves the delays.",
            third["hungarian"] <= third["none"] / 2,
            delays=third["none"],
        ),
        _count(
            "With at most one exception, both auctions delay about as few pivots as the Hungarian.",
            _is_similar(delays, "auction") & _is_similar(delays, "parallel_auction"),
            exceptions=1,
        ),
        _count(
            "In most of set 3 the approximation's scaling delays at least twice as many.",
            third["approximate"] >= 2 * third["hungarian"],
            exceptions=(len(third) - 1) // 2,
            delays=third["approximate"],
        ),
    ]


def _ordering(ordered: pd.DataFrame, scaled: pd.DataFrame, matched: pd.DataFrame) -> list[Claim]:
    fourth = ordered[ordered["set"] == "4"]
    short = ordered[(matched["auction"] < 0.99 * matched["n"])[ordered.index]]
    return [
        _count(
            "In set 4 the matching-based ordering removes 90% of the delays left by scaling.",
            fourth["hungarian"] <= scaled.loc[fourth.index, "hungarian"] / 10,
        ),
        _count(
            "Where the auction matches under 99%, its ordering delays more than the Hungarian's.",
            short["auction"] > short["hungarian"],
        ),
        _count(
            "Run on to full cardinality, the auction orders about as well as the Hungarian.",
            _is_similar(ordered, "complete"),
        ),
    ]


def _auction_time(seconds: pd.DataFrame) -> Claim:
    slow = seconds[seconds["set"].isin(["1", "3"])]
    gain = geometric_mean(slow["hungarian"] / slow["auction"])
    return Claim(
        "In sets 1 and 3 the serial auction is at least twice as fast as the Hungarian algorithm.",
        gain >= 2 if len(slow) else None,
        f"{gain:.1f} times, in geometric mean over {len(slow)} matrices",
        timed=True,
    )


def _threads(rows: pd.DataFrame) -> list[Claim]:
    threads, large = int(rows["threads"].max()), rows["entries"] > 2e6
    above, below = (geometric_mean(rows.loc[part, "auction_speedup"]) for part in (large, ~large))
    approximate = geometric_mean(rows["approximate_speedup"])
    beyond = f"{above:.2f} on the {large.sum()} above" if large.any() else "no matrix above"
    gains = (rows.loc[~large, "auction_speedup"] > 1).sum()
    return [
        Claim(
            "On average the threaded auction pays above two million entries, and not below.",
            above > 1 >= below if threads > 1 and large.any() else None,
            f"mean speedup on {threads} threads: {below:.2f} on the {(~large).sum()} matrices "
            f"below, of which {gains} gain; {beyond}",
            timed=True,
        ),
        Claim(
            "Threads give the approximation no appreciable speedup (under 1.2).",
            approximate < 1.2 if threads > 1 else None,
            f"mean speedup on {threads} threads: {approximate:.2f}",
            timed=True,
        ),
    ]
