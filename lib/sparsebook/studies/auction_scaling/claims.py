"""Hogg and Scott's claims, judged on the stored tables.

A factorization that stopped at a limit counts as having more delays than any that finished.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sparsebook.report.agreement import pairs
from sparsebook.report.claims import TIMING_NOISE, Claim, above, below, check, listing, paper, span
from sparsebook.report.tables import Tables
from sparsebook.studies.auction_scaling.runs import MATCHINGS, ORDERINGS, SCALINGS
from sparsebook.studies.auction_scaling.tables import by_method
from sparsebook.studies.timing import geometric_mean

_AUCTIONS = ["auction", "parallel_auction"]
_SIMILAR = 1.25  # times the Hungarian algorithm's delays
_EXCEPTION = "ncvxqp1"
_FEWEST_THREADS = 4  # by the paper's account, the threaded auction does twice the work


def verdicts(tables: Tables) -> list[Claim]:
    runs = tables["runs"].astype({"set": str})
    runs = runs[(runs["set"] != "further") & runs["n"].notna()]
    facts = runs.drop_duplicates("matrix").set_index("matrix")[["set", "n"]]

    def view(stage: str, value: str, methods: tuple[str, ...]) -> pd.DataFrame:
        return facts.join(by_method(runs, stage, value, methods).fillna(np.inf), how="inner")

    shares = view("scaling", "matched", MATCHINGS)[list(MATCHINGS)].div(facts["n"], axis="index")
    scaled, ordered = view("scaling", "delays", SCALINGS), view("ordering", "delays", ORDERINGS)
    scaled, ordered = (table[table["hungarian"] < np.inf] for table in (scaled, ordered))
    short = ordered.index.intersection(shares.index[shares["auction"] < 0.99])
    return [
        _example(tables["example"]),
        _effectiveness(tables["rounds"]),
        *_cardinality(shares),
        *_scaling(scaled),
        *_ordering(ordered, scaled["hungarian"], ordered.loc[short]),
        *_times(view("scaling", "scaling_seconds", (*MATCHINGS, "complete")), short),
        *_threads(tables["speedups"]),
        _same_cardinalities(tables["table4_2"]),
    ]


def agreement(tables: Tables) -> pd.DataFrame:
    """Ours and the published values, for the opening picture."""
    delays = tables["table4_3"]
    relative = delays.assign(
        **{
            prefix + method: delays[prefix + method] / delays[f"{prefix}hungarian"]
            for prefix in ("", "published_")
            for method in (*_AUCTIONS, "approximate")
            if prefix + method in delays
        }
    ).replace(np.inf, np.nan)
    parts = [
        pairs("Table 4.1: entries of L", tables["table4_1"], "factor_entries"),
        pairs("Table 4.2: columns matched", tables["table4_2"], MATCHINGS[1:]),
        pairs("Table 4.3: delays, Hungarian", delays, "hungarian"),
        pairs("Table 4.3: auctions ÷ Hungarian", relative, _AUCTIONS),
        pairs("Table 4.3: approximation ÷ Hungarian", relative, "approximate"),
        pairs("Table 4.7: delays after ordering", tables["table4_7"], MATCHINGS),
    ]
    return pd.concat(parts)


def _example(edges: pd.DataFrame) -> Claim:
    found, best = (edges["weight"] @ edges[name] for name in ("approximate", "optimal"))
    statement = "In the example the approximation finds weight 23, and the optimum is 26."
    claim = paper("Figure 3.1", statement, any_size=True)
    return claim.judged((found, best) == (23, 26), f"We find {found} and {best}.")


def _effectiveness(rounds: pd.DataFrame) -> Claim:
    last = rounds.dropna(subset="effectiveness").groupby("matrix")["effectiveness"].last()
    return paper("Section 2", "A matching of high cardinality is highly effective.").on_all(
        last >= 80,
        f"The finished auction is {span(last, '.0f')}% effective, and so reaches 80%, about the "
        "least in the paper's set 3, on {} matrices.",
    )


def _cardinality(shares: pd.DataFrame) -> Iterator[Claim]:
    auctions, approximate = shares[_AUCTIONS].min(axis="columns"), shares["approximate"]
    yield paper("Table 4.2", "The auctions match nearly every column.").on_all(
        auctions.round(4) >= 0.96,
        f"They match {span(auctions, '.2%')}, and so at least the paper's least share of 96% on "
        "{} matrices.",
    )
    statement = "The approximation fails to find a matching of high cardinality on some problems."
    yield paper("Section 4.2", statement).on_some(
        approximate < 0.9,
        f"It matches {span(approximate, '.0%')} of the columns, and under 90% on {{}} matrices.",
    )


def _scaling(delays: pd.DataFrame) -> Iterator[Claim]:
    third = delays[delays["set"] == "3"]
    yield paper("Section 4", "In set 3 the Hungarian scaling is enough to cut the delays.").on_all(
        third["hungarian"] <= third["none"] / 2,
        f"It at least halves them on {{}} matrices{_stopped(third['none'])}.",
    )
    most = delays[_AUCTIONS].max(axis="columns")
    ratios = (most / delays["hungarian"]).mask(most == delays["hungarian"], 1)
    others = ratios.drop(_EXCEPTION, errors="ignore")
    exception = "".join(
        f" (on {name}: {ratio:.1f}, published 3.1)"
        for name, ratio in ratios.filter([_EXCEPTION]).items()
    )
    statement = f"Both auctions delay about as many pivots as the Hungarian, but on {_EXCEPTION}."
    yield paper("Section 4.2", statement).on_all(
        others <= _SIMILAR,
        f"They delay {span(others)} times as many{exception}, which is at most a quarter more on "
        "{} matrices.",
    )
    yield paper("Section 4.2", "The approximation is no substitute for cutting delays.").on_most(
        third["approximate"] > 2 * third["hungarian"],
        "It delays over twice as many as the Hungarian on {} matrices of set 3"
        f"{_stopped(third['approximate'])}.",
    )


def _stopped(delays: pd.Series) -> str:
    names = delays.index[delays == np.inf]
    return f", counting {listing(names)}, where that run met the limit" if len(names) else ""


def _ordering(ordered: pd.DataFrame, scaled: pd.Series, short: pd.DataFrame) -> Iterator[Claim]:
    left = ordered[list(ORDERINGS)].div(scaled[scaled > 0], axis="index").dropna()
    fourth = left.loc[left.index.intersection(ordered.index[ordered["set"] == "4"]), "hungarian"]
    yield paper("Section 4", "Set 4 needs a matching-based ordering as well.").on_all(
        fourth <= 0.1,
        f"That ordering leaves {span(fourth, '.2%')} of the delays of the scaling alone, which is "
        "under a tenth on {} matrices.",
    )
    statement = "Where the auctions match 99%, their orderings too remove most of the delays."
    yield paper("Section 4.3", statement).on_all(
        left[_AUCTIONS].max(axis="columns").drop(short.index, errors="ignore") <= 0.1,
        "They leave under a tenth of the delays of the scaling alone on {} such matrices.",
    )
    statement = "Where the auctions match under 99%, the Hungarian gives the best ordering."
    yield paper("Section 4.3", statement).on_all(
        short["hungarian"] < short[_AUCTIONS].min(axis="columns"),
        "It delays the fewest pivots on {} such matrices.",
    )
    counts = listing(
        f"{row.complete:,.0f} against {row.hungarian:,.0f} on {row.Index}"
        for row in short.itertuples()
    )
    statement = "Run on until all is matched, the auction orders comparably to the Hungarian."
    yield paper("Section 4.3", statement).on_all(
        (short["complete"] <= _SIMILAR * short["hungarian"]).reset_index(drop=True),
        f"The paper gives no counts; ours are {counts}, within a quarter on {{}} because ε has "
        f"grown coarse by the end (stopped, it delays at least {short['auction'].min():,.0f}).",
    )


def _times(seconds: pd.DataFrame, short: pd.Index) -> Iterator[Claim]:
    slow = seconds[seconds["set"].isin(["1", "3", "own"])]
    for reference, statement, gains in (
        (
            "Section 5",
            "The auction is significantly faster than the Hungarian algorithm (sets 1 and 3).",
            slow["hungarian"] / slow["auction"],
        ),
        (
            "Section 4.3",
            "Run to the end, the auction still saves much of the Hungarian's time.",
            (seconds["hungarian"] / seconds["complete"])[short],
        ),
    ):
        yield paper(reference, statement, timed=True).on_most(
            above(gains, 1, TIMING_NOISE),
            f"It is {span(gains, '.1f')} times as fast, and the faster on {{}} matrices.",
        )


def _threads(rows: pd.DataFrame) -> Iterator[Claim]:
    statement = "The threaded auction pays above two million entries, and not below."
    auction = paper("Section 4.1", statement, timed=True)
    statement = "Threads give the approximation no appreciable speedup."
    approximation = paper("Section 4.1", statement, timed=True)
    if rows.empty:
        yield from (auction, approximation)
        return
    threads, is_large = int(rows["threads"].max()), rows["entries"] > 2e6
    large, small = (geometric_mean(rows["auction_speedup"][own]) for own in (is_large, ~is_large))
    means = listing(
        f"{mean:.2f} {side}" for side, mean in (("below", small), ("above", large)) if mean > 0
    )
    gain = geometric_mean(rows["approximate_speedup"])
    few = threads < _FEWEST_THREADS
    where = f"With {threads} of the paper's 16 threads{', too few to tell,' if few else ''}"
    pays = above(large, 1, TIMING_NOISE) & below(small, 1, TIMING_NOISE)
    yield auction.judged(None if few else pays, f"{where} the mean speedup is {means}.")
    is_flat = None if few else below(gain, 1, TIMING_NOISE)
    yield approximation.judged(is_flat, f"{where} the mean speedup is {gain:.2f}.")


def _same_cardinalities(table: pd.DataFrame) -> Claim:
    both = pairs("", table[table["source"] != "generated"], MATCHINGS).set_index("matrix")
    gaps = (both["ours"] - both["published"]).abs().round(2)
    return check("Our four matchings have the sizes of Table 4.2.").on_all(
        gaps <= 0.1,
        f"The shares are equal to two decimals in {(gaps == 0).sum()} cases, and within 0.1 per "
        "cent of the columns in {}.",
    )
