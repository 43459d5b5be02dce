"""The paper's claims, judged by the stored tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sparsebook.distributed.scaling.client import PAPER_IMBALANCE
from sparsebook.report.agreement import pairs
from sparsebook.report.claims import TIMING_NOISE, Claim, above, check, listing, paper, span
from sparsebook.report.plots import performance_ratios
from sparsebook.report.tables import Tables
from sparsebook.studies.parallel_scaling.conditioning import FIGURE_1, OTHER_BUNCHES, nonsingular


def verdicts(tables: Tables) -> list[Claim]:
    """Every claim, in the order of the notebook."""
    conditions = nonsingular(tables["conditions"])
    return [
        _table1(tables["table1"]),
        _rate(pd.concat([tables[name]["rate_inf"] for name in ("table1", "conditions")]).dropna()),
        *_profiles(conditions),
        _sinkhorn(conditions),
        _support(tables["support"]),
        *_balance(tables["imbalances"], tables["balance"]),
        *_distributed(tables["runs"][tables["runs"]["ranks"] > 1]),
    ]


def agreement(tables: Tables) -> pd.DataFrame:
    """Ours and the published values, for the opening picture."""
    parts = [
        pairs("Table 1: sweeps, ∞-norm", tables["table1"], "sweeps_inf"),
        pairs("Table 1: sweeps, 1-norm", tables["table1"], "sweeps_1"),
        pairs("Mean imbalance", tables["balance"], ["mean_messages", "mean_volume"]),
        pairs("Table 2: speedup, modelled", tables["model_there"], "speedup"),
    ]
    return pd.concat(parts)


def _table1(table: pd.DataFrame) -> Claim:
    rows = table.dropna(subset=["sweeps_1", "published_sweeps_1"]).set_index("matrix")
    ours = rows[["sweeps_inf", "sweeps_1"]]
    rebuilt = (rows["source"] == "reconstructed").sum()
    fitted = f", of which {rebuilt} are reconstructed with one constant fitted to these counts"
    claim = paper("Table 1", "The matrices take these numbers of sweeps.", any_size=True)
    return claim.on_all(
        (ours == rows[ours.add_prefix("published_").columns].to_numpy()).all(axis="columns"),
        f"Both norms take the published numbers on {{}} matrices{fitted if rebuilt else ''}.",
    )


def _rate(rates: pd.Series) -> Claim:
    claim = paper("Section 2", "In the ∞-norm the convergence is linear, with asymptotic rate 1/2.")
    if rates.empty:
        return claim
    return claim.judged(
        abs(rates.median() - 0.5) < 0.01 and rates.max() < 0.51,
        f"On the {len(rates)} matrices that take more than ten sweeps, the last two errors have "
        f"a ratio of {rates.median():.3f} in the median and {rates.max():.3f} at most.",
    )


def _support(table: pd.DataFrame) -> Claim:
    statement = "The 1-norm iteration is fast with total support, and can be very slow without it."
    claim = paper("Section 2", statement)
    counts = table.groupby("total_support")[["converged_in_1000", "matrices"]].sum()
    if len(counts) < 2:
        return claim.untested("The run lacks matrices of one of the two kinds.")
    (slow, without), (fast, having) = counts.to_numpy(int)
    return claim.judged(
        fast / having > 0.5 > slow / without,
        f"Within 1000 sweeps, {fast} of {having} matrices with total support converge, and "
        f"{slow} of {without} without it.",
    )


def _profiles(table: pd.DataFrame) -> Iterator[Claim]:
    worst = paper("Figure 1", "The unscaled matrix has the worst profile at every τ.")
    statement = "From τ a little over 1.5, each norm has a better profile than Bunch's scaling."
    better = paper("Figure 1", statement)
    if table.empty:
        yield from (worst, better)
        return
    shares = _shares(table)
    others = shares[FIGURE_1[1:]]
    yield worst.judged(
        (shares["unscaled"] <= others.min(axis="columns")).all(),
        f"Of {len(table)} matrices, {shares.loc[3.0, 'unscaled']:.0%} are within τ = 3 of the best "
        f"unscaled, and {span(others.loc[3.0], '.0%')} with the four scalings.",
    )
    readings = listing(
        f"{100 * _least_lead(table.assign(bunch=table[name])):+.0f} {label}"
        for name, label in OTHER_BUNCHES.items()
    )
    yield better.judged(
        _least_lead(table) >= 0,
        f"For τ from 1.6 to 5 the least lead over Bunch is {100 * _least_lead(table):+.0f} points "
        f"if his method reads one triangle of an unsymmetric matrix; otherwise {readings}.",
    )


def _shares(table: pd.DataFrame) -> pd.DataFrame:
    """The performance profiles at τ = 1, 1.1, ..., 5."""
    ratios = performance_ratios(table[FIGURE_1])
    return pd.DataFrame({tau: (ratios <= tau).mean() for tau in np.arange(10, 51) / 10}).T


def _least_lead(table: pd.DataFrame) -> float:
    shares = _shares(table).loc[1.6:]
    return float(shares[FIGURE_1[2:]].sub(shares["bunch"], axis="index").min(axis=None))


def _sinkhorn(table: pd.DataFrame) -> Claim:
    statement = "Sinkhorn-Knopp gives almost the same condition estimates as the 1-norm iteration."
    claim = paper("Section 4", statement)
    if table.empty:
        return claim
    early, late = (table[f"sinkhorn{end}"] / table[f"ruiz-1{end}"] for end in ("", "_at_length"))
    close, later = (ratios.between(0.5, 2).mean() for ratios in (early, late))
    return claim.judged(
        close >= 0.9,
        f"Their median ratio is {early.median():.2f}, but they are within a factor of 2 on "
        f"{close:.0%} of the matrices after 25 sweeps, where we ask for 90%, and on {later:.0%} "
        "once they have had 1000 to converge.",
    )


def _balance(table: pd.DataFrame, summary: pd.DataFrame) -> Iterator[Claim]:
    rule = paper(
        "Section 4", "Owners by rank unbalance the communication more than the diagonal's."
    )
    growth = paper("Section 4", "On 64 and 128 parts the communication is far less balanced.")
    load = check("The partitioner keeps the imbalance of nonzeros within the 3% that we ask for.")
    if table.empty:
        yield from (rule, growth, load)
        return
    rows = summary.set_index(["owners", "parts"])
    ours, theirs = (rows[[f"{x}mean_messages", f"{x}mean_volume"]] for x in ("", "published_"))
    few = "diagonal", "2 to 16"
    for claim, key, factor in (
        (rule, ("rank", "2 to 16"), 1),
        (growth, ("diagonal", "64 and 128"), 2),
    ):
        numbers = [*ours.loc[key], *ours.loc[few], *theirs.loc[key], *theirs.loc[few]]
        yield claim.judged(
            (ours.loc[key] > factor * ours.loc[few]).all(),
            "The mean imbalances of messages and volume are {:.2f} and {:.2f} against {:.2f} and "
            "{:.2f} (published: {:g} and {:g} against {:g} and {:g}).".format(*numbers),
        )
    worst = table.loc[table["parts"] <= 16, "load"].max()
    yield load.judged(worst <= PAPER_IMBALANCE, f"On up to 16 parts it is {worst:.2%} at most.")


def _distributed(runs: pd.DataFrame) -> Iterator[Claim]:
    most = runs["ranks"].max()
    statement = "A sweep sends the least possible volume, that of Equation 4."
    yield paper("Section 3", statement, any_size=True).on_all(
        runs["volume"] == runs["equation_4"],
        f"The words that up to {most} ranks send equal it in {{}} runs.",
    )
    yield _larger_is_better(runs[runs["ranks"] == most], runs["model_error"].abs().max())
    yield check("The ranks find the serial factors.").on_all(
        runs["difference"] < 1e-12, "They agree to 1e-12 in {} runs."
    )


def _larger_is_better(rows: pd.DataFrame, model_error: float) -> Claim:
    statement = "Most of the time, matrices with more nonzeros have better speedups."
    claim = paper("Section 4", statement, timed=True)
    if len(rows) < 3:
        return claim.untested("It takes three matrices and two ranks to tell.")
    basis = rows["basis"].iloc[0]
    noise = np.fmax(TIMING_NOISE, model_error) if basis == "modelled" else TIMING_NOISE
    both = rows.merge(rows, how="cross").query("entries_x > entries_y")
    return claim.on_most(
        above(both["speedup_x"] / both["speedup_y"], 1, noise),
        f"On {rows['ranks'].iloc[0]} ranks ({basis}, to {noise:.0%}) the larger matrix has the "
        "better speedup in {} pairs.",
    )
