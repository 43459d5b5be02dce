"""The common look of all figures, and the kinds of plot that several studies draw."""

import io
import zlib
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

# Okabe and Ito's colour-blind-safe palette, with Paul Tol's wine in place of their faint yellow.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, WINE, BLACK, GREY = "#CC79A7", "#56B4E9", "#882255", "#000000", "#888888"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, WINE, BLACK)

# Methods that share a colour are never drawn on the same axes.
_METHODS = {
    GREY: "none, unscaled, natural, ideal, scipy, lsqr",
    BLACK: "newton, kaczmarz",
    BLUE: "ruiz, ruiz-inf, sparsebook, auto, subforest, closest, rowwise, mc21",
    SKY: "ruiz-1, parallel auction, umfpack, spectral, cimmino",
    GREEN: "ruiz-2, auction, spral, sscm, checkerboard, metis",
    ORANGE: "bunch, subtree, extreme, mumps, bscm, bt, amd",
    RED: "hungarian, mps, cholmod, pscm, fine-grain, matching",
    PURPLE: "sinkhorn, approximate, completed auction, dissection, pardiso, yang-murty",
    WINE: "curtis-reid, mpd, amf, btf, all-to-all",
}
_COLOURS = {name: shade for shade, names in _METHODS.items() for name in names.split(", ")}
_BASES: dict[str, dict[str, Any]] = {
    "measured": {"linestyle": "-", "marker": "o"},
    "modelled": {"linestyle": "--", "marker": "o", "markerfacecolor": "white"},
    "published": {"linestyle": ":", "marker": "x"},
}


def colour(method: object) -> str:
    """The colour of a method, the same in every figure."""
    name = str(method).lower()
    return _COLOURS.get(name) or PALETTE[zlib.crc32(name.encode()) % len(PALETTE)]


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.8, 3.4), **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from ``Figure.subplots``; ``size`` is one panel's, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for ax in figure.axes:
        ax.set_prop_cycle(color=PALETTE)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e6e6e6", linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def panels(count: int, most: int, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    """A figure and a flat array of ``count`` axes, at least one, in rows of at most ``most``."""
    count = max(count, 1)
    figure, grid = new_figure(-(-count // most), min(count, most), size, squeeze=False, **options)
    for ax in grid.flat[count:]:
        ax.remove()
    return figure, grid.flat[:count]


def curve(ax: Axes, x: Any, y: Any, basis: Any = "measured", **style: Any) -> None:
    """A line that shows where each point comes from: ``basis`` is one for all, or one for each.

    Measured points are filled and joined by solid lines, modelled ones are hollow and reached by
    dashes, and published ones are crosses on dots.
    """
    x, y = np.asarray(x), np.asarray(y)
    bases = np.broadcast_to(np.asarray(basis, dtype=str), x.shape)
    style = {"markersize": 4.5, "linewidth": 1.4, **style}
    for kind, look in _BASES.items():
        own = bases == kind
        if own.any():
            joined = own | np.append(own[1:], False)  # a segment looks like the point it leads to
            (line,) = ax.plot(x[joined], y[joined], markevery=list(own[joined]), **look | style)
            style.update(color=line.get_color(), label=None, zorder=line.get_zorder() - 0.1)


def basis_legend(ax: Axes, *bases: str) -> None:
    """Add the named bases to the entries of the next legend of ``ax``."""
    for basis in bases:
        ax.plot([], [], color=GREY, markersize=4.5, label=basis, **_BASES[basis])


def shared_legend(ax: Axes, columns: int, place: str = "lower center") -> None:
    """The legend of ``ax`` as that of its whole figure, outside the panels."""
    layout: dict[str, Any] = {"loc": f"outside {place}", "ncols": columns}
    ax.figure.legend(*ax.get_legend_handles_labels(), frameon=False, fontsize="small", **layout)


def log_axis(ax: Axes, side: str, base: int = 2) -> None:
    """Make the "x" or the "y" axis logarithmic, with plain labels."""
    getattr(ax, f"set_{side}scale")("log", base=base)
    plain_log_axis(getattr(ax, f"{side}axis"))


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic axis 1, 2, 4 and not with powers."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def performance_ratios(costs: pd.DataFrame) -> pd.DataFrame:
    """Each cost over the best in its row; infinite for a failure, which is NaN or infinite.

    A row is a problem and a column a method. Costs must be positive.
    """
    costs = costs.astype(float).replace(np.inf, np.nan)
    return costs.div(costs.min(axis="columns"), axis="index").fillna(np.inf)


def performance_profile(
    ax: Axes, costs: pd.DataFrame, limit: float = 16, labels: dict[str, str] | None = None
) -> None:
    """Dolan and Moré's profile: the share of problems on which a method is within τ of the best."""
    for k, (method, ratios) in enumerate(performance_ratios(costs).items()):
        steps = np.unique(np.r_[1, ratios[ratios < limit], limit])
        share = np.searchsorted(np.sort(ratios), steps, side="right") / max(len(ratios), 1)
        label = (labels or {}).get(method, method)
        dashes = ("-", "--", "-.")[k % 3]
        ax.step(steps, share, where="post", color=colour(method), linestyle=dashes, label=label)
    if limit > 5:
        log_axis(ax, "x", 2 if limit <= 256 else 10)
    ax.set(xlim=(1, limit), ylim=(0, 1.02))
    ax.set(xlabel="τ, ratio to the best", ylabel=f"share of {len(costs)} problems within τ")


def render(figure: Figure, kind: str) -> bytes:
    """The figure as a "png" or "pdf" file that does not depend on when it was made."""
    buffer = io.BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else {"Software": None}
    if any(ax.get_aspect() != "auto" for ax in figure.axes):
        figure.draw_without_rendering()  # a fixed aspect needs a second layout, or titles are cut
    figure.savefig(buffer, format=kind, dpi=120, metadata=metadata)
    figure.set_layout_engine("none")  # laying out costs more than drawing, and once is enough
    return buffer.getvalue()
