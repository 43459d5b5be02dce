"""The figures of the race, from its stored tables."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from sparsebook.report import plots
from sparsebook.report.tables import Tables
from sparsebook.studies.peers import headline, summary
from sparsebook.studies.peers.outcome import LOOP
from sparsebook.studies.peers.photographs_figures import restored_faces as restored_faces
from sparsebook.studies.peers.races import KINDS
from sparsebook.studies.timing import geometric_mean

_KIND_STYLES = ((plots.BLUE, "o"), (plots.ORANGE, "s"), (plots.GREEN, "^"))
_LEAST_FLOPS = 1e3  # a diagonal or triangular matrix needs none


def _contested(tables: Tables, without: tuple[str, ...]) -> list[tuple[str, int]]:
    return [
        (race, threads)
        for race, threads in summary.contests(tables["heats"])
        if not race.endswith(without) and len(summary.ratios(tables["heats"], race, threads))
    ]


def _as_fractions(axis: Axis) -> None:
    axis.set_major_formatter(lambda x, _: f"{x:g}" if x >= 1 else f"1/{1 / x:g}")


def _colour(solver: str) -> str:
    return plots.colour("BTF" if solver == "KLU" else solver)  # which is KLU's first step


def _title(race: str, threads: int) -> str:
    return race.replace("ᵀ", "$^T$") + (f", {threads} threads" if threads > 1 else "")


def against_flops(tables: Tables) -> Figure:
    """Our time over the fastest peer's on each matrix, on one thread, against the work in our
    factor. Below the line we win. The legends have the geometric means."""
    results = headline.results(tables["heats"])
    figure, axes = plots.panels(3, 3, (3.7, 3.7), sharex=True, sharey=True)
    for ax, step in zip(axes, headline.STEPS, strict=False):
        for kind, (shade, marker) in zip(KINDS, _KIND_STYLES, strict=True):
            if len(own := results[(results.step == step) & (results.kind == kind)]):
                label = f"{_title(kind, 1)}: {geometric_mean(own.ratio):.2f}"
                flops = own.flops.clip(lower=_LEAST_FLOPS)
                ax.scatter(flops, own.ratio, 18, shade, marker=marker, alpha=0.8, lw=0, label=label)
        ax.axhline(1, color=plots.BLACK, linewidth=1)
        ax.set(xscale="log", xlabel="flops of the factorization")
        ax.set_yscale("log", base=2)
        ax.set_title(step.capitalize(), fontsize="medium")
        _as_fractions(ax.yaxis)
        if ax.collections:
            ax.legend(fontsize="small", handletextpad=0.1)
    axes[0].set_ylabel("our time / the fastest peer's time")
    return figure


def ratios(tables: Tables) -> Figure:
    """Our time over the fastest peer's on each problem (dots) and in geometric mean (bars, with
    their values). Left of the line we win, and right of it we lose."""
    contests = _contested(tables, without=LOOP[-1:])
    figure, ax = plots.new_figure(size=(8, 1.1 + 0.32 * len(contests)))
    for row, contest in enumerate(contests):
        own = summary.ratios(tables["heats"], *contest)
        shades = np.where(own <= 1, plots.BLUE, plots.RED)
        ax.scatter(own, row + np.linspace(-0.2, 0.2, len(own)), s=13, c=shades, alpha=0.7, lw=0)
        mean = geometric_mean(own)
        ax.plot([mean, mean], [row - 0.36, row + 0.36], color=plots.BLACK, linewidth=2)
        ax.text(1.01, row, f"{mean:.2f}", transform=ax.get_yaxis_transform(), va="center")
    ax.axvline(1, color=plots.GREY, linewidth=1)
    ax.set_xscale("log", base=2)
    _as_fractions(ax.xaxis)
    ax.set_yticks(range(len(contests)), [_title(*contest) for contest in contests])
    ax.set(xlabel="our time / the fastest peer's time", ylim=(len(contests) - 0.4, -0.6))
    return figure


def profiles(tables: Tables) -> Figure:
    """Performance profiles of time in the races with most problems: higher is better. A curve that
    ends below 1 belongs to a solver that was somewhere over 16 times slower, stopped or wrong."""
    every = _contested(tables, without=LOOP)
    largest = sorted(every, key=lambda own: -len(summary.times(tables["heats"], *own)))[:9]
    contests = [contest for contest in every if contest in largest]
    figure, axes = plots.panels(len(contests), 3, (3.7, 2.7))
    for ax, contest in zip(axes, contests, strict=False):
        table = summary.times(tables["heats"], *contest)
        plots.performance_profile(ax, table)
        for line in ax.lines:  # the variants of one solver share its colour
            line.set_color(_colour(line.get_label().split()[0]))
        ax.legend(loc="lower right", fontsize="x-small")
        ax.set_title(_title(*contest), fontsize="medium")
    return figure


def cholesky_rates(tables: Tables) -> Figure:
    """The rate of our numeric Cholesky factorization, against that of dgemm in the same process."""
    figure, ax = plots.new_figure(size=(6, 3.6))
    for (threads, rows), shade in zip(
        tables["rates"].groupby("threads"), plots.PALETTE, strict=False
    ):
        name = f"{threads} thread{'s' * (threads > 1)}"
        ax.plot(rows.factor_mb, rows.gflops, "o", color=shade, label=f"Cholesky, {name}")
        ax.axhline(rows.dgemm_gflops.max(), color=shade, linestyle="--", label=f"dgemm, {name}")
    ax.set(xscale="log", xlabel="size of the factor (MB)", ylabel="GFlop/s", ylim=(0, None))
    if ax.lines:
        figure.legend(loc="outside upper center", ncols=2, fontsize="small", frameon=False)
    return figure
