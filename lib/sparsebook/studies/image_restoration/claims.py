"""The thesis's claims, judged on the tables of one run."""

import pandas as pd

from sparsebook.report import agreement
from sparsebook.report.claims import TIMING_NOISE, Claim, above, beyond, check, listing, paper, span
from sparsebook.report.tables import Tables
from sparsebook.studies import published
from sparsebook.studies.image_restoration import parallel_claims
from sparsebook.studies.image_restoration.convergence import ratios
from sparsebook.studies.timing import geometric_mean

_ROUNDING = 0.2  # the share by which it can move a single count of steps
_CLEARLY_FEWER = 0.9  # in the geometric mean of many


def verdicts(tables: Tables) -> list[Claim]:
    """In the order of the notebook."""
    return [
        _entries(tables["table6_1"]),
        *_methods(tables["methods"]),
        *_counts(tables["table6_6"], tables.get("weights")),
        *parallel_claims.verdicts(tables),
        *_accelerated(tables["race"]),
        *_quality(tables),
    ]


def comparison(tables: Tables) -> pd.DataFrame:
    """Our numbers with the published ones of the same size."""
    counts = tables["table6_6"]
    traffic, times = (
        table[table.get("published_matrix", table["matrix"]) == table["matrix"]]
        for table in (tables["table6_4"], tables["table6_2"])
    )
    replayed = times.assign(speedup=times["replay_speedup"])
    return pd.concat(
        [
            agreement.pairs("Table 6.1: entries", tables["table6_1"], "entries"),
            agreement.pairs("Table 6.2: speedup, modelled", replayed, "speedup"),
            agreement.pairs("Table 6.4: words", traffic, "volume"),
            agreement.pairs("Table 6.4: messages", traffic, "messages"),
            agreement.pairs("Table 6.6: steps of BSCM", counts.drop_duplicates("matrix"), "bscm"),
            agreement.pairs("Table 6.6: steps of PSCM", counts, ["block", "cyclic", "hypergraph"]),
        ]
    )


def _by_method(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.pivot(index="matrix", columns="method", values=column)


def _entries(table: pd.DataFrame) -> Claim:
    own = table[table["source"] == "reconstructed"]
    gaps = (own["entries"] - own["published_entries"]).abs()
    extremes = ["row_max", "row_min", "column_max", "column_min"]
    same = all((own[name] == own[f"published_{name}"]).all() for name in extremes)
    return check("Our iso and rot have Table 6.1's entries, to 0.01%, and its extremes.").judged(
        same and (gaps <= 1e-4 * own["entries"]).all(),
        f"{(gaps == 0).sum()} of {len(own)} counts are exact, the largest gap is "
        f"{gaps.max():.0f} entries, and the extremes {'agree' if same else 'differ'}.",
    )


def _methods(table: pd.DataFrame) -> list[Claim]:
    steps, converged = _by_method(table, "iterations"), _by_method(table, "converged").astype(bool)
    gain = (steps["yang-murty"] / steps["pscm"])[converged["pscm"]]
    is_open = ~converged["yang-murty"][gain.index] & (gain < 2)  # its budget ran out too soon
    table = table.assign(thesis_gflop=table.get("thesis_gflop", float("nan")))  # old runs lack it
    flops = _by_method(table, "thesis_gflop").where(converged)
    over = flops[["sscm", "pscm"]].min(axis="columns") / flops["bscm"]
    return [
        paper("Section 3.3", "With the long step, PSCM converges much more rapidly.").on_all(
            (gain >= 2).astype("boolean").mask(is_open),
            f"Yang and Murty's takes at least {span(gain, '.1f')} times as many steps, and twice "
            "as many or more on {} blurs.",
        ),
        paper(
            "Section 3.4", "On one processor, BSCM is the fastest of the surrogate methods."
        ).on_all(
            above(over, 1, _ROUNDING),
            "By the thesis's flops for a step and our numbers of steps, the better of SSCM and "
            f"PSCM with eight blocks costs {span(over)} times as much, and more on {{}} blurs.",
        ),
    ]


def _counts(table: pd.DataFrame, weights: pd.DataFrame | None) -> list[Claim]:
    """Our irt is not the thesis's, so it has no vote."""
    table = table[~table["matrix"].str.startswith("irt")]
    theirs = published(__package__, "table6_6")
    theirs = theirs[~theirs["matrix"].str.startswith("irt")]
    if (is_ours := theirs["matrix"].isin(table["matrix"])).any():
        theirs = theirs[is_ours]

    def fewer(claim: Claim, name: str, cause: str = "") -> Claim:
        ours, known = (geometric_mean(ratios(counts)[name]) for counts in (table, theirs))
        holds = None if pd.isna(ours) else ours <= _CLEARLY_FEWER
        evidence = f"On iso and rot the mean ratio is {known:.2f} in the thesis and {ours:.2f} here"
        if weights is not None:
            evidence += f"; the readings of the weights give {span(weights[name])} on all blurs"
        return claim.judged(holds, f"{evidence}{'' if holds else cause}.")

    basic = table.drop_duplicates("matrix")
    basic = basic.assign(blur=basic["matrix"].str[:3], size=basic["matrix"].str[3:])
    basic = basic.pivot(index="size", columns="blur", values="bscm")
    zoom = (basic["iso"] / basic["rot"]).dropna()
    return [
        fewer(paper("Section 3.4", "PSCM needs fewer iterations than BSCM."), "pscm_over_bscm"),
        fewer(
            paper("Section 6.3", "PSCM needs fewer iterations with more blocks: 24 against 4."),
            "many_over_few",
        ),
        fewer(
            paper("Section 6.3", "Hypergraph blocks need far fewer iterations than stripes."),
            "hypergraph_over_block",
            ", the tolerance and the pixel order do not explain it, and its photograph is lost",
        ),
        paper("Table 6.6", "BSCM needs more iterations for the zoom than for the rotation.").on_all(
            zoom > 1,
            f"It needs 14 to 25 times as many in the thesis and {span(zoom, '.0f')} times here, "
            "and more at {} sizes.",
        ),
    ]


def _accelerated(table: pd.DataFrame) -> list[Claim]:
    seconds, psnr = _by_method(table, "seconds"), _by_method(table, "psnr")
    over = seconds.div(seconds["auto"], axis="index")
    gain = psnr["auto"] - psnr["bscm"]
    return [
        beyond(
            "Our accelerated method is faster than BSCM, with a better image.", timed=True
        ).on_all(
            above(over["bscm"], 1, TIMING_NOISE) & (gain > 0),
            f"It is {span(over['bscm'], '.1f')} times as fast and gains {span(gain, '.1f')} dB, "
            "and so is better in both on {} blurs.",
        ),
        beyond("Our accelerated method is faster than LSQR.", timed=True).on_all(
            above(over["lsqr"], 1, TIMING_NOISE),
            f"It is {span(over['lsqr'])} times as fast, and clearly faster on {{}} blurs.",
        ),
    ]


def _quality(tables: Tables) -> list[Claim]:
    psnr = tables["restorations"].pivot(index="problem", columns="image", values="psnr")
    basic, smooth = (psnr[name] - psnr["blurred"] for name in ("bscm", "restore"))
    tightened = tables["tolerances"].dropna(subset="tolerance").sort_values("tolerance")[::-1]
    shares = listing(f"{100 * tolerance:g}%" for tolerance in tightened["tolerance"])
    scan = tables["tomography"].set_index("image")["psnr"]
    return [
        paper(
            "Section 6.4", "A smaller tolerance gives a better image, for more iterations."
        ).judged(
            all((tightened[name].diff()[1:] > 0).all() for name in ("psnr", "iterations")),
            f"Tolerances of {shares} give {listing(f'{v:.1f}' for v in tightened['psnr'])} dB, in "
            f"{listing(f'{v:,.0f}' for v in tightened['iterations'])} iterations.",
        ),
        beyond("At the same tolerance, sb.restore comes nearer the original than BSCM.").on_all(
            smooth > basic,
            f"Over the blurred image it gains {span(smooth, '.1f')} dB and BSCM, whose black start "
            f"leaves weakly recorded pixels dark, {span(basic, '.1f')}; it leads on {{}} blurs.",
        ),
        beyond(
            "From projections, BSCM with bounds gives a better image than least squares.",
            any_size=True,
        ).judged(
            scan["bscm"] > scan["lsqr"],
            f"BSCM reaches {scan['bscm']:.1f} dB, and least squares {scan['lsqr']:.1f} dB.",
        ),
    ]
