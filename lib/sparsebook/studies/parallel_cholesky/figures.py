"""The figures of the study, each drawn from stored tables."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sparsebook.report.agreement import against_published as against_published
from sparsebook.report.plots import (
    BLACK,
    GREY,
    PALETTE,
    basis_legend,
    colour,
    curve,
    log_axis,
    new_figure,
    shared_legend,
)
from sparsebook.report.tables import Tables
from sparsebook.studies.parallel_cholesky.balance import tree_top

_MATRICES = "CUBE35 BCSSTK32 BCSSTK33 MAROS-R7 BCSSTK29 MESH COPTER2 BCSSTK31 BCSSTK30"
_SHADES = dict(zip(_MATRICES.split(), (*PALETTE, GREY), strict=True))
_MAPPINGS: dict[str, dict[str, Any]] = {
    "subforest": {"linestyle": "-"},
    "subtree": {"linestyle": "-.", "linewidth": 1.1},
}


def mapped_tree(tables: Tables) -> Figure:
    """The top of MESH's assembly tree. A bar is a shared front, with a stripe for each of its
    ranks. A triangle is a subtree that one rank factors alone; its area shows the work."""
    figure, axes = new_figure(1, 2, size=(5.6, 3.9))
    for ax, mapping in zip(axes, ("subtree", "subforest"), strict=True):
        nodes = tables["tree"].query(f"mapping == '{mapping}'").set_index("node")
        _draw_tree(ax, nodes)
        ax.set_title(f"{mapping}-to-subcube: efficiency at most {nodes['bound'].iloc[0]:.2f}")
    _rank_legend(figure, tables["tree"]["ranks"].max())
    return figure


def try_mapping(ranks: int = 8, tolerance: float = 0.05) -> Figure:
    """The same picture for any tolerance, on up to eight ranks."""
    return mapped_tree({"tree": tree_top(size=ranks, tolerance=tolerance)})


def _draw_tree(ax: Axes, nodes: pd.DataFrame) -> None:
    stripe = (nodes["x"].max() + 1) / 70
    ax.set(xlim=(-1, nodes["x"].max() + 1), ylim=(nodes["depth"].max() + 0.6, -0.4))
    ax.axis("off")
    for node in nodes.itertuples():
        if node.parent >= 0:
            above = nodes.loc[node.parent]
            if above["ranks"] == 1:
                continue
            ax.plot([node.x, above["x"]], [node.depth, above["depth"]], c=GREY, lw=0.8, zorder=1)
        if node.ranks == 1:
            ax.scatter(node.x, node.depth, 7000 * node.share, PALETTE[node.base], marker="^", lw=0)
        else:
            left = node.x + stripe * (np.arange(node.ranks) - node.ranks / 2)
            shades = PALETTE[node.base : node.base + node.ranks]
            ax.barh(node.depth, stripe, 0.24, left, color=shades, zorder=2)


def front_layout(tables: Tables) -> Figure:
    """The rank that holds each entry of a front, in blocks of four. The child's update matrix, to
    the right of its pivots, is added into the parent's front; half of its entries change rank."""
    figure, axes = new_figure(1, 2, size=(4.2, 4.2))
    for ax, (name, front) in zip(axes, tables["layout"].groupby("front"), strict=True):
        owner = np.full((front["row"].max() + 1,) * 2, np.nan)
        owner[front["row"], front["column"]] = front["owner"]
        ax.imshow(owner, cmap=ListedColormap(PALETTE), vmin=-0.5, vmax=7.5)
        if (pivots := front["pivots"].iloc[0]) < len(owner):
            ax.axvline(pivots - 0.5, color=BLACK, linestyle="--")
            ax.text(pivots + 1, 2, "← pivots")
        ax.grid(False)
        ax.set(xlabel="column of the front", ylabel="row of the front")
        ax.set_title(f"{name}, on {front['owner'].nunique()} ranks")
    _rank_legend(figure, 8)
    return figure


def efficiency_bounds(tables: Tables) -> Figure:
    """The efficiency that load imbalance alone allows, under both mappings and two orderings."""
    figure, axes = new_figure(1, 2, sharey=True)
    for ax, (ordering, rows) in zip(
        axes, tables["bounds"].groupby("ordering", sort=False), strict=True
    ):
        for name, own in rows.groupby("matrix", sort=False):
            for mapping, style in _MAPPINGS.items():
                ax.plot(own["ranks"], own[mapping], color=_shade(tables, name), **style)
        _doubling(ax, "processors", "efficiency bound")
        ax.set(title=f"ordering: {ordering}", ylim=(0, 1.02))
        ax.label_outer()
    for mapping, style in _MAPPINGS.items():
        axes[0].plot([], [], color=GREY, label=f"{mapping}-to-subcube", **style)
    for name in tables["bounds"]["matrix"].unique():
        axes[0].plot([], [], "s", color=_shade(tables, name), label=name)
    shared_legend(axes[0], 1, "right center")
    return figure


def figure4(tables: Tables) -> Figure:
    """Figure 4: our schedule on the fitted model of the T3D, and the published measurements."""
    figure, (total, each) = new_figure(1, 2, size=(5.0, 3.9))
    table = tables["table2"].dropna(subset="gflops")
    theirs = table.dropna(subset="published_gflops")["matrix"]
    table = table[table["matrix"].isin(theirs) | ~table["matrix"].isin(_SHADES) | theirs.empty]
    for name, rows in table.groupby("matrix", sort=False):
        for basis, column, label in (
            ("modelled", "gflops", name),
            ("published", "published_gflops", None),
        ):
            curve(
                total, rows["ranks"], rows[column], basis, color=_shade(tables, name), label=label
            )
            curve(
                each,
                rows["ranks"],
                1e3 * rows[column] / rows["ranks"],
                basis,
                color=_shade(tables, name),
            )
    _doubling(total, "processors", "GFlop/s")
    _doubling(each, "processors", "MFlop/s for each processor")
    basis_legend(total, "modelled", "published")
    shared_legend(total, 1, "right center")
    return figure


def tolerance(tables: Tables) -> Figure:
    """A smaller ε balances the load better, but spreads more fronts; 128 processors."""
    figure, (rate, bound, fronts) = new_figure(1, 3, size=(3.7, 3.4))
    for name, rows in tables["tolerance"].groupby("matrix", sort=False):
        ours, style = rows.dropna(subset="gflops"), {"color": _shade(tables, name)}
        theirs = rows.dropna(subset="published_gflops")
        curve(rate, ours["tolerance"], ours["gflops"], "modelled", label=name, **style)
        label = None if len(ours) else f"{name}, published"
        curve(
            rate, theirs["tolerance"], theirs["published_gflops"], "published", label=label, **style
        )
        bound.plot(ours["tolerance"], ours["bound"], **style)
        fronts.plot(ours["tolerance"], ours["shared_fronts"], **style)
    labels = "rate on the T3D, GFlop/s", "efficiency bound", "number of shared fronts"
    for ax, label in zip((rate, bound, fronts), labels, strict=True):
        log_axis(ax, "x", 10)
        ax.set(xlabel="tolerance ε", title=label, ylim=(0, 1.05 * ax.get_ylim()[1]))
        ax.set_xticks([0.0001, 0.001, 0.01, 0.05, 0.4])
        ax.minorticks_off()
    basis_legend(rate, "modelled", "published")
    shared_legend(rate, 1, "right center")
    return figure


def block_size(tables: Tables) -> Figure:
    """Wide blocks leave processors idle (left: 128 modelled processors at a fixed rate), and narrow
    ones slow the arithmetic (right: a rank of this machine in the dense phase)."""
    figure, (model, real) = new_figure(1, 2)
    for name, rows in tables["block_sizes"].groupby("matrix", sort=False):
        curve(
            model,
            rows["block_size"],
            rows["gflops"],
            "modelled",
            color=_shade(tables, name),
            label=name,
        )
    for name, rows in tables["measured_block_sizes"].groupby("matrix"):
        curve(real, rows["block_size"], rows["gflops"], color=_SHADES[name])
        real.set_title(name)
    _doubling(model, "block size", "GFlop/s of the T3D")
    _doubling(real, "block size", "GFlop/s of one rank")
    basis_legend(model, "modelled", "measured")
    shared_legend(model, 1, "right center")
    return figure


def growth(tables: Tables) -> Figure:
    """Words sent by all processors, over the growth that Appendix D predicts. A curve that levels
    off agrees with it. Thicker lines are larger grids."""
    figure, axes = new_figure(1, 2)
    orders = sorted(set(tables["growth"]["n"]))
    panels = {
        "dense_over_n_sqrt_p": "dense words / (n √P)",
        "extend_add_over_n_log_p": "extend-add words / (n log₂ P)",
    }
    for ax, (column, label) in zip(axes, panels.items(), strict=True):
        for (mapping, n), rows in tables["growth"].groupby(["mapping", "n"]):
            style = {"color": colour(mapping), "linewidth": 0.7 + 0.8 * orders.index(n)}
            ax.plot(rows["ranks"], rows[column], label=f"{mapping}, n = {n:,}", **style)
        _doubling(ax, "processors P", label)
    shared_legend(axes[0], 1, "right center")
    return figure


def speedup(tables: Tables) -> Figure:
    """Speedup over the same phases on one rank of this machine."""
    figure, ax = new_figure(size=(6.4, 3.9))
    for name, rows in tables["speedups"].groupby("matrix", sort=False):
        curve(
            ax,
            rows["ranks"],
            rows["speedup"],
            rows["basis"],
            color=_shade(tables, name),
            label=name,
        )
    ends = [1, tables["speedups"]["ranks"].max()]
    ax.plot(ends, ends, color=colour("ideal"), linewidth=0.8, label="ideal")
    _doubling(ax, "ranks", "speedup")
    log_axis(ax, "y")
    ax.set_ylim(0.8 * tables["speedups"]["speedup"].min(), 1.1 * ends[1])
    basis_legend(ax, "measured", "modelled")
    shared_legend(ax, 1, "right center")
    return figure


def _shade(tables: Tables, name: object) -> str:
    """The paper's matrices keep their colours, and a user's take those that are left."""
    shown = list(tables["matrices"]["matrix"])
    free = [shade for known, shade in _SHADES.items() if known not in shown] or PALETTE
    others = [other for other in shown if other not in _SHADES]
    return _SHADES.get(str(name)) or free[others.index(name) % len(free)]


def _doubling(ax: Axes, xlabel: str, ylabel: str) -> None:
    log_axis(ax, "x")
    ax.set(xlabel=xlabel, ylabel=ylabel, ylim=(0, 1.05 * ax.get_ylim()[1]))


def _rank_legend(figure: Figure, size: Any) -> None:
    handles = [Patch(color=PALETTE[rank], label=f"rank {rank}") for rank in range(size)]
    figure.legend(handles=handles, loc="outside lower center", ncols=size, fontsize="small")
