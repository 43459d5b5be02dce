"""How the ranks of one run communicate: along columns, along rows, and in global sums."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice
from sparsebook.core.errors import InputError
from sparsebook.distributed.collective import Comm, private
from sparsebook.distributed.exchange import Exchange
from sparsebook.distributed.surrogate.combining import Combining
from sparsebook.distributed.surrogate.piece import Piece
from sparsebook.partition.metrics import METRIC_OF_EXCHANGE

METHODS = ("bscm", "pscm")


@dataclass(frozen=True)
class Code:
    """One of the seven codes: a method, an r × c mesh (None for fine-grain), and an exchange."""

    method: str
    mesh: tuple[int, int] | None
    exchange: str


def as_code(method: Any, mesh: tuple[int, int] | None, exchange: Any) -> Code:
    """A checked ``Code``."""
    code = Code(
        as_choice(method, METHODS, "method"),
        mesh,
        as_choice(exchange, METRIC_OF_EXCHANGE, "exchange"),
    )
    if mesh is None and (method == "pscm" or exchange == "all-to-all"):
        raise InputError(
            "a fine-grain distribution has no blocks of rows and no mesh, "
            "so it needs method='bscm' and exchange='point-to-point'"
        )
    return code


@dataclass(frozen=True, eq=False)
class Links:
    """All ranks, those of this rank's mesh row, and the exchanges of x and of y."""

    comm: Comm
    mesh_row: Comm
    columns: Exchange | Combining
    rows: Exchange | Combining


@contextmanager
def linked(comm: Comm, piece: Piece, code: Code) -> Iterator[Links]:
    """Set up the communication on communicators of its own, and free it afterwards. Collective."""
    i, j = divmod(comm.rank, code.mesh[1] if code.mesh else 1)
    columns: Exchange | Combining
    rows: Exchange | Combining
    with private(comm) as everyone, private(comm, i) as mesh_row, private(comm, j) as mesh_column:
        if code.exchange == "all-to-all":
            columns, rows = Combining(mesh_column, piece.columns), Combining(mesh_row, piece.shared)
        else:
            columns = Exchange.of_owners(everyone, piece.columns.index, piece.columns.owner)
            rows = Exchange.of_owners(everyone, piece.shared.index, piece.shared.owner)
        with closing(columns), closing(rows):
            yield Links(everyone, mesh_row, columns, rows)


def gather(comm: Comm, *values: float) -> list[list[float]]:
    """Every rank's ``values``, one row a rank.

    Summing them here costs one collective for sums and maxima alike, and gives every rank the same
    bits, so that all take the same decisions.
    """
    if comm.size == 1:
        return [list(values)]
    table = np.empty((comm.size, len(values)))
    comm.Allgather(np.array(values, float), table)
    return table.tolist()
