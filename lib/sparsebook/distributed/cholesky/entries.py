"""From any distribution of the entries of A to the one that the factorization needs."""

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel
from sparsebook.distributed.cholesky.channel import Channel
from sparsebook.distributed.cholesky.plan import Plan
from sparsebook.distributed.collective import Comm, together
from sparsebook.multifrontal.entries import Survey, symmetrized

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
    size, rank, owner = channel.comm.size, channel.rank, plan.owners(part)
    counts = np.bincount(owner, minlength=size)
    starts, entries = np.cumsum(counts) - counts, np.empty(part.nnz, _ENTRY)
    _sort_by_owner(part.ptr, part.idx, part.val, owner, starts.copy(), entries)
    words = np.split(entries.view(np.float64), _ENTRY_WORDS * starts[1:])
    due = channel.comm.alltoall([len(message) for message in words])
    others = [peer for peer in range(size) if peer != rank]
    expected = {peer: channel.expect(due[peer], peer) for peer in others if due[peer]}
    for peer in others:
        if counts[peer]:
            channel.send(words[peer], peer)
    arrived = {peer: channel.receive(message) for peer, message in expected.items()}
    channel.flush()
    pieces = [
        message.view(_ENTRY) for _, message in sorted((arrived | {rank: words[rank]}).items())
    ]
    row, column, value = (
        np.concatenate([p[f] for p in pieces]) for f in ("row", "column", "value")
    )
    return sp.coo_array((value, (row, column)), shape=part.shape)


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
                f"and A[{j}, {i}] = {A[j, i]}; if A holds one triangle, pass "
                "A + A.T - scipy.sparse.diags_array(A.diagonal()), and otherwise (A + A.T) / 2"
            )
    return symmetric, diagonal


@kernel
def _sort_by_owner(
    ptr: Array, idx: Array, val: Array, owner: Array, cursor: Array, entries: Array
) -> None:
    for j in range(len(ptr) - 1):
        for p in range(ptr[j], ptr[j + 1]):
            entry = entries[cursor[owner[p]]]
            entry["row"], entry["column"], entry["value"] = idx[p], j, val[p]
            cursor[owner[p]] += 1
