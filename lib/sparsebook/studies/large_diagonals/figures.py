"""The study's figures, drawn from its stored tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsebook.report import pictures, plots
from sparsebook.report.agreement import against_published as against_published
from sparsebook.report.tables import Tables
from sparsebook.studies.large_diagonals.problems import AUCTIONS, PAPER
from sparsebook.studies.large_diagonals.tables import ACCURATE


def augmenting_path(tables: Tables) -> Figure:
    """An augmenting path. Left: the cheap assignment (blue) leaves a row and a column unmatched.
    Middle: a path joins them through edges that are in turn free (red) and matched. Right:
    exchanging the two kinds along the path matches one more pair."""
    edges = tables["example"]
    before, after = edges["before"], edges["after"]
    figure, axes = plots.new_figure(1, 3, size=(3.1, 2.8))
    nothing = before & ~before
    stages = {
        "cheap assignment": (before, nothing),
        "augmenting path": (before, after & ~before),
        "after the exchange": (after, nothing),
    }
    for ax, (title, (matched, free)) in zip(axes, stages.items(), strict=True):
        _bipartite(ax, edges, matched, free)
        ax.set_title(title)
    return figure


def magnitudes(tables: Tables) -> Figure:
    """One matrix (above), and the magnitudes along its diagonal (below), where a red cross is a
    zero. MC21 fills the diagonal with any entries; MPS fills it with the largest and scales them to
    1; reverse Cuthill-McKee keeps them there, and gathers the rest near them."""
    cells = tables["pictures"]
    stages, step, n = cells.groupby("stage", sort=False), cells["step"][0], cells["rows"][0]
    low = min(np.floor(cells.loc[cells["row"] == cells["column"], "log10"].min()), -1)
    figure, (above, below) = plots.new_figure(
        2, len(stages), (2.7, 2.4), sharex=True, sharey="row", height_ratios=(3, 2)
    )
    for top, bottom, (stage, own) in zip(above, below, stages, strict=True):
        image = pictures.spy(top, own, (low, 0))
        top.set(title=stage, aspect="auto")
        diagonal = own[own["row"] == own["column"]]
        zeros = np.setdiff1d(np.arange(-(-n // step)), diagonal["row"])
        bottom.plot(step * diagonal["row"], diagonal["log10"], ".", color=plots.BLUE, markersize=4)
        bottom.plot(step * zeros, np.full(len(zeros), low - 1), "x", color=plots.RED, markersize=3)
        bottom.set(xlabel="column", ylabel="diagonal entry", ylim=(low - 1.4, 0.4))
        top.label_outer()
        bottom.label_outer()
    powers = np.arange(0, low - 1, np.floor(low / 4))
    below[0].set_yticks([*powers, low - 1], [*(f"$10^{{{k:.0f}}}$" for k in powers), "0"])
    figure.colorbar(image, ax=above, label="log₁₀ of the magnitude", extend="min")
    figure.suptitle(f"{cells['matrix'].iloc[0]} ({cells['source'].iloc[0]})")
    return figure


def delays_and_fill(tables: Tables) -> Figure:
    """Tables 7.2 and 7.3: our counts as bars and, where there are any, MA41's as crosses. OOM marks
    a factorization of ours that exceeded the memory limit."""
    figure, axes = plots.new_figure(2, 1, size=(9, 2.8), sharex=True)
    for ax, name in zip(axes, ("table7_2", "table7_3"), strict=True):
        table = tables[name].query("source != 'unavailable'")
        for k, variant in enumerate(PAPER):
            x, ours = np.arange(len(table)) + 0.16 * (k - 2), table[variant].to_numpy(float)
            ax.bar(x, ours, 0.15, color=plots.colour(variant), label=variant)
            if f"published_{variant}" in table:
                theirs, label = table[f"published_{variant}"], "published" if k == 0 else None
                ax.plot(x, theirs, "x", color=plots.BLACK, markersize=5, label=label, clip_on=False)
            style = {"ha": "center", "fontsize": "small", "transform": ax.get_xaxis_transform()}
            for place in x[np.isnan(ours)]:
                ax.text(place, 0.05, "OOM", rotation=90, **style)
            for place in x[ours == 0]:
                ax.text(place, 0.05, "0", **style)
        ax.set_xticks(range(len(table)), table["matrix"])
        ax.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes[0].set(ylabel="delayed pivots", ylim=(0, None))
    axes[1].set(ylabel="entries of L and U (thousands)", ylim=(10, None))
    plots.shared_legend(axes[0], 6, "upper center")
    return figure


def direct_profiles(tables: Tables) -> Figure:
    """Performance profiles of LU over the survey; higher is better. A run that ends without a
    backward error of 1e-14 is a failure. The time includes the matching."""
    runs = tables["survey"]
    runs = runs.assign(
        delayed=runs["delayed"] + 1, seconds=runs["seconds"] + runs["matching_seconds"].fillna(0)
    )
    runs.loc[~(runs["backward_error"] <= ACCURATE), ["delayed", "entries", "seconds"]] = np.nan
    panels = {
        "delayed": ("delayed pivots + 1", 1000),
        "entries": ("entries of L and U", 4),
        "seconds": ("measured time", 4),
    }
    return _profiles(runs, panels)


def iterative_profiles(tables: Tables) -> Figure:
    """Performance profiles of the iterations of GMRES(20) with two preconditioners, and of the time
    to find each matching. A curve's right end nears the share of systems that were solved."""
    panels = {
        "ilu0_iterations": ("iterations, ILU(0)", 16),
        "ilut_iterations": ("iterations, RCM and ILUT", 16),
        "matching_seconds": ("measured time of the matching", 16),
    }
    return _profiles(tables["survey"], panels)


def _profiles(runs: pd.DataFrame, panels: dict[str, tuple[str, int]]) -> Figure:
    runs = runs[runs["source"] != "unavailable"]
    figure, axes = plots.new_figure(
        1, len(panels), size=(3.9, 3.7), sharey=True, gridspec_kw={"wspace": 0.08}
    )
    for ax, (column, (title, limit)) in zip(axes, panels.items(), strict=True):
        costs = runs.pivot(index="matrix", columns="variant", values=column)
        plots.performance_profile(ax, costs.reindex(columns=PAPER + AUCTIONS), limit)
        ax.set_title(title)
        ax.label_outer()
    plots.shared_legend(axes[0], 7)
    return figure


def _bipartite(ax: Axes, edges: pd.DataFrame, matched: pd.Series, free: pd.Series) -> None:
    for i, j, is_matched, is_free in zip(edges["row"], edges["column"], matched, free, strict=True):
        shade = plots.BLUE if is_matched else plots.RED if is_free else plots.GREY
        ax.plot([0, 1], [i, j], color=shade, linewidth=2.6 if is_matched or is_free else 0.8)
    for x, side in enumerate(("row", "column")):
        for k in edges[side].unique():
            face = plots.BLUE if k in edges[side][matched].to_numpy() else "white"
            ax.plot(x, k, "o", markersize=9, markerfacecolor=face, color=plots.BLACK)
            ax.text(1.2 * x - 0.1, k, f"{side} {k}", ha=("right", "left")[x], va="center")
    ax.set(xlim=(-0.55, 1.8), ylim=(edges["row"].max() + 0.4, -0.4))
    ax.set_axis_off()
