"""The paper's claims, judged from the stored tables."""

import pandas as pd

from sparsebook.report.claims import Claim
from sparsebook.report.tables import Tables
from sparsebook.studies.parallel_cholesky.t3d import FITTED_MATRIX, FITTED_RANKS


def verdicts(tables: Tables) -> list[Claim]:
    return [*_balance(tables), *_performance(tables), *_parameters(tables), *_real_runs(tables)]


def _balance(tables: Tables) -> list[Claim]:
    example = tables["figure3"]
    top = tables["table1"].query("ordering == 'spectral' and source != 'unavailable'")
    top = top[top["matrix"].str.startswith("BCSSTK")]
    uneven = abs(top["left_nodes"] - top["right_nodes"]) / (top["left_nodes"] + top["right_nodes"])
    worse = abs(top["left_work"] - top["right_work"]) / 100 > uneven
    many = tables["bounds"].query("ordering == 'spectral' and ranks >= 32")
    return [
        Claim(
            "Figure 3: the two mappings bound the efficiency by 0.73 and 0.98.",
            (example["bound"].round(2) == example["published_bound"]).all(),
            f"The bounds are {_span(example['bound'], 3)}.",
        ),
        Claim(
            "Table 1: each BCSSTK matrix's top two subtrees differ more in work than in nodes.",
            worse.all() if len(top) else None,
            f"They do on {worse.sum()} of {len(top)}; the bounds are {_span(top['bound'])}."
            if len(top)
            else "This run has no BCSSTK matrix.",
        ),
        Claim(
            "Subtree-to-subcube mapping limits the efficiency to 0.8 or less.",
            (many["subtree"] <= 0.8).all(),
            f"Its bounds for 32 to 1,024 processors are {_span(many['subtree'])}.",
        ),
        Claim(
            "Subforest-to-subcube mapping removes most of that imbalance (over half of the loss).",
            (1 - many["subforest"] < (1 - many["subtree"]) / 2).all(),
            f"Its bounds for 32 to 1,024 processors are {_span(many['subforest'])}.",
        ),
    ]


def _performance(tables: Tables) -> list[Claim]:
    rates = tables["table2"].dropna(subset="gflops")
    unseen = rates.dropna(subset="published_gflops")
    unseen = unseen[(unseen["matrix"] != FITTED_MATRIX) | (unseen["ranks"] != FITTED_RANKS)]
    ratio, gain = (
        unseen["gflops"] / unseen["published_gflops"],
        rates["gflops"] / rates["subtree_gflops"],
    )
    times = tables["table3"].dropna(subset="dense").set_index(["ranks", "matrix"])
    phases = ["local", "dense", "extend_add"]
    local, dense, extend_add = (times.loc[64, p] / times.loc[256, p] for p in phases)
    return [
        Claim(
            "Table 2: given one of the T3D's rates, the schedule yields the others within 25%.",
            ratio.between(0.75, 1.25).all(),
            f"Modelled over published is {_span(ratio)} for the {len(ratio)} runs not used in "
            "the fit. The model runs small fronts as fast as large ones, and has no contention.",
        ),
        Claim(
            "Subforest-to-subcube is the faster mapping on 32 to 256 processors.",
            (gain > 1).all(),
            f"Modelled, it is faster in {(gain > 1).sum()} of {len(gain)} cases, by factors of "
            f"{_span(gain)}. Its better balance is paid for with more shared fronts.",
        ),
        Claim(
            "Table 3: with four times the processors, the dense phase shrinks less than fourfold, "
            "and less than the extend-add.",
            ((dense < 4) & (dense < extend_add)).all(),
            f"Modelled, from 64 to 256 it shrinks by {_span(dense)} and the extend-add by "
            f"{_span(extend_add)}; so it is on {(dense < extend_add).sum()} of {len(dense)}.",
        ),
        Claim(
            "Table 3: the local phase shrinks faster than the processors grow.",
            (local.dropna() > 4).all(),
            f"Modelled, from 64 to 256 it shrinks by at least {local.min():.1f}.",
        ),
    ]


def _parameters(tables: Tables) -> list[Claim]:
    rate = tables["tolerance"].pivot_table("gflops", "matrix", "tolerance")
    loose, tight = rate[0.4] / rate[0.05], rate[0.0001] / rate[0.05]
    blocks = tables["block_sizes"].pivot_table("gflops", "matrix", "block_size")
    wide = blocks[64] / blocks[16]
    words = tables["growth"].query("ranks >= 64").set_index(["mapping", "n", "ranks"])
    words = words[["dense_over_n_sqrt_p", "extend_add_over_n_log_p"]]
    spread = words.loc["subforest"].max() / words.loc["subforest"].min()
    more = (words.loc["subforest"] / words.loc["subtree"])["extend_add_over_n_log_p"]
    return [
        Claim(
            "ε = 0.0001 is slower than 0.05.",
            (tight < 1).all(),
            f"Modelled, it reaches {_span(tight)} of the rate; the paper has 0.57 on BCSSTK31.",
        ),
        Claim(
            "ε = 0.4 is slower than 0.05.",
            (loose < 1).all(),
            f"Modelled, it reaches {_span(loose)} of the rate; the paper has 0.49 on BCSSTK31. "
            "The idling that it allows is offset by sharing fewer fronts.",
        ),
        Claim(
            "Wide blocks unbalance the dense phase on many processors.",
            (wide < 1).all(),
            f"Modelled on 128 processors, blocks of 64 reach {_span(wide)} of the rate of 16.",
        ),
        Claim(
            "Appendix D: on square grids the dense phase sends O(n √P) words, and the extend-add "
            "O(n log P) (each ratio stays within a factor of two).",
            (spread < 2).all(),
            f"Over all grids and 64 to 1,024 processors, the ratios vary by {spread.iloc[0]:.2f} "
            f"and {spread.iloc[1]:.2f}.",
        ),
        Claim(
            "The subforest mapping sends no more in the extend-add than the subtree mapping.",
            (more <= 1).all(),
            f"On square grids and 64 to 1,024 processors it sends {_span(more)} times as much.",
        ),
    ]


def _real_runs(tables: Tables) -> list[Claim]:
    runs = tables["checks"]
    where = f"{len(runs)} runs on up to {runs['ranks'].max():.0f} ranks"
    return [
        Claim(
            "Real runs solve to a backward error of 1e-14 and have the serial log-determinant.",
            (runs["backward_error"] <= 1e-14).all()
            and (runs["log_determinant_error"] <= 1e-12).all(),
            f"In {where}, the worst errors are {runs['backward_error'].max():.0e} and "
            f"{runs['log_determinant_error'].max():.0e}.",
        ),
        Claim(
            "The replay counts the messages and bytes that each real rank sends in each phase.",
            runs["equal_to_replay"].astype(bool).all(),
            f"They are equal in {runs['equal_to_replay'].sum()} of {where}.",
        ),
    ]


def _span(values: pd.Series, digits: int = 2) -> str:
    return f"{values.min():.{digits}f} to {values.max():.{digits}f}"
