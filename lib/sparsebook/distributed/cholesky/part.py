"""What rank 0 tells each rank of a plan, so that no other rank ever holds the whole of it."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import InputError
from sparsebook.distributed.cholesky.mapping import Mapping
from sparsebook.distributed.cholesky.plan import Plan
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.ordering.graph import buckets, inverse


@dataclass(frozen=True, eq=False)
class Part:
    """The fronts that a rank works on, and their children, as the plan of a smaller matrix.

    These nodes include all their ancestors, so their pivots make up a principal submatrix of A.
    Its index k is ``indices[k]`` of A, and its pivot j is ``pivots[j]`` of the whole; both ascend.
    The plan keeps the whole's numbers for ranks and blocks, and the whole's totals.
    """

    plan: Plan
    indices: Array
    pivots: Array

    def submatrix(self, entries: Csc) -> Csc:
        """A rank's entries, whose pattern is symmetric, in the numbering of its part."""
        local = np.full(entries.shape[0], -1, np.int32)
        local[self.indices] = np.arange(len(self.indices))
        idx = local[entries.idx]
        if idx.min(initial=0) < 0:
            p = idx.argmin()
            raise no_place(entries.idx[p], entries.columns()[p])
        ptr = np.append(entries.ptr[self.indices], entries.nnz)
        return Csc((len(self.indices), len(self.indices)), ptr, idx, entries.val)


def no_place(i: int, j: int) -> InputError:
    """The error for an entry that the analysis did not foresee."""
    return InputError(f"analysis is of another pattern: it has no place for A[{i}, {j}]")


def cut(plan: Plan, rank: int) -> Part:
    """A node concerns every rank of its parent's subcube, where its update matrix ends up."""
    whole, mapping = plan.analysis, plan.mapping
    reach = mapping.dimension[np.where(whole.parent < 0, np.arange(whole.nodes), whole.parent)]
    nodes = np.flatnonzero((mapping.base ^ rank) >> reach == 0)
    (first, pivots), (row_ptr, rows) = spans(whole.first, nodes), spans(whole.row_ptr, nodes)
    local = np.empty(whole.n, np.int32)
    local[pivots] = np.arange(len(pivots))
    indices = np.sort(whole.permutation[pivots])
    position = local[whole.position[indices]].astype(np.int64)
    parent = np.where(whole.parent[nodes] < 0, -1, nodes.searchsorted(whole.parent[nodes]))
    child_ptr, children = buckets(parent, len(nodes))
    analysis = replace(
        whole,
        n=len(pivots),
        permutation=inverse(position),
        position=position,
        first=first,
        parent=parent,
        subtree_start=nodes.searchsorted(whole.subtree_start[nodes]),
        child_ptr=child_ptr,
        children=children,
        row_ptr=row_ptr,
        rows=local[whole.rows[rows]],
        relative=whole.relative[rows],
        work=whole.work[nodes],
        paired=whole.paired[pivots],
    )
    own = Mapping(mapping.size, mapping.base[nodes], mapping.dimension[nodes])
    return Part(Plan(analysis, own, plan.block_size, plan.block[pivots]), indices, pivots)


def spans(ptr: Array, chosen: Array) -> tuple[Array, Array]:
    """The ranges ``ptr[k]:ptr[k + 1]`` of the chosen k, joined: their new ptr, and the items."""
    lengths = ptr[chosen + 1] - ptr[chosen]
    starts = np.append(0, lengths.cumsum())
    items = np.repeat(ptr[chosen] - starts[:-1], lengths)
    items += np.arange(len(items))
    return starts, items


@dataclass(frozen=True, eq=False)
class Outline:
    """An ``Analysis`` without its tree: the totals and the order of the pivots."""

    n: int
    ordering: str
    reason: str
    nodes: int
    largest_front: int
    factor_entries: int
    flops: float
    padded_entries: int
    padded_flops: float
    stack_entries: int
    position: Array

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        values = {field.name: getattr(analysis, field.name) for field in fields(cls)}
        return replace(cls(**values), position=analysis.position.astype(np.int32))

    @property
    def permutation(self) -> Array:
        return inverse(self.position)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"this outline has no {name}; only rank 0 holds the whole analysis")
