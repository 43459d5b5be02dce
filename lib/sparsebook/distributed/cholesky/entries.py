"""From any distribution of the entries of A to the one that the factorization needs."""

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import InputError
from sparsebook.distributed.cholesky.channel import Channel
from sparsebook.distributed.cholesky.plan import Plan
from sparsebook.distributed.collective import Comm, together
from sparsebook.multifrontal.entries import Survey, symmetrized
from sparsebook.ordering.graph import buckets

_ENTRY = np.dtype([("row", np.int32), ("column", np.int32), ("value", np.float64)])
_ENTRY_WORDS = 2


def gather_pattern(comm: Comm, part: Csc) -> sp.coo_array | None:
    """On rank 0, a boolean matrix with the pattern of all parts together. Collective."""
    indices = comm.gather(np.stack([part.idx, part.columns()]))
    if comm.rank > 0:
        return None
    rows, columns = np.hstack(indices)
    return sp.coo_array((np.ones(len(rows), bool), (rows, columns)), shape=part.shape)


def redistribute(part: Csc, plan: Plan, channel: Channel) -> sp.coo_array:
    """Send aᵢⱼ and aⱼᵢ to the rank that holds their entry of L; returns all that came here."""
    column, position = part.columns(), plan.analysis.position
    i, j = position[part.idx], position[column]
    ptr, order = buckets(plan.owners(np.maximum(i, j), np.minimum(i, j)), channel.comm.size)
    entries = np.empty(part.nnz, _ENTRY)
    entries["row"], entries["column"] = part.idx[order], column[order]
    entries["value"] = part.val[order]
    words = np.split(entries.view(np.float64), _ENTRY_WORDS * ptr[1:-1])
    due = channel.comm.alltoall([len(message) for message in words])
    others = [peer for peer in range(channel.comm.size) if peer != channel.rank]
    expected = {peer: channel.expect(due[peer], peer) for peer in others if due[peer]}
    for peer in others:
        if len(words[peer]):
            channel.send(words[peer], peer)
    arrived = [words[channel.rank], *map(channel.receive, expected.values())]
    channel.flush()
    entries = np.concatenate(arrived).view(_ENTRY)
    places = (entries["row"].copy(), entries["column"].copy())
    return sp.coo_array((entries["value"].copy(), places), shape=part.shape)


def symmetric_share(arrived: sp.coo_array, channel: Channel) -> tuple[Csc, Array]:
    """A rank's entries, summed and checked against their mirror images, and A's whole diagonal."""
    with together(channel.comm):
        entries = as_matrix(arrived)
    diagonal = channel.total(Survey(entries).diagonal)
    with together(channel.comm):
        symmetric, i, j = symmetrized(entries, diagonal)
        if symmetric is None:
            A = entries.to_scipy()
            raise InputError(
                f"cholesky needs both triangles of a symmetric matrix, but A[{i}, {j}] = {A[i, j]} "
                f"and A[{j}, {i}] = {A[j, i]}; add the missing triangle, or pass (A + A.T) / 2"
            )
    return symmetric, diagonal
