"""From any distribution of the entries of A to the one that the factorization needs."""

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.distributed.cholesky.channel import Channel
from sparsebook.distributed.cholesky.stats import WAITING
from sparsebook.distributed.collective import Comm, together
from sparsebook.distributed.exchange import route
from sparsebook.distributed.messages import gather
from sparsebook.solvers.entries import Survey
from sparsebook.solvers.symmetry import not_symmetric, symmetric_part, unsymmetric_pair


def as_real_matrix(A: MatrixLike, name: str) -> Csc:
    """A, or a rank's part of it, checked."""
    matrix = as_matrix(A, name=name, square=True)
    if matrix.val.dtype.kind == "c":
        raise InputError(
            f"{name} is complex, but the distributed Cholesky factorization takes real matrices "
            "only; sb.cholesky factors a Hermitian one on one machine"
        )
    return matrix


def gather_pattern(comm: Comm, part: Csc) -> sp.coo_array | None:
    """On rank 0, a boolean matrix with the pattern of all parts together. Collective."""
    indices = gather(comm, np.stack([part.idx, part.columns()]))
    if comm.rank > 0:
        return None
    rows, columns = np.hstack(indices)
    return sp.coo_array((np.ones(len(rows), bool), (rows, columns)), shape=part.shape)


def redistribute(part: Csc, owner: Array, channel: Channel) -> sp.coo_array:
    """Send each entry to its owner, as its mirror image is too; returns all that came here."""
    fields = part.idx, part.columns(), part.val
    with channel.ledger.timing(WAITING):
        row, column, value = route(channel.comm, owner, *fields)
    for peer, count in enumerate(np.bincount(owner).tolist()):
        for field in fields if count and peer != channel.rank else ():
            channel.ledger.count_message(count * field.itemsize)
    return sp.coo_array((value, (row, column)), shape=part.shape)


def symmetric_share(arrived: sp.coo_array, channel: Channel, rounding: float) -> tuple[Csc, Csc]:
    """A rank's entries, summed and checked against their mirrors; and their symmetric part."""
    with together(channel.comm):
        entries = as_matrix(arrived)
    if all(channel.comm.allgather(entries.is_symmetric())):
        return entries, entries
    pair = unsymmetric_pair(entries, Survey.of(entries), rounding, total=channel.total)
    offsets = entries.idx - entries.columns()
    sides = channel.comm.allgather([offsets.max(initial=0) > 0, offsets.min(initial=0) < 0])
    with together(channel.comm):
        if pair is not None:
            raise not_symmetric("cholesky", entries, *pair, *np.any(sides, axis=0))
    return entries, symmetric_part(entries)
