"""Duff and Koster's conclusions, and the question of the auction, judged on a run's tables.

A run that failed counts as infinitely costly.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sparsebook.report.agreement import pairs
from sparsebook.report.claims import TIMING_NOISE, Claim, above, below, beyond, check, paper, span
from sparsebook.report.tables import Tables
from sparsebook.studies.large_diagonals.cases import LARGE
from sparsebook.studies.large_diagonals.problems import AUCTIONS, PAPER
from sparsebook.studies.large_diagonals.tables import ACCURATE, TIMED
from sparsebook.studies.timing import geometric_mean


def verdicts(tables: Tables) -> list[Claim]:
    have = {name: t[t["source"] != "unavailable"] for name, t in tables.items() if "source" in t}
    return [
        *_equalization(have.get("equalization")),
        *_matching_times(have["table7_1"]),
        *_direct(have),
        *_iterative(have),
        _same_symmetry(have["table7_4"]),
        *_survey(have["survey"]),
    ]


def agreement(tables: Tables) -> pd.DataFrame:
    """Ours and the published values, for the opening picture."""
    quantities = {
        "table7_2": "Table 7.2: delayed pivots",
        "table7_3": "Table 7.3: entries of L and U",
        "table7_4": "Table 7.4: structural symmetry",
        "table7_6": "Table 7.6: iterations with ILU",
        "table7_7": "Table 7.7: iterations with ILUT",
        "table7_8": "Table 7.8: block Cimmino",
    }
    return pd.concat(pairs(label, tables[name], PAPER) for name, label in quantities.items())


def _equalization(table: pd.DataFrame | None) -> Iterator[Claim]:
    shrinks = paper(
        "Section 6", "Equalization keeps the diagonal, and shrinks large entries off it."
    )
    costs = paper("Section 6", "Equalization is expensive.", timed=True)
    helps = beyond("After equalization, LU delays at least a tenth fewer pivots.")
    if table is None:
        yield from (shrinks, costs, helps)
        return
    is_kept = (table["diagonal_error_equalized"] < 1e-9) & (table["largest_equalized"] <= 1)
    yield shrinks.on_most(
        is_kept & (table["large_equalized"] < table["large_MPS"]),
        f"It leaves an I-matrix with fewer entries over {LARGE} on {{}} matrices.",
    )
    ratios = table["seconds_equalized"] / table["seconds_MPS"]
    yield costs.on_most(
        above(ratios, 2, TIMING_NOISE),
        f"With it MPS takes {span(ratios, '.0f')} times as long: over twice on {{}} matrices.",
    )
    delays = table[["delayed_MPS", "delayed_equalized"]].astype(float).fillna(np.inf)
    before, after = (column for _, column in delays[delays.max(axis="columns") > 0].items())
    yield helps.on_most(
        after <= 0.9 * before,
        f"It does on {{}} matrices that have delays, {after.sum():,.0f} in all against "
        f"{before.sum():,.0f}; the largest entry off the diagonal stays at 1 on "
        f"{(table['largest_equalized'] == 1).sum()} of {len(table)}.",
    )


def _matching_times(table: pd.DataFrame) -> Iterator[Claim]:
    times = table.set_index("matrix")[TIMED].astype(float)
    statement = "MC21 in general needs the least time, but not on the ONETONE matrices."
    yield paper("Section 7", statement, timed=True).on_most(
        below(times["MC21"] / times.drop(columns="MC21").min(axis="columns"), 1, TIMING_NOISE),
        "It is the quickest on {} matrices.",
    )
    theirs = table.filter([f"published_{name}" for name in TIMED]).dropna()
    there = theirs.eq(theirs.max(axis="columns"), axis="index").filter(like="MPD").to_numpy().sum()
    published = f" (in the paper on {there} of these)" if theirs.size else ""
    second = (times.drop(columns="BT'").idxmax(axis="columns") == "MPD").sum()
    yield paper("Section 7", "MPD is in general the most expensive.", timed=True).on_most(
        above(times["MPD"] / times.drop(columns="MPD").max(axis="columns"), 1, TIMING_NOISE),
        f"It is on {{}} matrices{published}, and the slowest but for BT' on {second}; the order "
        "depends on the code.",
    )


def _direct(tables: Tables) -> Iterator[Claim]:
    delays, entries, seconds = (_costs(tables[f"table7_{k}"]) for k in (2, 3, 5))
    yield paper("Section 7.1", "Even MC21 can cut the delayed pivots greatly.").on_some(
        2 * delays["MC21"] < delays["None"], "It more than halves them on {} matrices."
    )
    yield paper("Section 7.1", "BT, MPD and MPS can cut them significantly further.").on_some(
        2 * delays[PAPER[2:]].max(axis="columns") < delays["MC21"],
        "All three delay under half as many as MC21 on {} matrices.",
    )
    yield paper("Section 7.1", "The entries of the factors mirror the delays.").on_most(
        (np.sign(delays.diff(axis="columns")) * np.sign(entries.diff(axis="columns")))
        .filter(["MC21", "BT", "MPD"])
        .where(lambda steps: steps != 0)
        .stack()
        .dropna()
        > 0,
        "From None through MC21 and BT to MPD, the two move the same way in {} steps.",
    )
    symmetry = tables["table7_4"]
    yield paper("Section 7.1", "A matching can increase the structural symmetry.").on_some(
        symmetry["MPD"] > symmetry["None"], "MPD does on {} matrices."
    )
    statement = "A permutation sometimes cuts the solution time dramatically."
    yield paper("Section 7.1", statement, timed=True).on_some(
        below(seconds["MPD"] / seconds["None"], 1 / 3, TIMING_NOISE),
        "After MPD it is under a third, or LU no longer runs out of memory, on {} matrices.",
    )
    static = tables["static_pivoting"].query("pivoting == 'static' and variant == 'MPS'")
    statement = "After MPS, static pivoting is stable on a wide range of problems (Li and Demmel)."
    yield paper("Section 7.1", statement).on_most(
        static["backward_error"] <= ACCURATE,
        f"With refinement it reaches a backward error of {ACCURATE:g} on {{}} matrices.",
    )


def _iterative(tables: Tables) -> Iterator[Claim]:
    krylov, cimmino = _costs(tables["table7_6"]), _costs(tables["table7_8"])
    statement = "With large entries on the diagonal, ILU's iterations converge, or converge faster."
    yield paper("Section 7.2.1", statement).on_most(
        krylov["MPD"] < krylov["MC21"], "MPD needs fewer iterations than MC21 in {} cases."
    )
    natural, rcm = (
        _costs(tables["table7_7"][tables["table7_7"]["ordering"] == name]).to_numpy()
        for name in ("natural", "RCM")
    )
    better, worse = int((rcm < natural).sum()), int((rcm > natural).sum())
    statement = "Reverse Cuthill-McKee sometimes helps ILUT and sometimes harms it."
    yield paper("Section 7.2.1", statement).judged(
        better > 0 and worse > 0 if rcm.size else None,
        f"It needs fewer iterations in {better} and more in {worse} of {rcm.size} cases.",
    )
    permuted = cimmino[PAPER[:4]].min(axis="columns")
    statement = "Block Cimmino is often more sensitive to the scaling than to the reorderings."
    yield paper("Section 7.2.2", statement).on_most(
        permuted / cimmino["MPS"] > (cimmino["None"] / permuted).fillna(1),
        "It gains more from the scaling than from the best permutation in {} cases.",
    )


def _same_symmetry(table: pd.DataFrame) -> Claim:
    both = pairs("", table, "None").set_index("matrix")
    both = both.assign(published=both["published"].mask(both.index == "onetone1", 0.099))
    return check("We measure structural symmetry as Table 7.4 does.").on_all(
        both["ours"] == both["published"],
        "With onetone1's 0.990 read as 0.099, the unpermuted values are equal on {} matrices.",
    )


def _survey(runs: pd.DataFrame) -> Iterator[Claim]:
    def by_variant(column: str) -> pd.DataFrame:
        wide = runs.pivot(index="matrix", columns="variant", values=column)
        return wide.reindex(columns=PAPER + AUCTIONS).astype(float)

    entries = by_variant("entries").where(by_variant("backward_error") <= ACCURATE)
    static = (by_variant("static_error") <= ACCURATE).sum()
    iterations = by_variant("ilut_iterations")
    ilut, solved, total = iterations.count(), entries.count(), len(entries)
    fill = geometric_mean(entries["auction"] / entries["MPS"])
    yield beyond("Over the survey, ILUT solves more systems after MPS than after MC21.").judged(
        ilut["MPS"] > ilut["MC21"] if total else None,
        f"Of {total} it solves {ilut['MPS']} and {ilut['MC21']}, and {ilut['None']} with neither.",
    )
    enough = "The {} is good enough for {}: it solves 95% as many systems as MPS."
    yield beyond(enough.format("auction", "threshold pivoting")).judged(
        solved["auction"] >= 0.95 * solved["MPS"] if total else None,
        f"It solves {solved['auction']} against {solved['MPS']}, with {fill:.2f} times the fill.",
    )
    lost = iterations["auction"].isna() & iterations["MPS"].notna()
    unmatched = (by_variant("matched").loc[lost, "auction"] < 1).sum()
    cause = f"; it leaves columns unmatched in {unmatched} of the {lost.sum()} that only MPS solves"
    for use, count in (("static pivoting", static), ("ILUT", ilut)):
        for variant in AUCTIONS:
            more = cause if (use, variant) == ("ILUT", "auction") and lost.any() else ""
            yield beyond(enough.format(variant, use)).judged(
                count[variant] >= 0.95 * count["MPS"] if total else None,
                f"Of {total} it solves {count[variant]} against {count['MPS']}{more}.",
            )


def _costs(table: pd.DataFrame) -> pd.DataFrame:
    return table.filter(items=PAPER).astype(float).fillna(np.inf)
