"""Which subcube of ranks factors each node of the assembly tree.

A subcube of dimension d is the 2ᵈ ranks that agree in all but their d lowest bits. Both mappings
start with the roots and all ranks. They give nodes to the whole subcube until the subtrees left
can be halved, then go on in each half (Karypis and Kumar, Program 4.1).
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparsebook.core.checks import as_choice, as_number
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel

MAPPINGS = ("subforest", "subtree")
SELECTIONS = {"alternate": ("subtree", "node"), "subtree": ("subtree",), "node": ("node",)}
# Subtree-to-subcube splits at the first fork, and packs many children in two as a binary tree
# would. But a twig with under a tenth of its sibling's work must not get half of the ranks.
_ANY_FORK = 0.9


@dataclass(frozen=True, eq=False)
class Mapping:
    """Node s belongs to the ``2 ** dimension[s]`` ranks from ``base[s]`` on, of ``size`` in all."""

    size: int
    base: Array
    dimension: Array

    def efficiency_bound(self, work: Array) -> float:
        """W / (P T), where T(subcube) = its own work / its size + the larger T of its halves."""
        time = np.zeros(2 * self.size)
        for d in range(self.size.bit_length()):
            mine = self.dimension == d
            own = np.bincount(self.base[mine] >> d, work[mine], self.size >> d)
            time = own / 2**d + np.maximum(time[::2], time[1::2])
        return float(work.sum() / (self.size * time[0])) if time[0] else 1.0


def map_tree(
    parent: Array,
    work: Array,
    size: int,
    *,
    mapping: str = "subforest",
    tolerance: float = 0.05,
    selection: str = "alternate",
) -> Mapping:
    """Map a postordered forest, with ``work[s]`` in node s itself, onto ``size`` ranks."""
    check_rank_count(size)
    as_choice(mapping, MAPPINGS, "mapping")
    tolerance = as_number(tolerance, "tolerance", 0.0, 1.0)
    rules = SELECTIONS[as_choice(selection, SELECTIONS, "selection")]
    if mapping == "subtree":
        tolerance, rules = _ANY_FORK, SELECTIONS["subtree"]
    forest = Forest(parent, work)
    result = Mapping(size, np.zeros(len(parent), np.int64), np.zeros(len(parent), np.int64))
    subcubes = [(np.flatnonzero(parent < 0).tolist(), 0, size.bit_length() - 1)]
    while subcubes:
        roots, base, d = subcubes.pop()
        if d == 0:
            for s in roots:
                result.base[forest.start[s] : s + 1] = base
            continue
        shared, low, high = _partition(forest, roots, tolerance, rules)
        result.base[shared], result.dimension[shared] = base, d
        subcubes += [(low, base, d - 1), (high, base + 2 ** (d - 1), d - 1)]
    return result


def check_rank_count(size: int) -> None:
    """Refuse a number of ranks that is no hypercube."""
    if size < 1 or size & (size - 1):
        fewer = 2 ** max(size.bit_length() - 1, 0)
        raise InputError(
            f"the distributed Cholesky factorization needs a power of two ranks, not {size}; "
            f"use {fewer} of them, with ranks.first({fewer}) or comm.Split"
        )


class Forest:
    """The subtree of s is nodes ``start[s]..s``, and holds ``total[s]`` of the work."""

    def __init__(self, parent: Array, work: Array) -> None:
        self.work, self.total = work, work.astype(np.float64)
        self.start = np.arange(len(parent))
        _accumulate(parent, self.total, self.start)

    def children(self, s: int) -> Iterator[int]:
        child = s - 1
        while child >= self.start[s]:
            yield child
            child = int(self.start[child]) - 1

    def halve(self, roots: list[int]) -> tuple[list[int], list[int], float]:
        """Pack subtrees in two bins, heaviest first; the bins and their relative difference."""
        bins: tuple[list[int], list[int]] = ([], [])
        load = [0.0, 0.0]
        for negated, s in sorted(zip((-self.total[roots]).tolist(), roots, strict=True)):
            lighter = int(load[1] < load[0])
            bins[lighter].append(s)
            load[lighter] -= negated
        return *bins, 1 - min(load) / max(load) if max(load) else 0.0


class _Queue:
    """The roots of the subtrees that have no subcube yet, in a heap for each selection rule."""

    def __init__(self, forest: Forest, roots: list[int]) -> None:
        self._forest = forest
        self._heaps: dict[str, list[tuple[float, int]]] = {"subtree": [], "node": []}
        self.roots: set[int] = set()
        self.total = 0.0
        for s in roots:
            self._insert(s)

    def heaviest(self, rule: str) -> int:
        heap = self._heaps[rule]
        while heap[0][1] not in self.roots:
            heapq.heappop(heap)
        return heap[0][1]

    def expand(self, s: int) -> None:
        """Replace s by its children."""
        self.roots.remove(s)
        self.total -= self._forest.total[s]
        for child in self._forest.children(s):
            self._insert(child)

    def _insert(self, s: int) -> None:
        self.roots.add(s)
        self.total += self._forest.total[s]
        heapq.heappush(self._heaps["subtree"], (-self._forest.total[s], s))
        heapq.heappush(self._heaps["node"], (-self._forest.work[s], s))


def _partition(
    forest: Forest, roots: list[int], tolerance: float, rules: tuple[str, ...]
) -> tuple[list[int], list[int], list[int]]:
    """The nodes that a whole subcube shares, and the roots of each half's subforest."""
    queue, turns = _Queue(forest, roots), itertools.cycle(rules)
    shared: list[int] = []
    while queue.roots:
        s = queue.heaviest("subtree")
        if len(queue.roots) > 1:
            # Not packing while one subtree outweighs all others keeps long chains cheap.
            if queue.total >= (2 - tolerance) * forest.total[s]:
                low, high, difference = forest.halve(list(queue.roots))
                if difference <= tolerance:
                    return shared, low, high
            s = queue.heaviest(next(turns))
        shared.append(s)
        queue.expand(s)
    return shared, [], []


@kernel
def _accumulate(parent: Array, total: Array, start: Array) -> None:
    for s in range(len(parent)):
        p = parent[s]
        if p >= 0:
            total[p] += total[s]
            start[p] = min(start[p], start[s])
