"""The solvers on the matrices of the rule: by kind, by step, and by the work in the factor."""

import pandas as pd

from sparsebook.report.layout import Group, arrange
from sparsebook.studies.peers import summary
from sparsebook.studies.peers.outcome import LOOP
from sparsebook.studies.peers.races import KINDS, OURS
from sparsebook.studies.timing import geometric_mean

STEPS = ("whole solve", *LOOP)
THIN = 1e7  # flops
_COLUMNS = ["step", "kind", "problem", "flops", "seconds", "peer", "peer_seconds", "ratio"]
_FIGURES = ["problems", "wins", "mean_ratio", "thin_ratio", "thick_ratio", "worst_ratio"]
_MEASURABLE = 10  # MB; below it, a peak is mostly the allocator's rounding


def results(heats: pd.DataFrame) -> pd.DataFrame:
    """For each step and matrix that a peer finished: our time, the fastest peer, and the ratio."""
    rows = []
    for step in STEPS:
        for kind in KINDS:
            race = f"{kind}, {step}"
            seconds, flops = (summary.times(heats, race, 1, v) for v in ("seconds", "flops"))
            for problem, ratio in summary.ratios(heats, race).items():
                peers = seconds.loc[problem].drop(OURS)
                ours = flops.loc[problem, OURS], seconds.loc[problem, OURS]
                rows.append((step, kind, problem, *ours, peers.idxmin(), peers.min(), ratio))
    return pd.DataFrame(rows, columns=_COLUMNS)


def solvers(heats: pd.DataFrame) -> pd.DataFrame:
    """The geometric mean of the ratios: of all, of the thin factors, and of the others."""
    rows = []
    for key, own in results(heats).groupby(["step", "kind"], sort=False):
        ratio, is_thin = own.ratio, own.flops < THIN
        means = map(geometric_mean, (ratio, ratio[is_thin], ratio[~is_thin]))
        worst = ratio.max(), own.problem[ratio.idxmax()]
        rows.append((*key, len(own), (ratio < 1).sum(), *means, *worst))
    parts = {"mean_ratio": "all", "thin_ratio": "under 1e7 flops", "thick_ratio": "over"}
    return arrange(
        pd.DataFrame(rows, columns=["step", "kind", *_FIGURES, "worst_problem"]),
        Group("Geometric mean", parts),
        Group("Worst case", {"worst_ratio": "ratio", "worst_problem": "matrix"}),
    )


def losses(heats: pd.DataFrame, count: int = 10) -> pd.DataFrame:
    """The whole solves that we lose by the largest ratios."""
    own = results(heats).query("step == 'whole solve' and ratio > 1")
    own = own.sort_values("ratio", ascending=False).head(count).drop(columns="step")
    return arrange(own, Group("Time, ms", {"seconds": "ours", "peer_seconds": "peer"}, 1e3))


def inverse_costs(inverses: pd.DataFrame) -> pd.DataFrame:
    """For each kind, the selected inverse's time and memory over the factorization's."""
    own = inverses[inverses.status == "ok"]
    ratios = {
        "whole": own.inverse_seconds / own.factor_seconds,
        "numeric": own.inverse_seconds / own.numeric_seconds,
        "memory": (own.both_mb / own.factor_mb).where(own.both_mb >= _MEASURABLE),
    }
    table = pd.DataFrame({"matrices": own.groupby("kind").size()})
    for name, ratio in ratios.items():
        table[f"{name}_mean"] = ratio.groupby(own.kind).agg(geometric_mean)
        table[f"{name}_worst"] = ratio.groupby(own.kind).max()
    headings = ("Time, over the whole call's", "Over its numeric phase's", "Peak memory")
    groups = [
        Group(heading, {f"{name}_mean": "mean", f"{name}_worst": "worst"})
        for heading, name in zip(headings, ratios, strict=True)
    ]
    return arrange(table.reset_index(), *groups)
