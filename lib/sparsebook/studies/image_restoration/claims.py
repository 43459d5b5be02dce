"""The thesis's claims, judged on the tables of one run."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.report.claims import Claim
from sparsebook.report.tables import Tables
from sparsebook.studies import published
from sparsebook.studies.image_restoration import parallel_claims
from sparsebook.studies.timing import geometric_mean


def verdicts(tables: Tables) -> list[Claim]:
    """In the order of the notebook."""
    return [
        _entries(tables["table6_1"]),
        *_methods(tables["methods"]),
        *_counts(tables["table6_6"]),
        *parallel_claims.verdicts(tables),
        *_accelerated(tables["race"]),
        *_quality(tables),
    ]


def _by_method(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.pivot(index="matrix", columns="method", values=column)


def _listed(values: pd.Series, form: str) -> str:
    return ", ".join(f"{name} {value:{form}}" for name, value in values.items())


def _fewer(statement: str, ratios: Callable[[pd.DataFrame], Any], table: pd.DataFrame) -> Claim:
    """A claim that a ratio of counts in Table 6.6 is clearly below 1: by a tenth, in the mean."""
    ours, theirs = (
        np.ravel(ratios(counts.set_index(["matrix", "parts"])))
        for counts in (table, published(__package__, "table6_6"))
    )
    return Claim(
        statement,
        geometric_mean(ours) <= 0.9,
        f"Fewer in {(ours < 1).sum()} of {len(ours)} cases. The geometric mean ratio is "
        f"{geometric_mean(ours):.2f}, and {geometric_mean(theirs):.2f} over the thesis's table; "
        "0.9 counts as clearly fewer.",
    )


def _entries(table: pd.DataFrame) -> Claim:
    own = table[table["source"] == "reconstructed"]
    gaps = (own["entries"] - own["published_entries"]).abs()
    extremes = ["row_max", "row_min", "column_max", "column_min"]
    same = all((own[name] == own[f"published_{name}"]).all() for name in extremes)
    return Claim(
        "The iso and rot blurs have the entry counts of Table 6.1, to 0.01%, and its extremes.",
        same and (gaps <= 1e-4 * own["entries"]).all(),
        f"{(gaps == 0).sum()} of {len(own)} counts are exact, and the largest gap is "
        f"{gaps.max():.0f} entries. The extremes {'agree' if same else 'differ'}.",
    )


def _methods(table: pd.DataFrame) -> list[Claim]:
    steps, converged = _by_method(table, "iterations"), _by_method(table, "converged")
    seconds = _by_method(table, "seconds").where(converged.astype(bool))
    gain = steps["yang-murty"] / steps["pscm"]
    fastest = seconds[["bscm", "sscm", "pscm"]].idxmin(axis="columns")
    return [
        Claim(
            "The long step of Equation 3.14 converges much faster than Yang and Murty's PSCM.",
            converged["pscm"].all() and (gain >= 2).all(),
            f"Iterations fall by at least these factors: {_listed(gain, '.1f')}.",
        ),
        Claim(
            "On one processor, BSCM is the fastest surrogate constraint method.",
            (fastest == "bscm").all(),
            f"The fastest: {_listed(fastest, '')}. Here a block costs nothing for the columns "
            "that it does not touch; in the thesis each costs a pass over all of x.",
            timed=True,
        ),
    ]


def _counts(table: pd.DataFrame) -> list[Claim]:
    schemes = ["block", "cyclic", "hypergraph"]
    by_matrix = table.drop_duplicates("matrix").set_index("matrix")["bscm"]
    by_size = (
        by_matrix.groupby([by_matrix.index.str[3:], by_matrix.index.str[:3]]).first().unstack()
    )
    return [
        _fewer(
            "PSCM needs clearly fewer iterations than BSCM.",
            lambda counts: counts[schemes].div(counts["bscm"], axis="index"),
            table,
        ),
        _fewer(
            "PSCM needs clearly fewer iterations with 24 blocks than with 4.",
            lambda counts: counts[schemes].xs(24, level=1) / counts[schemes].xs(4, level=1),
            table,
        ),
        _fewer(
            "Hypergraph blocks need clearly fewer iterations than contiguous ones.",
            lambda counts: counts["hypergraph"] / counts["block"],
            table,
        ),
        Claim(
            "BSCM needs the fewest iterations on rot and the most on irt.",
            ((by_size["rot"] < by_size["iso"]) & (by_size["iso"] < by_size["irt"])).all(),
            f"{_listed(by_matrix, ',.0f')}. Our irt has its own translation, and the order "
            "depends on the tolerance.",
        ),
    ]


def _quality(tables: Tables) -> list[Claim]:
    psnr = tables["restorations"].pivot(index="problem", columns="image", values="psnr")
    gain = psnr["bscm"] - psnr["blurred"]
    tightened = tables["tolerances"].dropna(subset="tolerance").sort_values("tolerance")[::-1]
    scan = tables["tomography"].set_index("image")
    return [
        Claim(
            "At a tolerance of 5%, BSCM's image is nearer the original than the blurred one is.",
            (gain > 0).all(),
            f"PSNR changes by {_listed(gain, '+.1f')} dB. A start from black leaves weakly "
            f"recorded pixels dark; sb.restore gains "
            f"{_listed(psnr['restore'] - psnr['blurred'], '+.1f')} dB at the same tolerance.",
        ),
        Claim(
            "A smaller tolerance gives a better image, for more iterations.",
            all(tightened[name].is_monotonic_increasing for name in ("psnr", "iterations")),
            "; ".join(
                f"{100 * row.tolerance:g}%: {row.psnr:.1f} dB in {row.iterations:,.0f} iterations"
                for row in tightened.itertuples()
            )
            + ".",
        ),
        Claim(
            "The methods also reconstruct an image from projections.",
            scan.loc["bscm", "psnr"] >= scan.loc["lsqr", "psnr"],
            f"BSCM reaches {scan.loc['bscm', 'psnr']:.1f} dB, and least squares "
            f"{scan.loc['lsqr', 'psnr']:.1f} dB.",
        ),
    ]


def _accelerated(table: pd.DataFrame) -> list[Claim]:
    seconds, psnr = _by_method(table, "seconds"), _by_method(table, "psnr")
    over = seconds.div(seconds["auto"], axis="index")
    gain = psnr["auto"] - psnr["bscm"]
    return [
        Claim(
            "Beyond the thesis: the accelerated method is faster than BSCM, with a better image.",
            (over["bscm"] > 1).all() and (gain >= 0).all(),
            f"Speedups: {_listed(over['bscm'], '.1f')}. PSNR: {_listed(gain, '+.1f')} dB.",
            timed=True,
        ),
        Claim(
            "Beyond the thesis: the accelerated method is no slower than LSQR.",
            (over["lsqr"] >= 1).all(),
            f"Speedups: {_listed(over['lsqr'], '.2f')}.",
            timed=True,
        ),
    ]
