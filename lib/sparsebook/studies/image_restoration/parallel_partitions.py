"""The communication that each partitioning scheme leaves: Tables 6.4 and 6.5 of the thesis."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sparsebook.core.csc import MatrixLike
from sparsebook.data.gallery.blur import blur
from sparsebook.partition.distribution import Distribution
from sparsebook.partition.hypergraph import incidence
from sparsebook.partition.metrics import METRIC_OF_EXCHANGE, Transfer, communication, line_traffic
from sparsebook.partition.models import distribute
from sparsebook.partition.owners import balanced_owners
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.image_restoration.problem import KINDS, Shape, identity

IDENTITY = ["matrix", "source", "parts", "scheme"]
# The thesis's four schemes, each a model and an exchange.
SCHEMES = {
    "rowwise": ("rowwise", "point-to-point"),
    "checkerboard": ("checkerboard", "point-to-point"),
    "all-to-all": ("checkerboard", "all-to-all"),
    "fine-grain": ("fine-grain", "point-to-point"),
}
_FIGURES = ("volume", "messages", "max_volume", "max_messages")


def partition(H: MatrixLike, parts: int, scheme: str, seed: int) -> Distribution:
    model, exchange = SCHEMES[scheme]
    return distribute(H, parts, model, metric=METRIC_OF_EXCHANGE[exchange], seed=seed)


def identify(kind: str, shape: Shape, parts: int, scheme: str) -> Row:
    return identity(kind, shape) | {"parts": parts, "scheme": scheme}


def beside_published(ours: pd.DataFrame, name: str) -> pd.DataFrame:
    """Add a table of the thesis. A size that it lacks gets its smallest, and is marked so."""
    theirs = published(__package__, name)
    smallest = {matrix[:3]: matrix for matrix in theirs["matrix"][::-1]}
    known = ours["matrix"].isin(theirs["matrix"])
    shown = ours["matrix"].where(known, ours["matrix"].str[:3].map(smallest))
    theirs = theirs.rename(columns={"matrix": "published_matrix"})
    both = beside(
        ours.assign(published_matrix=shown), theirs, "published_matrix", "parts", "scheme"
    )
    return both.drop(columns="published_matrix") if known.all() else both


def traffic(study: Study, shape: Shape, parts: Sequence[int]) -> pd.DataFrame:
    """Every figure of every partition at one size."""
    cases = study.progress(itertools.product(KINDS, parts), "partitions")
    rows = [study.case(_traffic, kind, shape, count, study.seed) for kind, count in cases]
    return pd.DataFrame(itertools.chain(*rows))


def table6_4(traffic: pd.DataFrame) -> pd.DataFrame:
    columns = ["imbalance", *_FIGURES, "max_volume_transposed", "max_messages_transposed"]
    columns = [*IDENTITY, *columns, "first_phase_messages"]
    totals = {"volume": "words", "messages": "messages", "first_phase_messages": "first phase"}
    return arrange(
        beside_published(traffic[columns], "table6_4"),
        Group("", {"imbalance": "imbalance, %"}, 100),
        Group("In all", totals),
        Group("Most in H x", _pair("max_{}")),
        Group("Most in Hᵀ π", _pair("max_{}_transposed")),
    )


def table6_5(traffic: pd.DataFrame) -> pd.DataFrame:
    columns = [f"{phase}_{figure}" for phase in ("expand", "fold") for figure in _FIGURES]
    columns = [*IDENTITY, "mesh_rows", "mesh_columns", *columns]
    return arrange(
        beside_published(traffic.loc[traffic["scheme"] != "rowwise", columns], "table6_5"),
        Group("Expand, in all", _pair("expand_{}")),
        Group("Expand, most", _pair("expand_max_{}")),
        Group("Fold, in all", _pair("fold_{}")),
        Group("Fold, most", _pair("fold_max_{}")),
        hide=["mesh_rows", "mesh_columns"],
    )


def _pair(pattern: str) -> dict[str, str]:
    return {pattern.format("volume"): "words", pattern.format("messages"): "messages"}


def pixel_owners(shape: Shape, parts: int, seed: int) -> pd.DataFrame:
    """The owner of each pixel of the blurred image, on a grid about 80 wide."""
    y, x = np.mgrid[: shape[0] : max(1, shape[1] // 80), : shape[1] : max(1, shape[1] // 80)]
    owners = {
        f"{kind} {scheme}": partition(blur(kind, shape), parts, scheme, seed).row_owner
        for scheme in ("rowwise", "checkerboard")
        for kind in KINDS
    }
    grid = {name: owner.reshape(shape)[y, x].ravel() for name, owner in owners.items()}
    return pd.DataFrame({"y": y.ravel(), "x": x.ravel(), **grid})


def _traffic(kind: str, shape: Shape, parts: int, seed: int) -> list[Row]:
    H, rows = blur(kind, shape), []
    for scheme, (_, exchange) in SCHEMES.items():
        d = partition(H, parts, scheme, seed)
        sent = communication(d, exchange=exchange)
        row = identify(kind, shape, parts, scheme) | {"imbalance": d.imbalance}
        row |= dict(zip(("mesh_rows", "mesh_columns"), d.mesh or (np.nan, np.nan), strict=True))
        row |= _figures(sent.product, "{}") | _figures(sent.transposed_product, "{}_transposed")
        row |= _figures(sent.columns, "expand_{}") | _figures(sent.rows.reversed(), "fold_{}")
        if scheme == "rowwise":
            owners = balanced_owners(incidence(d.col, d.part, (d.shape[1], parts)), d.col_owner)
            row["first_phase_messages"] = line_traffic(d.col, d.part, owners, parts).total_messages
        rows.append(row)
    return rows


def _figures(sent: Transfer, pattern: str) -> dict[str, int]:
    values = sent.total_volume, sent.total_messages, sent.max_volume, sent.max_messages
    return {pattern.format(name): value for name, value in zip(_FIGURES, values, strict=True)}
