"""The paper's claims, judged from the stored tables."""

import numpy as np
import pandas as pd

from sparsebook.report import agreement
from sparsebook.report.claims import TIMING_NOISE, Claim, above, below, beyond, check, paper, span
from sparsebook.report.tables import Tables
from sparsebook.studies.parallel_cholesky.t3d import FITTED_MATRIX, FITTED_RANKS


def verdicts(tables: Tables) -> list[Claim]:
    """In the order of the notebook."""
    error = _model_error(tables["table2"])
    return [
        *_balance(tables),
        *_real_runs(tables["checks"]),
        *_performance(tables, error),
        *_parameters(tables, error),
        *_growth(tables["growth"]),
    ]


def comparison(tables: Tables) -> pd.DataFrame:
    """Our numbers with the published ones, apart from the run that the model was fitted to."""
    phases = ["dense", "extend_add"]
    pairs = pd.concat(
        [
            agreement.pairs("entries of the factor", tables["matrices"], "factor_entries"),
            agreement.pairs("flops", tables["matrices"], "flops"),
            agreement.pairs("Table 1: top separator", tables["table1"], "separator"),
            agreement.pairs("Table 1: efficiency bound", tables["table1"], "bound"),
            agreement.pairs("Table 2: GFlop/s, modelled", _unseen(tables["table2"]), "gflops"),
            agreement.pairs("Table 3: shared phases, modelled", _unseen(tables["table3"]), phases),
        ]
    )
    # Of the paper's matrices only the values are ever generated, and these numbers ignore them.
    return pairs.replace({"source": {"generated": "collection"}})


def _unseen(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["matrix"] != FITTED_MATRIX) | (table["ranks"] != FITTED_RANKS)]


def _over_published(rates: pd.DataFrame) -> pd.Series:
    unseen = _unseen(rates).set_index("matrix")
    return (unseen["gflops"] / unseen["published_gflops"]).dropna().astype(float)


def _model_error(rates: pd.DataFrame) -> float:
    """The root mean square of the model's relative error on Table 2; at least a clock's noise."""
    errors = _over_published(rates) - 1
    return max(float(np.sqrt(np.mean(errors**2))) if len(errors) else 0.0, TIMING_NOISE)


def _balance(tables: Tables) -> list[Claim]:
    example = tables["figure3"]
    many = tables["bounds"].query("ordering == 'spectral' and ranks >= 32").set_index("matrix")
    where = "cases of 32 to 1,024 processors"
    return [
        paper(
            "Figure 3",
            "In the example, the two mappings bound the efficiency by 0.73 and 0.98.",
            any_size=True,
        ).judged(
            (example["bound"].round(2) == example["published_bound"]).all(),
            "We find {:.3f} and {:.3f}.".format(*example["bound"]),
        ),
        _first_fork(tables["table1"]),
        paper("Section 4", "Load imbalance severely limits the subtree-to-subcube mapping.").on_all(
            many["subtree"] <= 0.8,
            "The paper has bounds of 0.6 to 0.8 after rebalancing the tree; without that, ours "
            f"are {span(many['subtree'])}, and at most 0.8 in {{}} {where}.",
        ),
        paper(
            "Section 4", "The subforest-to-subcube mapping largely eliminates that imbalance."
        ).on_all(
            1 - many["subforest"] <= (1 - many["subtree"]) / 2,
            f"Its bounds are {span(many['subforest'])}, which recovers over half of the loss in "
            f"{{}} {where}.",
        ),
    ]


def _first_fork(table: pd.DataFrame) -> Claim:
    """The authors' trees are lost, so a matrix decides only if all of our orderings agree."""
    theirs = table.loc[table["published_bound"].notna(), "matrix"]
    top = table[table["matrix"].isin(theirs)].dropna(subset="bound").set_index("matrix")
    nodes = abs(top["left_nodes"] - top["right_nodes"]) / (top["left_nodes"] + top["right_nodes"])
    is_worse = abs(top["left_work"] - top["right_work"]) / 100 > nodes
    votes = is_worse.groupby("matrix", sort=False)
    return paper(
        "Table 1", "The two top subtrees differ much more in work than in their numbers of nodes."
    ).on_all(
        votes.all().astype("boolean").mask(votes.all() != votes.any()),
        f"They differ more in work in {is_worse.sum()} of our {len(top)} trees, and under every "
        "ordering for {} of the table's matrices.",
    )


def _real_runs(runs: pd.DataFrame) -> list[Claim]:
    where = f"{len(runs)} runs on up to {runs['ranks'].max():.0f} ranks"
    errors = runs["backward_error"].max(), runs["log_determinant_error"].max()
    return [
        check("Real runs have a backward error of 1e-14, and the serial log-determinant.").judged(
            errors[0] <= 1e-14 and errors[1] <= 1e-12,
            f"In {where}, the worst errors are {errors[0]:.0e} and {errors[1]:.0e}.",
        ),
        check("The replay counts the messages and bytes of each real rank in each phase.").judged(
            runs["equal_to_replay"].astype(bool).all(),
            f"They are equal in {runs['equal_to_replay'].sum()} of {where}.",
        ),
    ]


def _performance(tables: Tables, error: float) -> list[Claim]:
    ratio = _over_published(tables["table2"])
    rates = tables["table2"].dropna(subset="gflops").set_index("matrix")
    gain = rates["gflops"] / rates["subtree_gflops"]
    times = tables["table3"].dropna(subset="dense").set_index(["ranks", "matrix"])
    local, dense, extend_add = (
        (times.loc[64, phase] / times.loc[256, phase]).dropna()
        for phase in ("local", "dense", "extend_add")
    )
    is_theirs = dense.index.isin(times.dropna(subset="published_dense").index.unique("matrix"))
    falls = "From 64 to 256 processors the published time falls"
    return [
        check(
            "Fitted to one run, our model of the T3D gives Table 2's other rates within 25%.",
            any_size=False,
        ).on_all(
            ratio.between(0.75, 1.25),
            f"With one rate for fronts of all sizes, it gives {span(ratio)} times the published "
            "rates, and is that near in {} runs.",
        ),
        paper("Table 3", "With more processors, the local phase shrinks substantially.").on_all(
            above(local, 4, error),
            f"{falls} 8 to 15 times, and the modelled one more than 4 times on {{}} matrices.",
        ),
        paper("Table 3", "The dense phase shrinks with more processors, but not linearly.").on_all(
            above(dense, 1, error) & below(dense, 4, error),
            f"{falls} 2.2 to 2.6 times, and the modelled one {span(dense, '.1f')} times, which "
            "is clearly between 1 and 4 on {} matrices.",
        ),
        paper(
            "Table 3", "The extend-add shrinks almost linearly, and so faster than the dense phase."
        ).on_all(
            above((extend_add / dense)[is_theirs], 1, error),
            f"{falls} 3.0 to 3.2 times, and the modelled one {span(extend_add, '.1f')} times; by "
            f"more than the model's error of {error:.0%}, it outpaces the dense phase on {{}} of "
            "the table's matrices.",
        ),
        beyond("On the T3D, the subforest mapping would mostly beat the subtree mapping.").on_most(
            above(gain, 1, error),
            f"The authors did not run the latter; modelled, the former is {span(gain)} times as "
            f"fast, and ahead by more than the model's error of {error:.0%} in {{}} cases.",
        ),
    ]


def _parameters(tables: Tables, error: float) -> list[Claim]:
    rate = tables["tolerance"].pivot_table("gflops", "matrix", "tolerance")
    loose, tight = rate[0.4] / rate[0.05], rate[0.0001] / rate[0.05]
    balance = tables["block_sizes"].pivot_table("dense_balance", "matrix", "block_size")
    theirs = paper("Section 6", "On BCSSTK31, ε = 0.4 and ε = 0.0001 are both slower than 0.05.")
    if "BCSSTK31" in rate.index:
        ours = pd.Series({"0.4": loose["BCSSTK31"], "0.0001": tight["BCSSTK31"]})
        theirs = theirs.on_all(
            below(ours, 1, error),
            "They reach 0.49 and 0.57 of the rate in the paper, and {:.2f} and {:.2f} in our "
            "model.".format(*ours),
        )
    else:
        theirs = theirs.untested(
            f"This run lacks BCSSTK31, on which ε = 0.4 reaches 0.49 of the rate; on its own "
            f"matrices the model gives {span(loose)}."
        )
    return [
        theirs,
        paper("Section 4", "Too small an ε shares so many fronts that it costs time.").on_all(
            below(tight, 1, error),
            f"ε = 0.0001 reaches 0.57 of the rate of 0.05 in the paper and {span(tight)} in our "
            "model, where it is clearly slower on {} matrices.",
        ),
        paper("Section 5.1", "Large blocks unbalance the dense phase.").on_all(
            (balance[64] < balance[16]).where(balance[16].notna()).dropna(),
            f"On 128 processors the mean load is {span(balance[16])} of the largest with blocks "
            f"of 16 and {span(balance[64])} with 64, which is lower on {{}} matrices.",
        ),
    ]


def _growth(table: pd.DataFrame) -> list[Claim]:
    table = table.assign(extend_add_most=table.get("extend_add_most", np.nan))  # old runs lack it
    words = table.query("ranks >= 64").set_index(["mapping", "n", "ranks"]).sort_index()
    ours = words.loc["subforest"]
    dense, extend_add = (
        ours[name].max() / ours[name].min()
        for name in ("dense_over_n_sqrt_p", "extend_add_over_n_log_p")
    )
    total, busiest = (
        ours[name] / words.loc["subtree", name]
        for name in ("extend_add_over_n_log_p", "extend_add_most")
    )
    return [
        paper(
            "Appendix D",
            "On square grids the dense phase sends O(n √P) words, and the extend-add O(n log P).",
        ).judged(
            max(dense, extend_add) < 2,
            "Over all grids and 64 to 1,024 processors, the counts over those terms vary by "
            f"factors of {dense:.2f} and {extend_add:.2f}; we allow 2.",
        ),
        paper(
            "Appendix D", "The extend-add sends the same order of words under both mappings."
        ).judged(
            below(np.maximum(total.max(), busiest.max()), 2),
            f"Under the subforest mapping the busiest processor sends {span(busiest)} times as "
            f"much, and all together {span(total)} times; we allow 2.",
        ),
    ]
