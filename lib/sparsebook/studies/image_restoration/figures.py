"""The figures of the restoration study, drawn from its stored tables."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsebook.core.csc import Array
from sparsebook.report import plots
from sparsebook.report.agreement import against_published
from sparsebook.report.tables import Tables
from sparsebook.studies.image_restoration.parallel_figures import (
    bscm_speedups,
    iteration_times,
    overall_speedups,
    partition_maps,
    pscm_speedups,
    replayed_times,
)
from sparsebook.studies.image_restoration.pictures import decode

__all__ = [
    "against_published",
    "bscm_speedups",
    "histories",
    "iteration_times",
    "noise",
    "overall_speedups",
    "partition_maps",
    "patterns",
    "pscm_speedups",
    "replayed_times",
    "restorations",
    "tolerances",
    "tomography",
]

_NAMES = {
    "kaczmarz": "Kaczmarz",
    "cimmino": "Cimmino",
    "bscm": "BSCM",
    "sscm": "SSCM",
    "yang-murty": "Yang and Murty's PSCM",
    "pscm": "improved PSCM",
    "lsqr": "LSQR",
    "restore": "sb.restore",
}


def patterns(tables: Tables) -> Figure:
    """Figure 6.2: the three blur matrices at 200×150, darker where entries are denser."""
    figure, axes = plots.new_figure(1, 3, size=(3.3, 3.3), sharey=True)
    for ax, (kind, order, png) in zip(axes, tables["patterns"].to_numpy(), strict=True):
        ax.imshow(decode(png), cmap="gray", extent=(0, order, order, 0), interpolation="nearest")
        ax.grid(False)
        ax.spines[:].set_visible(True)
        ax.set(title=kind, xlabel="column: pixel of the scene", ylabel="row: recorded pixel")
        ax.locator_params(nbins=3)
        ax.label_outer()
    return figure


def histories(tables: Tables) -> Figure:
    """The least violation so far, by iteration. A curve that drops off the plot has converged."""
    figure, axes = plots.new_figure(1, 3, size=(3.6, 3.6), sharey=True)
    for ax, (kind, runs) in zip(axes, tables["history"].groupby("blur", sort=False), strict=True):
        for method, run in runs.groupby("method", sort=False):
            style = {"color": plots.colour(method), "label": _NAMES.get(method, method)}
            ax.loglog(run["iteration"], run["violation"].clip(lower=1e-9), **style)
        ax.set(title=kind, xlabel="iteration", ylim=(1e-4, 3))
    axes[0].set_ylabel("largest violation (white is 1)")
    plots.shared_legend(axes[0], 4)
    return figure


def restorations(tables: Tables) -> Figure:
    """Figures 6.10 and 6.11, with three more methods. Every restored image meets the same
    tolerance, 5% of the mean; titles give PSNR and SSIM against the original."""
    return _gallery(tables["restorations"], 3, (1.8, 1.8))


def tolerances(tables: Tables) -> Figure:
    """Figures 6.9 and 6.12: the original, and BSCM on the rotation blur as the tolerance falls."""
    return _gallery(tables["tolerances"], 1, (1.9, 1.9))


def noise(tables: Tables) -> Figure:
    """The rotation blur with noise, in eight bits: BSCM's best point, and regularisation."""
    return _gallery(tables["noise"], 1, (1.9, 1.9))


def tomography(tables: Tables) -> Figure:
    """A phantom, its sinogram (one row an angle), and three reconstructions that fit it to 1% of
    its mean. BSCM and auto also keep the pixels between 0 and 1."""
    return _gallery(tables["tomography"], 1, (1.7, 2.15))


def show_image(ax: Axes, image: Array, title: str, white: float = 255) -> None:
    ax.imshow(image, cmap="gray", vmin=0, vmax=white, interpolation="antialiased")
    ax.set_title(title, fontsize="small")
    ax.set_axis_off()


def _gallery(table: pd.DataFrame, rows: int, size: tuple[float, float]) -> Figure:
    figure, _ = plots.new_figure(rows, len(table) // rows, size=size)
    for ax, picture in zip(figure.axes, table.to_dict("records"), strict=True):
        title = _NAMES.get(picture["image"], picture["image"])
        if rows > 1:
            title = f"{picture['problem']}: {title}"
        if pd.notna(picture.get("tolerance")):
            title += f", tolerance {100 * picture['tolerance']:g}%"
        if pd.notna(picture["psnr"]):
            title += f"\n{picture['psnr']:.1f} dB, SSIM {picture['ssim']:.2f}"
        show_image(ax, decode(picture["png"]), title)
    return figure
