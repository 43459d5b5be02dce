"""Small examples: the graph of the paper's Figure 3.1, and an auction to play with."""

from itertools import combinations

import numpy as np
import pandas as pd
import scipy.sparse as sp
from matplotlib.figure import Figure

from sparsebook.core.checks import as_matrix
from sparsebook.data import gallery
from sparsebook.matching import match
from sparsebook.matching.approximate import dominant_edges
from sparsebook.report import plots
from sparsebook.studies.auction_scaling.runs import published_scaling

# The edges that the paper's account of its figure names or implies.
_EDGES = {"AB": 11, "AC": 10, "BE": 9, "CF": 9, "DF": 7, "DE": 3}


def six_vertices() -> pd.DataFrame:
    """Each edge, and whether Algorithm 3 and an exhaustive search choose it."""
    ends = np.array([[ord(vertex) - ord("A") for vertex in edge] for edge in _EDGES])
    upper = sp.coo_array((list(_EDGES.values()), ends.T), shape=(6, 6))
    mate = dominant_edges(as_matrix(upper + upper.T))
    matchings = (
        edges
        for size in (1, 2, 3)
        for edges in combinations(_EDGES, size)
        if len(set("".join(edges))) == 2 * size
    )
    best = max(matchings, key=lambda edges: sum(_EDGES[edge] for edge in edges))
    table = pd.DataFrame({"edge": list(_EDGES), "weight": list(_EDGES.values())})
    return table.assign(
        approximate=(mate[ends[:, 0]] == ends[:, 1]).astype(int),
        optimal=table["edge"].isin(best).astype(int),
        source="reconstructed",
    )


def scaled_rows(rounds: int = 4) -> Figure:
    """The largest entry of each row of a small KKT matrix, after so many rounds of the auction."""
    A = gallery.cvxqp(1000)
    early = match(A, method="auction", max_rounds=rounds)
    figure, ax = plots.new_figure(size=(6, 3.4))
    for method, matrix in (
        ("none", A),
        ("auction", published_scaling(early).apply(A)),
        ("hungarian", published_scaling(match(A)).apply(A)),
    ):
        largest = np.sort(abs(matrix).max(axis=1).toarray())
        ax.semilogy(largest, color=plots.colour(method), label=method)
    matched = f"{len(early.history)} rounds: {early.size / A.shape[0]:.1%} matched"
    ax.set(xlabel="rows, sorted", ylabel="largest magnitude in the row", title=matched)
    ax.legend()
    return figure
