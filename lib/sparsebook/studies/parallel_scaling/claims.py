"""The paper's claims, judged by the stored tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sparsebook.distributed.scaling.client import PAPER_IMBALANCE
from sparsebook.report.claims import Claim
from sparsebook.report.plots import performance_ratios
from sparsebook.report.tables import Tables
from sparsebook.studies.parallel_scaling.conditioning import FIGURE_1, nonsingular

_NO_DATA = "No suitable matrix was in this run."


def verdicts(tables: Tables) -> list[Claim]:
    """Every claim, in the order of the notebook."""
    conditions = nonsingular(tables["conditions"])
    return [
        _table1(tables["table1"]),
        _rate(pd.concat([tables[name]["rate_inf"] for name in ("table1", "conditions")]).dropna()),
        _support(tables["support"]),
        *_profiles(conditions),
        _sinkhorn(conditions),
        _volume(tables["runs"]),
        _larger_is_better(tables["runs"]),
        *_balance(tables["imbalances"], tables["balance"]),
    ]


def _table1(table: pd.DataFrame) -> Claim:
    statement = "The matrices of Table 1 take the published numbers of sweeps."
    rows = table[table["source"] == "collection"].dropna(subset="published_sweeps_1")
    if rows.empty:
        return Claim(statement, None, "None of the paper's own matrices was in this run.")
    ours = rows[["sweeps_inf", "sweeps_1"]].to_numpy(int)
    theirs = rows[["published_sweeps_inf", "published_sweeps_1"]].to_numpy(int)
    evidence = "; ".join(
        f"{name}: {a} and {b}, published {c} and {d}"
        for name, (a, b), (c, d) in zip(rows["matrix"], ours, theirs, strict=True)
    )
    return Claim(statement, (ours == theirs).all(), evidence + ".")


def _rate(rates: pd.Series) -> Claim:
    statement = "In the ∞-norm the error falls linearly, with the asymptotic rate 1/2."
    if rates.empty:
        return Claim(statement, None, _NO_DATA)
    evidence = (
        f"On the {len(rates)} matrices that take more than ten sweeps, the last two errors have "
        f"a ratio of {rates.median():.3f} in the median and {rates.max():.3f} at most."
    )
    return Claim(statement, abs(rates.median() - 0.5) < 0.01 and rates.max() < 0.51, evidence)


def _support(table: pd.DataFrame) -> Claim:
    statement = "The 1-norm iteration is fast with total support, and painfully slow without it."
    counts = table.groupby("total_support")[["converged_in_1000", "matrices"]].sum()
    if len(counts) < 2:
        return Claim(statement, None, "The run lacks matrices of one of the two kinds.")
    (slow, without), (fast, having) = counts.to_numpy(int)
    evidence = (
        f"Within 1000 sweeps, {fast} of {having} matrices with total support converge, and "
        f"{slow} of {without} without it."
    )
    return Claim(statement, fast / having > 0.5 > slow / without, evidence)


def _profiles(table: pd.DataFrame) -> Iterator[Claim]:
    worst = "The unscaled matrix has the worst profile of condition estimates at every τ up to 5."
    better = "In each norm, 25 sweeps have a better profile than Bunch's scaling from τ ≈ 1.5 on."
    if table.empty:
        yield from (Claim(statement, None, _NO_DATA) for statement in (worst, better))
        return
    shares = _shares(table)
    at_3 = ", ".join(f"{method} {share:.0%}" for method, share in shares.loc[3.0].items())
    beaten = shares["unscaled"] <= shares[FIGURE_1[1:]].min(axis="columns")
    evidence = f"Of {len(table)} matrices, within τ = 3 of the best are: {at_3}."
    yield Claim(worst, beaten.all(), evidence)
    leads, symmetric = _leads(table), table[table["symmetric"].astype(bool)]
    ranges = "; ".join(f"{m} {lead.min():+.1%} to {lead.max():+.1%}" for m, lead in leads.items())
    evidence = f"Share of the matrices, less Bunch's share, for τ from 1.6 to 5: {ranges}."
    if len(symmetric):
        evidence += (
            f" On the {len(symmetric)} symmetric ones, which Bunch's method is made for, the "
            f"least of these leads is {_leads(symmetric).min(axis=None):+.1%}."
        )
    yield Claim(better, (leads >= 0).all(axis=None), evidence)


def _shares(table: pd.DataFrame) -> pd.DataFrame:
    """The performance profiles at τ = 1, 1.1, ..., 5."""
    ratios = performance_ratios(table[FIGURE_1])
    return pd.DataFrame({tau: (ratios <= tau).mean() for tau in np.arange(10, 51) / 10}).T


def _leads(table: pd.DataFrame) -> pd.DataFrame:
    shares = _shares(table).loc[1.6:]
    return shares[FIGURE_1[2:]].sub(shares["bunch"], axis="index")


def _sinkhorn(table: pd.DataFrame) -> Claim:
    statement = "Sinkhorn-Knopp gives almost the same condition estimates as the 1-norm iteration."
    if table.empty:
        return Claim(statement, None, _NO_DATA)
    close = (table["sinkhorn"] / table["ruiz-1"]).between(0.5, 2).mean()
    evidence = f"They are within a factor of 2 on {close:.0%} of the matrices; the bar is 90%."
    return Claim(statement, close >= 0.9, evidence)


def _volume(table: pd.DataFrame) -> Claim:
    statement = "The ranks find the serial factors, and send exactly the volume of Equation 4."
    rows = table[table["ranks"] > 1]
    if rows.empty:
        return Claim(statement, None, _NO_DATA)
    equal, difference = (rows["volume"] == rows["equation_4"]).sum(), rows["difference"].max()
    evidence = (
        f"The counted words equal it in {equal} of {len(rows)} runs on up to "
        f"{rows['ranks'].max()} ranks; factors differ by {difference:.1g} at most."
    )
    return Claim(statement, bool(equal == len(rows) and difference < 1e-12), evidence)


def _larger_is_better(table: pd.DataFrame) -> Claim:
    statement = "Matrices with more nonzeros mostly have better speedups."
    rows = table[(table["ranks"] == table["ranks"].max()) & (table["ranks"] > 1)]
    if len(rows) < 3:
        return Claim(statement, None, "It takes three matrices and two ranks to tell.", timed=True)
    correlation = rows["entries"].corr(rows["speedup"], method="spearman")
    evidence = (
        f"On {rows['ranks'].iloc[0]} ranks ({rows['basis'].iloc[0]}), {len(rows)} speedups run "
        f"from {rows['speedup'].min():.1f} to {rows['speedup'].max():.1f}, and their rank "
        f"correlation with the nonzeros is {correlation:.2f}."
    )
    return Claim(statement, correlation > 0, evidence, timed=True)


def _balance(table: pd.DataFrame, summary: pd.DataFrame) -> Iterator[Claim]:
    load = "Fine-grain partitions into at most 16 parts balance the nonzeros within 3%."
    rule = "Owners closest to the diagonal balance communication better than the rank rule."
    growth = "Communication is much less evenly spread over 64 and 128 parts than over 2 to 16."
    if table.empty:
        yield from (Claim(statement, None, _NO_DATA) for statement in (load, rule, growth))
        return
    worst = table.loc[table["parts"] <= 16, "load"].max()
    yield Claim(load, worst <= PAPER_IMBALANCE, f"The largest imbalance is {worst:.2%}.")
    means = summary.set_index(["owners", "parts"])[["mean_messages", "mean_volume"]]
    few = means.loc["diagonal", "2 to 16"]
    for statement, other, factor in (
        (rule, means.loc["rank", "2 to 16"], 1),
        (growth, means.loc["diagonal", "64 and 128"], 2),
    ):
        evidence = (
            f"Mean imbalance of messages and of volume: {few.iloc[0]:.2f} and {few.iloc[1]:.2f} "
            f"for the diagonal rule on 2 to 16 parts, {other.iloc[0]:.2f} and {other.iloc[1]:.2f} "
            f"for the {other.name[0]} rule on {other.name[1]}."
        )
        yield Claim(statement, (other > factor * few).all(), evidence)
