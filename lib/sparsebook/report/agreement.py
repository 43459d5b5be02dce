"""Ours against the published values: the picture that opens a study, and the report."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from sparsebook.report import plots
from sparsebook.report.layout import PUBLISHED
from sparsebook.report.tables import Tables

TABLE = "agreement"
COLUMNS = ["quantity", "matrix", "source", "ours", "published"]
_LIMIT = 16  # a ratio beyond this, or beyond its inverse, is drawn at the edge
_SOURCES = {
    "the paper's own matrix": (("collection",), plots.BLUE),
    "reconstructed": (("reconstructed",), plots.ORANGE),
    "another matrix": (None, plots.GREY),
}


def pairs(quantity: str, table: pd.DataFrame, columns: str | Sequence[str]) -> pd.DataFrame:
    """A row for each value in ``columns`` that has a ``published_`` value beside it.

    A study concatenates these, and stores them as its table "agreement".
    """
    names = [columns] if isinstance(columns, str) else columns
    facts = table.reindex(columns=["matrix", "source"]).astype(object).assign(quantity=quantity)
    parts = [
        facts.assign(ours=table[name], published=table[PUBLISHED + name])
        for name in names
        if name in table and PUBLISHED + name in table
    ]
    rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)
    rows = rows[COLUMNS].astype({"ours": float, "published": float})
    return rows.dropna(subset=["ours", "published"])


def against_published(tables: Tables) -> Figure:
    """Ours over the published value: a point for each number that both have, and a bar at their
    median. On the line the two are equal. A triangle lies beyond the edge."""
    return draw({"": tables[TABLE]})


def draw(studies: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each titled table of ``pairs``, with a strip for each quantity."""
    heights = [max(table["quantity"].nunique(), 2) for table in studies.values()]
    height = (0.32 * sum(heights) + 0.3 * len(heights) + 0.8) / len(heights)
    figure, axes = plots.new_figure(
        len(heights), 1, (8.4, height), squeeze=False, sharex=True, height_ratios=heights
    )
    for ax, (title, table) in zip(axes.flat, studies.items(), strict=True):
        _strips(ax, table)
        ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set_xscale("log", base=2)
    ax.set(xlim=(1 / (1.2 * _LIMIT), 1.2 * _LIMIT), xlabel="ours ÷ published")
    ax.set_xticks(2.0 ** np.arange(-4, 5))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}" if x >= 1 else f"1/{1 / x:g}"))
    ax.xaxis.set_minor_locator(NullLocator())
    kinds = {_kind(source) for table in studies.values() for source in table["source"]}
    for kind, (_, shade) in _SOURCES.items():
        if kind in kinds:
            ax.plot([], [], "o", color=shade, markersize=5, label=kind)
    if kinds:
        plots.shared_legend(ax, len(kinds))
    return figure


def _kind(source: object) -> str:
    return next(kind for kind, (own, _) in _SOURCES.items() if own is None or source in own)


def _strips(ax: Axes, table: pd.DataFrame) -> None:
    labels = []
    for k, (quantity, rows) in enumerate(table.groupby("quantity", sort=False)):
        is_equal = rows["ours"] == rows["published"]  # 0 against 0 too
        ratio = (rows["ours"] / rows["published"]).mask(is_equal, 1.0).to_numpy()
        x = ratio.clip(1 / _LIMIT, _LIMIT)
        y = k + (np.linspace(-0.3, 0.3, len(x)) if len(x) > 1 else np.zeros(1))
        shades = np.array([_SOURCES[_kind(source)][1] for source in rows["source"]])
        for marker, own in (("o", ratio == x), ("<", ratio < x), (">", ratio > x)):
            ax.scatter(x[own], y[own], 16, list(shades[own]), marker=marker, alpha=0.8, lw=0)
        ax.vlines(np.median(x), k - 0.42, k + 0.42, color=plots.BLACK, linewidth=1.6, zorder=0.9)
        labels.append(f"{quantity} ({len(x)})")
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    ax.grid(False, axis="y")
    ax.axvline(1, color=plots.GREY, linewidth=0.8, zorder=0.8)
    if not labels:
        note = "No matrix of this run has published values."
        ax.text(0.5, 0.5, note, ha="center", transform=ax.transAxes, backgroundcolor="white")
