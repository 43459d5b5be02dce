"""What the tour shows besides its figure: a small table, and photographs."""

import pandas as pd

import sparsebook as sb
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.report import plots
from sparsebook.studies import display


def delays(A: MatrixLike, scalings: list[str | None]) -> pd.DataFrame:
    """What each scaling does for the LDLᵀ factorization of a generated matrix."""
    rows = []
    for scaling in scalings:
        stats = sb.ldlt(A, scaling=scaling, engine="multifrontal").stats
        rows.append([scaling or "none", "generated", stats.delayed_pivots, stats.factor_entries])
    return pd.DataFrame(rows, columns=["scaling", "source", "delayed_pivots", "factor_entries"])


def show(**images: Array) -> None:
    """Grey images in 0..1, side by side under their names."""
    figure, axes = plots.new_figure(1, len(images), size=(2.8, 3.0))
    for ax, (name, image) in zip(axes, images.items(), strict=True):
        ax.imshow(image, cmap="gray", vmin=0, vmax=1)
        ax.set_title(name)
        ax.set_axis_off()
    display.picture(plots.render(figure, "png"))
