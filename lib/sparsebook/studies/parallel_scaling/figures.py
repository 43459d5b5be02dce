"""The figures of the study, drawn from its stored tables."""

import numpy as np
from matplotlib.figure import Figure

from sparsebook.report import plots
from sparsebook.report.agreement import against_published as against_published
from sparsebook.report.tables import Tables
from sparsebook.studies.parallel_scaling.conditioning import FIGURE_1, nonsingular

_LABELS = {
    "unscaled": "unscaled",
    "bunch": "Bunch",
    "ruiz-inf": "Ruiz, ∞-norm",
    "ruiz-1": "Ruiz, 1-norm",
    "ruiz-2": "Ruiz, 2-norm",
    "sinkhorn": "Sinkhorn-Knopp, 1-norm",
}
_RULES = {"diagonal": "closest to the diagonal", "rank": "smallest and largest rank"}
_RULE_COLOURS = {"diagonal": plots.colour("closest"), "rank": plots.colour("extreme")}


def convergence(tables: Tables) -> Figure:
    """The error that each sweep finds. The grey line halves at every sweep."""
    matrices = list(tables["histories"].groupby(["matrix", "source"], sort=False))
    figure, axes = plots.panels(len(matrices), 2, (4.8, 3.6), sharey=True)
    for ax, ((name, source), rows) in zip(axes, matrices, strict=False):
        sweeps = np.array([1, 21])
        ax.plot(sweeps, 0.5 ** (sweeps - 1), color=plots.GREY, linewidth=1, label="rate 1/2")
        for k, (method, own) in enumerate(rows.groupby("method", sort=False)):
            look = {"color": plots.colour(method), "linestyle": ("-", "--", "-.", ":")[k % 4]}
            ax.plot(own["sweep"], own["error"], label=_LABELS[method], **look)
        ax.set(yscale="log", ylim=(3e-7, 30), xlabel="sweep", title=_title(name, source))
    axes[0].set_ylabel("largest |1 − norm| of a row or column")
    plots.shared_legend(axes[0], 5)
    return figure


def figure1(tables: Tables) -> Figure:
    """Figure 1: performance profiles of the 1-norm condition estimates after at most 25 sweeps.
    A higher curve is better.
    """
    table = nonsingular(tables["conditions"])
    groups = {"all matrices": table, "symmetric matrices": table[table["symmetric"].astype(bool)]}
    figure, axes = plots.new_figure(1, 2, size=(4.8, 3.8))
    for ax, (title, rows) in zip(axes, groups.items(), strict=True):
        plots.performance_profile(ax, rows[FIGURE_1], limit=5, labels=_LABELS)
        ax.set_title(title)
    plots.shared_legend(axes[0], 5)
    return figure


def ownership(tables: Tables) -> Figure:
    """A small matrix dealt to three ranks (squares), and the rank that each rule makes the owner
    of each row and column factor (circles).
    """
    table, shades = tables["ownership"], np.array(plots.PALETTE)
    figure, axes = plots.new_figure(1, 2, size=(4.2, 4.4))
    margin = np.full(len(table), -1.7)
    for ax, (rule, title) in zip(axes, _RULES.items(), strict=True):
        for rank, own in table.groupby("rank"):
            ax.scatter(
                own["column"], own["row"], 90, shades[rank], marker="s", label=f"rank {rank}"
            )
        ax.scatter(margin, table["row"], 60, shades[table[f"{rule}_row_owner"]])
        ax.scatter(table["column"], margin, 60, shades[table[f"{rule}_column_owner"]])
        ticks = range(0, table["row"].max() + 1, 5)
        ax.set(title=title, xlabel="column", ylabel="row", aspect=1, xticks=ticks, yticks=ticks)
        ax.invert_yaxis()
    plots.shared_legend(axes[0], 3)
    return figure


def speedups(tables: Tables) -> Figure:
    """Speedup of an ∞-norm sweep over one rank. Hollow points are modelled, not measured; the
    crosses were published for the paper's two clusters.
    """
    ran = tables["table2"].dropna(subset="speedup")
    matrices = list(ran.groupby(["matrix", "source"], sort=False))
    figure, axes = plots.panels(len(matrices), 4, (3.0, 2.8), sharey=True)
    for ax, ((name, source), rows) in zip(axes, matrices, strict=False):
        ranks = rows["ranks"]
        ax.plot([1, ranks.max()], [1, ranks.max()], color=plots.GREY, linewidth=1, label="ideal")
        plots.curve(ax, ranks, rows["speedup"], rows["basis"], color=plots.colour("ruiz"))
        for cluster, shade in (("Ethernet", plots.BLACK), ("InfiniBand", plots.WINE)):
            theirs = rows[f"published_{cluster.lower()}"]
            if theirs.notna().any():
                label = f"published, {cluster}"
                plots.curve(ax, ranks, theirs, "published", color=shade, label=label)
        plots.log_axis(ax, "x")
        plots.log_axis(ax, "y")
        ax.set_title(_title(name, source), fontsize="medium")
        ax.set(xlabel="ranks", ylabel="speedup" if ax.get_subplotspec().is_first_col() else "")
    plots.basis_legend(axes[0], "measured", "modelled")
    plots.shared_legend(axes[0], 5)
    return figure


def imbalance(tables: Tables) -> Figure:
    """Imbalance of what a part sends in a phase of a sweep, (largest − mean) / mean: a dot for each
    matrix, and a line through their means.
    """
    figure, axes = plots.new_figure(1, 2, sharey=True)
    for ax, load in zip(axes, ("messages", "volume"), strict=True):
        for shift, (rule, label) in zip((0.95, 1.05), _RULES.items(), strict=True):
            rows, shade = tables["imbalances"].query("owners == @rule"), _RULE_COLOURS[rule]
            ax.scatter(rows["parts"] * shift, rows[load], 9, shade, alpha=0.6, linewidths=0)
            means = rows.groupby("parts")[load].mean()
            ax.plot(means.index.to_numpy(float) * shift, means, color=shade, label=label)
        plots.log_axis(ax, "x")
        ax.set_yscale("symlog", linthresh=1, base=2, linscale=1.5)
        plots.plain_log_axis(ax.yaxis)
        ax.set(title=load, xlabel="parts", ylabel="imbalance")
    axes[0].set_ylim(bottom=-0.05)
    plots.shared_legend(axes[0], 2)
    return figure


def _title(name: str, source: str) -> str:
    name = name.rpartition("/")[2]
    return name if source == "collection" else f"{name} ({source})"
