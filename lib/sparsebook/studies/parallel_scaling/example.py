"""Small worked pictures of the iteration, and of who owns which factor."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sparsebook.core.checks import as_matrix
from sparsebook.data import gallery
from sparsebook.distributed import owners
from sparsebook.distributed.scaling import assign
from sparsebook.report import plots
from sparsebook.scaling.methods import scale


def scaled_picture(sweeps: int = 3, norm: str = "inf") -> Figure:
    """The magnitudes of a badly scaled grid matrix, before and after some sweeps."""
    A = gallery.badly_scaled(gallery.convection_diffusion((6, 6)), decades=6)
    s = scale(A, schedule=[(float(norm), sweeps)])
    figure, axes = plots.new_figure(1, 2, size=(4.2, 3.6))
    titles = "as given", f"after sweep {sweeps} in the {norm.replace('inf', '∞')}-norm"
    for ax, matrix, title in zip(axes, (A, s.apply(A)), titles, strict=True):
        image = plots.spy(ax, plots.magnitude_grid(as_matrix(matrix)), (-6, 6))
        ax.set_title(title)
    figure.colorbar(image, ax=axes, label="log₁₀ of the magnitude")
    return figure


def ownership(parts: int = 3) -> pd.DataFrame:
    """The rank of each entry of a small matrix, and the owners of its row and of its column."""
    A = as_matrix(gallery.laplacian((4, 4)))
    part, lines = assign(A, parts, "fine-grain"), {"row": A.idx, "column": A.columns()}
    table = pd.DataFrame({**lines, "source": "generated", "rank": part})
    for rule in owners.RULES:
        offers = owners.bids(rule, lines["row"], lines["column"], part)
        for (kind, own), offer in zip(lines.items(), offers, strict=True):
            table[f"{rule}_{kind}_owner"] = owners.predict(np.max(own) + 1, own, part, offer)[own]
    return table
