"""Figures drawn from the stored tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsebook.report import pictures, plots
from sparsebook.report.tables import Tables


def structure(tables: Tables) -> Figure:
    """The largest magnitude in each cell of the matrix: as given, after the scaling from the
    product matching (with that matching on the diagonal, unless the matrix is symmetric), and
    after a fill-reducing ordering."""
    cells = tables["pictures"]
    return pictures.draw(cells, (min(cells["log10"].min(), -1), max(cells["log10"].max(), 0)))


def spread(tables: Tables) -> Figure:
    """Magnitudes after each scaling: the whole range, the middle 90%, the middle half and the
    median. Beside them, the estimated condition number in the 1-norm."""
    table, scalings = tables["magnitudes"], tables["scalings"]
    figure, (left, right) = plots.new_figure(1, 2, size=(4.8, 3.8))
    colours = [plots.colour(method) for method in table["method"]]
    for low, high, width in [("p0", "p100", 1), ("p5", "p95", 3), ("p25", "p75", 8)]:
        left.hlines(table.index, table[low], table[high], colors=colours, linewidth=width)
    left.scatter(table["p50"], table.index, s=16, color="white", edgecolor="black", zorder=3)
    left.set(xlabel="log₁₀ of the magnitude", ylim=(len(table) - 0.5, -0.5))
    left.set_yticks(table.index, table["method"])
    _dots(right, scalings["method"], scalings["condition"], "condition number", colours)
    return figure


def work(tables: Tables) -> Figure:
    """The predicted size of the factor under each ordering, and the flops that each call took,
    delayed pivots included."""
    orderings, calls = tables["orderings"], tables["factorizations"]
    figure, (left, right) = plots.new_figure(1, 2, size=(5.4, 3.4))
    colours = [plots.colour(name) for name in orderings["ordering"]]
    _dots(left, orderings["ordering"], orderings["factor_entries"], "entries of L", colours)
    _dots(right, calls["call"], calls["flops"], "flops", [plots.BLUE] * len(calls))
    return figure


def _dots(ax: Axes, names: pd.Series, values: pd.Series, label: str, colours: list[str]) -> None:
    """One dot for each name on a logarithmic axis; a name with no finite value has none."""
    values = values.astype(float)
    if not values.between(0, float("inf"), inclusive="neither").any():
        ax.text(0.5, 0.5, f"{label}: not available for this matrix", ha="center", color=plots.GREY)
        ax.set_axis_off()
        return
    ax.scatter(values, range(len(names)), color=colours, s=40)
    ax.set(xscale="log", xlabel=label, ylim=(len(names) - 0.5, -0.5))
    low, high = np.log10(ax.get_xlim())
    ax.set_xlim(10 ** np.floor(low), 10 ** min(np.ceil(high), 308))
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.set_yticks(range(len(names)), names)
