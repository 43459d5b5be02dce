"""Pictures of the magnitudes in matrices, kept as tables so that they can be drawn again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.report.plots import new_figure


def magnitudes(stages: Mapping[str, MatrixLike], bins: int = 96) -> pd.DataFrame:
    """For each named matrix, log10 of the largest magnitude in each occupied cell of a grid."""
    grids = (_cells(as_matrix(A), bins).assign(stage=stage) for stage, A in stages.items())
    return pd.concat(grids, ignore_index=True)


def draw(cells: pd.DataFrame, limits: tuple[float, float]) -> Figure:
    """A panel for each stage of ``magnitudes``, on one colour scale between ``limits``."""
    stages = cells.groupby("stage", sort=False)
    figure, axes = new_figure(1, len(stages), size=(3.0, 3.5), squeeze=False, sharey=True)
    for ax, (stage, own) in zip(axes.flat, stages, strict=True):
        image = spy(ax, own, limits)
        ax.set_title(stage)
        ax.label_outer()
    extend = "min" if cells["log10"].min() < limits[0] else "neither"
    figure.colorbar(image, ax=axes, label="log₁₀ of the magnitude", extend=extend, shrink=0.8)
    return figure


def _cells(A: Csc, bins: int) -> pd.DataFrame:
    m, n = A.shape
    step = -(-max(m, n) // bins)
    entries = {"row": A.idx // step, "column": A.columns() // step, "log10": np.log10(abs(A.val))}
    cells = pd.DataFrame(entries).groupby(["row", "column"], as_index=False).max()
    return cells.round(2).assign(step=step, rows=m, columns=n)


def spy(ax: Axes, cells: pd.DataFrame, limits: tuple[float, float]) -> Any:
    """Draw one matrix, and return the image for a colour bar."""
    step, m, n = cells[["step", "rows", "columns"]].iloc[0]
    grid = np.full((-(-m // step), -(-n // step)), np.nan)
    grid[cells["row"], cells["column"]] = cells["log10"]
    extent = (0, grid.shape[1] * step, grid.shape[0] * step, 0)
    ax.grid(False)
    ax.spines[:].set_visible(True)
    image = ax.imshow(grid, "viridis_r", clim=limits, extent=extent, interpolation="nearest")
    ax.set(xlabel="column", ylabel="row", aspect="equal" if 0.2 < m / n < 5 else "auto")
    return image
