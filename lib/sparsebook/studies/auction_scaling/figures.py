"""The figures of the study, drawn from its stored tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsebook.report import plots
from sparsebook.report.agreement import against_published as against_published
from sparsebook.report.tables import Tables
from sparsebook.studies.auction_scaling.runs import SCALINGS
from sparsebook.studies.auction_scaling.tables import NAMES, ORDERED_SETS, by_method

_PLACES = {"A": (0, 1), "B": (0, 0), "C": (1, 1), "E": (1, 0), "F": (2, 1), "D": (2, 0)}


def dominant_edges(tables: Tables) -> Figure:
    """Figure 3.1. Left: each vertex points at its heaviest edge, and only A and B agree. Middle:
    the matching that grows from there. Right: the heaviest matching."""
    edges = tables["example"]
    figure, axes = plots.new_figure(1, 3, size=(3.2, 2.2))
    _draw_graph(axes[0], edges, edges["weight"] < 0, plots.GREY)
    axes[0].set_title("first candidates")
    for vertex, place in _PLACES.items():
        own = edges[edges["edge"].str.contains(vertex)]
        other = _PLACES[own.loc[own["weight"].idxmax(), "edge"].replace(vertex, "")]
        tip = np.add(place, 0.36 * np.subtract(other, place))
        arrow = {"arrowstyle": "-|>", "color": plots.colour("approximate"), "linewidth": 2}
        axes[0].annotate("", tip, place, arrowprops=arrow, zorder=2)
    methods = {"approximate": "approximate", "optimal": "hungarian"}
    for ax, (name, method) in zip(axes[1:], methods.items(), strict=True):
        _draw_graph(ax, edges, edges[name] == 1, plots.colour(method))
        ax.set_title(f"{name}: weight {edges['weight'] @ edges[name]}")
    return figure


def convergence(tables: Tables) -> Figure:
    """Figures 2.1 and 2.2. The share of columns matched after each round of the serial auction,
    and the effectiveness of its scaling if it is stopped there."""
    groups = list(tables["rounds"].dropna(subset="round").groupby("matrix", sort=False))
    figure, axes = plots.panels(len(groups), 3, (3.8, 3.3), sharey=True)
    for ax, (name, rows) in zip(axes, groups, strict=False):
        sampled = rows.dropna(subset="effectiveness")
        ax.plot(rows["round"], rows["cardinality"], color=plots.GREEN, label="cardinality")
        style = {"color": plots.BLACK, "label": "effectiveness"}
        plots.curve(ax, sampled["round"], sampled["effectiveness"], **style)
        plots.log_axis(ax, "x", 4)
        ax.set(xlabel="round", title=f"{name} ({rows['source'].iloc[0]})")
    axes[0].set_ylabel("per cent")
    plots.shared_legend(axes[0], 2)
    return figure


def threaded_speedup(tables: Tables) -> Figure:
    """Figure 4.2. Serial time over threaded time, against the number of entries. The paper
    recommends the threaded auction to the right of the dotted line."""
    rows = tables["speedups"]
    figure, ax = plots.new_figure(size=(6.4, 3.6))
    looks = {"auction": ("parallel auction", "o"), "approximate": ("approximate", "s")}
    for method, (shade, marker) in looks.items():
        points = rows["entries"], rows[f"{method}_speedup"]
        ax.semilogx(*points, marker, color=plots.colour(shade), label=method)
    ax.axhline(1, color=plots.GREY)
    ax.axvline(2e6, color=plots.BLACK, linestyle=":")
    ax.set(xlabel="entries", ylabel=f"measured speedup on {rows['threads'].max():.0f} threads")
    ax.set_ylim(0, max(2.0, ax.get_ylim()[1]))
    ax.legend(loc="upper left")
    return figure


def delays_against_published(tables: Tables) -> Figure:
    """Tables 4.3 and 4.7 at a glance: our delayed pivots as circles, hollow where the matrix is
    reconstructed, and the paper's as crosses. A triangle is a run of ours that met the limit."""
    figure, axes = plots.new_figure(1, 2, size=(5.0, 5.0), sharey=True)
    titles = {"table4_3": "scaling alone", "table4_7": "matching-based ordering and scaling"}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        rows = tables[name]
        rows = rows[rows["set"].astype(str).isin(ORDERED_SETS) & (rows["source"] != "unavailable")]
        _draw_delays(ax, rows)
        ax.set(xlabel="delayed pivots", title=title)
        ax.set_yticks(range(len(rows)), rows["matrix"])
    axes[0].invert_yaxis()
    look = {"color": plots.GREY, "linestyle": "", "markersize": 5}
    axes[0].plot([], [], marker="o", markerfacecolor="white", label="reconstructed", **look)
    axes[0].plot([], [], marker="x", label="published", **look)
    plots.shared_legend(axes[0], 6)
    return figure


def profiles(tables: Tables) -> Figure:
    """Performance profiles over every matrix that was run: of delayed pivots plus one, and of the
    measured time to scale and factorize. Higher is better."""
    runs = tables["runs"]
    runs = runs.assign(total=runs["scaling_seconds"] + runs["factor_seconds"])
    figure, axes = plots.new_figure(1, 2)
    for ax, value, offset, title, limit in (
        (axes[0], "delays", 1, "delayed pivots", 16),
        (axes[1], "total", 0, "scaling + factorization time", 4),
    ):
        costs = by_method(runs, "scaling", value, SCALINGS) + offset
        plots.performance_profile(ax, costs.rename(columns=lambda c: c.replace("_", " ")), limit)
        ax.set_title(title)
    plots.shared_legend(axes[0], len(SCALINGS))
    return figure


def _draw_graph(ax: Axes, edges: pd.DataFrame, chosen: pd.Series, shade: str) -> None:
    for edge, weight, bold in zip(edges["edge"], edges["weight"], chosen, strict=True):
        x, y = np.transpose([_PLACES[vertex] for vertex in edge])
        ax.plot(x, y, color=shade if bold else plots.GREY, linewidth=5 if bold else 1, zorder=1)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        ax.text(x.mean(), y.mean(), str(weight), ha="center", va="center", bbox=box)
    for vertex, place in _PLACES.items():
        circle = {"boxstyle": "circle", "facecolor": "white"}
        ax.text(*place, vertex, ha="center", va="center", bbox=circle)
    ax.set(xlim=(-0.3, 2.3), ylim=(-0.25, 1.25))
    ax.set_axis_off()


def _draw_delays(ax: Axes, rows: pd.DataFrame) -> None:
    """The axis spans the counts that occur, with a place for 0 before them."""
    methods = [m for m in ("none", "hungarian", "auction", "approximate") if m in rows]
    counts = rows.filter(regex=f"^(published_)?({'|'.join(methods)})$").to_numpy(float)
    counts = counts[counts > 0] if (counts > 0).any() else np.ones(1)
    first, edge = int(np.log10(counts.min())), 2.5 * counts.max()
    zero = 10.0**first / 2.5
    for k, method in enumerate(methods):
        shade, y = plots.colour(method), np.arange(len(rows)) + 0.19 * (k + 0.5 - len(methods) / 2)
        ours = rows[method].to_numpy(float).clip(zero)
        faces = np.where(rows["source"] == "reconstructed", "white", shade)
        ax.scatter(ours, y, 26, list(faces), edgecolors=shade, zorder=3)
        ax.plot([], [], "o", color=shade, markersize=5, label=NAMES[method])
        ax.plot(np.full(np.isnan(ours).sum(), edge), y[np.isnan(ours)], ">", color=shade)
        if f"published_{method}" in rows:
            theirs = rows[f"published_{method}"].to_numpy(float).clip(zero)
            ax.hlines(y, ours, theirs, color=shade, linewidth=0.6)
            ax.plot(theirs, y, "x", color=shade, markersize=5)
    powers = range(first, int(np.log10(edge)) + 1)
    ax.set(xscale="log", xlim=(zero / 1.4, 1.3 * edge))
    ax.set_xticks([zero, *(10.0**k for k in powers)], ["0", *(f"$10^{k}$" for k in powers)])
    ax.minorticks_off()
    ax.grid(False, axis="y")
    for k in range(0, len(rows), 2):
        ax.axhspan(k - 0.5, k + 0.5, color="#f4f4f4", zorder=0)
