"""Small worked pictures of the iteration, and of who owns which factor."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sparsebook.core.checks import as_matrix
from sparsebook.data import gallery
from sparsebook.distributed.scaling import owners
from sparsebook.distributed.scaling.client import assign
from sparsebook.report import pictures
from sparsebook.scaling.methods import scale


def scaled_picture(sweeps: int = 3, norm: str = "inf") -> Figure:
    """The magnitudes of a badly scaled grid matrix, before and after some sweeps."""
    A = gallery.badly_scaled(gallery.convection_diffusion((6, 6)), decades=6)
    s = scale(A, schedule=[(float(norm), sweeps)])
    title = f"after sweep {sweeps} in the {norm.replace('inf', '∞')}-norm"
    return pictures.draw(pictures.magnitudes({"as given": A, title: s.apply(A)}), (-6, 6))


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
