"""Duff and Koster's conclusions, and the question of the auction, judged on a run's tables."""

import numpy as np
import pandas as pd

from sparsebook.report.claims import Claim
from sparsebook.report.tables import Tables
from sparsebook.studies.large_diagonals.problems import AUCTIONS, PAPER
from sparsebook.studies.large_diagonals.tables import ACCURATE, TIMED
from sparsebook.studies.timing import geometric_mean


def verdicts(tables: Tables) -> list[Claim]:
    """Each comparison counts a failure as infinitely costly; "most" is more than half."""
    have = {name: t[t["source"] != "unavailable"] for name, t in tables.items() if "source" in t}
    return [*_direct(have), *_iterative(have), *_beyond(have)]


def _direct(tables: Tables) -> list[Claim]:
    times, delays, entries, seconds = (_costs(tables[f"table7_{k}"]) for k in (1, 2, 3, 5))
    symmetry, static = tables["table7_4"], tables["static_pivoting"]
    static = static.query("pivoting == 'static' and variant == 'MPS'")
    times = times[TIMED]
    return [
        _most("MC21 is in general the quickest matching", times["MC21"] == times.min(axis=1), True),
        _most("MPD is in general the slowest matching", times["MPD"] == times.max(axis=1), True),
        _most("Even MC21 mostly cuts the delayed pivots", delays["MC21"] < delays["None"]),
        _all(
            "BT, MPD and MPS each delay fewer pivots than MC21",
            delays[["BT", "MPD", "MPS"]].max(axis=1) < delays["MC21"],
        ),
        _most("Scaling (MPS) mostly delays no more than MPD", delays["MPS"] <= delays["MPD"]),
        _most(
            "The factors mirror the delays: mostly MPS < MC21 < None",
            (entries["MPS"] < entries["MC21"]) & (entries["MC21"] < entries["None"]),
        ),
        _most("MPD mostly raises the structural symmetry", symmetry["MPD"] > symmetry["None"]),
        _most("MPS mostly halves the solution time", 2 * seconds["MPS"] < seconds["None"], True),
        _all(
            f"After MPS, static pivoting and refinement reach a backward error of {ACCURATE:g}",
            static["backward_error"] <= ACCURATE,
        ),
    ]


def _iterative(tables: Tables) -> list[Claim]:
    krylov, cimmino = _costs(tables["table7_6"]), _costs(tables["table7_8"])
    natural, rcm = (
        _costs(tables["table7_7"][tables["table7_7"]["ordering"] == name]).to_numpy()
        for name in ("natural", "RCM")
    )
    better, worse = int((rcm < natural).sum()), int((rcm > natural).sum())
    permuted = cimmino[PAPER[:4]]
    gain = permuted.min(axis=1) / cimmino["MPS"]
    return [
        _most(
            "With ILU, MPD mostly needs fewer iterations than MC21", krylov["MPD"] < krylov["MC21"]
        ),
        _most(
            "With ILU, MPS is mostly best or equal best",
            np.isfinite(krylov["MPS"]) & (krylov["MPS"] == krylov.min(axis=1)),
        ),
        Claim(
            "Reverse Cuthill-McKee sometimes helps ILUT and sometimes harms it",
            better > 0 and worse > 0 if rcm.size else None,
            f"fewer iterations in {better} and more in {worse} of {rcm.size} cases",
        ),
        _most(
            "Block Cimmino mostly gains more from the scaling than from any permutation",
            gain > (cimmino["None"] / permuted.min(axis=1)).fillna(1),
        ),
    ]


def _beyond(tables: Tables) -> list[Claim]:
    runs = tables["survey"]

    def by_variant(column: str) -> pd.DataFrame:
        wide = runs.pivot(index="matrix", columns="variant", values=column)
        return wide.reindex(columns=PAPER + AUCTIONS).astype(float)

    entries = by_variant("entries").where(by_variant("backward_error") <= ACCURATE)
    static = (by_variant("static_error") <= ACCURATE).sum()
    ilut = by_variant("ilut_iterations").count()
    solved, tested = entries.count(), len(entries) > 0
    fill = geometric_mean(entries["auction"] / entries["MPS"])
    claims = [
        Claim(
            "Beyond the paper: over the survey, ILUT solves more systems after MPS than after MC21",
            ilut["MPS"] > ilut["MC21"] if tested else None,
            f"{ilut['MPS']} against {ilut['MC21']} of {len(entries)}; {ilut['None']} with neither",
        ),
        Claim(
            "Beyond the paper: the auction is good enough for threshold pivoting (95% of what MPS "
            "solves, with under 10% more entries)",
            solved["auction"] >= 0.95 * solved["MPS"] and fill < 1.1 if tested else None,
            f"{solved['auction']} solved against {solved['MPS']}; {fill:.2f} times the entries",
        ),
    ]
    return claims + [
        Claim(
            f"Beyond the paper: the {variant} is good enough for {use} (95% of what MPS solves)",
            count[variant] >= 0.95 * count["MPS"] if tested else None,
            f"{count[variant]} solved against {count['MPS']} of {len(entries)}",
        )
        for use, count in (("static pivoting", static), ("ILUT", ilut))
        for variant in AUCTIONS
    ]


def _costs(table: pd.DataFrame) -> pd.DataFrame:
    return table.filter(items=[*PAPER, "BT'"]).astype(float).fillna(np.inf)


def _most(statement: str, cases: pd.Series, timed: bool = False) -> Claim:
    holds = cases.mean() > 0.5 if len(cases) else None
    return Claim(statement, holds, f"in {cases.sum()} of {len(cases)} cases", timed)


def _all(statement: str, cases: pd.Series) -> Claim:
    holds = cases.all() if len(cases) else None
    return Claim(statement, holds, f"in {cases.sum()} of {len(cases)} cases")
