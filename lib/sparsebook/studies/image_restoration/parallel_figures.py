"""The figures of the distributed restoration, drawn from the stored tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from sparsebook.report import plots
from sparsebook.report.tables import Tables

_BLURS = {"iso": plots.BLUE, "rot": plots.GREEN, "irt": plots.RED}


def partition_maps(tables: Tables) -> Figure:
    """The rank that owns each recorded pixel. The partitioner sees only the matrix, and finds the
    paths of the motion: rays for the zoom and rings for the rotation."""
    owners = tables["pixel_owners"]
    figure, axes = plots.new_figure(2, 3, size=(3.3, 2.7), sharex=True, sharey=True)
    extent = (0, owners["x"].max() + 1, owners["y"].max() + 1, 0)
    for ax, name in zip(axes.flat, owners.columns[2:], strict=True):
        grid = owners.pivot(index="y", columns="x", values=name).to_numpy()
        shades = np.array([to_rgb(shade) for shade in plots.PALETTE])[grid % len(plots.PALETTE)]
        ax.imshow(shades, extent=extent, interpolation="nearest")
        ax.set(title=name.replace(" ", ", "), xlabel="x (pixels)", ylabel="y (pixels)")
        ax.grid(False)
        ax.label_outer()
    return figure


def bscm_speedups(tables: Tables) -> Figure:
    """Figure 6.3: the speedup of a BSCM iteration at the largest size. Above, on this machine;
    below, replayed on the thesis's cluster, beside the published values."""
    return _speedups(tables["table6_2"])


def pscm_speedups(tables: Tables) -> Figure:
    """Figure 6.4: the speedup of a PSCM iteration over a serial BSCM iteration, as above."""
    return _speedups(tables["table6_3"])


def iteration_times(tables: Tables) -> Figure:
    """Figures 6.5 to 6.7: the time of a BSCM iteration on this machine, one row for each size.
    Filled bars are measured, and hollow ones modelled."""
    return _bars(tables["table6_2"], "ms")


def replayed_times(tables: Tables) -> Figure:
    """Figures 6.5 to 6.7 replayed on the thesis's cluster. Crosses are the published times, where
    the thesis has that size."""
    return _bars(tables["table6_2"].assign(basis="modelled"), "replay_ms")


def overall_speedups(tables: Tables) -> Figure:
    """Figure 6.8: each code's speedup over a whole serial BSCM solve, replayed on the thesis's
    cluster. Crosses follow from its Tables 6.2, 6.3 and 6.6, which have no counts for 2D PSCM.
    PSCM passes the ideal line only where its blocks save many iterations."""
    table = _largest(tables["overall"])
    figure, axes = plots.new_figure(2, len(_BLURS), size=(3.5, 2.9), sharex=True, sharey="row")
    for row, method in zip(axes, ("bscm", "pscm"), strict=True):
        runs = table[table["method"] == method].groupby("matrix", sort=False)
        for ax, (matrix, own) in zip(row, runs, strict=False):
            for scheme, line in own.groupby("scheme", sort=False):
                parts, shade = line["parts"], plots.colour(scheme)
                plots.curve(ax, parts, line["replay_speedup"], "modelled", color=shade)
                plots.curve(ax, parts, line["published_speedup"], "published", color=shade)
                ax.plot([], [], color=shade, label=scheme)
            ax.set_title(f"{method.upper()}, {matrix}")
            _speedup_axes(ax, own["parts"])
            ax.label_outer()
    plots.basis_legend(axes[0, 0], "modelled", "published")
    plots.shared_legend(axes[0, 0], 7)
    return figure


def _largest(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the largest image."""
    widths = table["matrix"].str.extract(r"(\d+)", expand=False).astype(int)
    return table[widths == widths.max()]


def _speedups(table: pd.DataFrame) -> Figure:
    schemes = _largest(table).groupby("scheme", sort=False)
    figure, axes = plots.new_figure(2, len(schemes), size=(2.9, 2.7), sharex=True, sharey=True)
    for (here, there), (scheme, own) in zip(axes.T, schemes, strict=True):
        for matrix, line in own.groupby("matrix", sort=False):
            parts, colour = line["parts"], _BLURS[matrix[:3]]
            plots.curve(here, parts, line["speedup"], line["basis"], color=colour)
            plots.curve(there, parts, line["replay_speedup"], "modelled", color=colour)
            plots.curve(there, parts, _published(line, "speedup"), "published", color=colour)
            here.plot([], [], color=colour, label=matrix)
        for ax, place in ((here, "here"), (there, "replayed")):
            ax.set_title(f"{scheme}, {place}")
            _speedup_axes(ax, own["parts"])
            ax.label_outer()
    plots.basis_legend(axes[0, 0], "measured", "modelled", "published")
    plots.shared_legend(axes[0, 0], 7)
    return figure


def _bars(table: pd.DataFrame, column: str) -> Figure:
    figure, panels = _panels(table)
    for ax, own in panels:
        for k, (scheme, bars) in enumerate(own.groupby("scheme", sort=False)):
            places, colour = np.arange(len(bars)) + 0.21 * (k - 1.5), plots.colour(scheme)
            faces = [colour if basis == "measured" else "white" for basis in bars["basis"]]
            ax.bar(places, bars[column], 0.16, color=faces, edgecolor=colour, lw=1.5, label=scheme)
            if column == "replay_ms":
                ax.plot(places, _published(bars, "ms"), "x", color=colour)
        ax.set_xticks(range(len(bars)), bars["parts"])
        ax.set(xlabel="ranks", ylabel="time of an iteration (ms)")
    plots.shared_legend(figure.axes[0], 7)
    return figure


def _panels(table: pd.DataFrame) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A panel for each matrix: sizes down, and blurs across."""
    sizes = table["matrix"].str[3:].unique()
    figure, axes = plots.new_figure(len(sizes), len(_BLURS), size=(3.7, 3.0), squeeze=False)
    names = [kind + size for size in sizes for kind in _BLURS]
    for ax, name in zip(axes.flat, names, strict=True):
        ax.set_title(name)
    return figure, [(ax, table[table["matrix"] == ax.get_title()]) for ax in axes.flat]


def _published(table: pd.DataFrame, name: str) -> pd.Series:
    """The thesis's values, but only those of the very same size."""
    same = table.get("published_matrix", table["matrix"]) == table["matrix"]
    return table[f"published_{name}"].where(same)


def _speedup_axes(ax: Axes, parts: pd.Series) -> None:
    counts = sorted(set(parts))
    ax.plot(counts, counts, color=plots.colour("ideal"), linewidth=0.8, label="ideal")
    plots.log_axis(ax, "x")
    plots.log_axis(ax, "y")
    ax.set(xticks=counts, xlabel="ranks", ylabel="speedup")
