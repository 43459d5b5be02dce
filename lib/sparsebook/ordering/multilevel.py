"""A quick nested dissection, for when ordering and factorization take comparable times.

It dissects only the top of the tree, where the flops are. Each separator is the better of two: a
breadth-first level set, which finds the diagonal cuts of regular meshes that coarsening hides,
and the result of a multilevel search.
"""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.ordering.dissection import dissect
from sparsebook.ordering.graph import Graph
from sparsebook.ordering.separators import grow, peripheral, refine
from sparsebook.ordering.tree import EliminationTree

_COARSEST = 100
_TRIALS = 4
_CONTESTS = 3  # the first separators are sought in both ways; the rest only in those that won
_HOPELESS = 1.6  # refinement seldom gains more than this factor


def quick_dissection(graph: Graph, pieces: int = 64) -> EliminationTree:
    """Dissect until no piece has over 1 / ``pieces`` of the vertices."""
    return contested_dissection(graph, pieces)[0]


def contested_dissection(graph: Graph, pieces: int) -> tuple[EliminationTree, bool]:
    """The same, and whether the multilevel search won the first separator, which weighs most."""
    winners: list[str] = []

    def separate(piece: Graph) -> Array:
        is_contest = len(winners) < _CONTESTS
        cost, side, winner = np.inf, np.empty(0), "multilevel"
        if is_contest or "multilevel" in winners:
            cost, side = _multilevel(piece)
        if is_contest or "level set" in winners:
            rough, level_set = grow(piece, peripheral(piece))
            if rough < _HOPELESS * cost and refine(piece, level_set) < cost:
                side, winner = level_set, "level set"
        winners.append(winner)
        return side

    return dissect(graph, separate, max(graph.n // pieces, _COARSEST)), winners[:1] != ["level set"]


def _multilevel(graph: Graph) -> tuple[float, Array]:
    """Contract heavy edges, separate the smallest graph, and refine on the way back."""
    levels, strength = [], np.ones(len(graph.idx), np.int32)
    heaviest = int(1.5 * graph.weight.sum() / _COARSEST) + 2
    while graph.n > _COARSEST:
        coarse, strength, group = _coarsened(graph, strength, heaviest)
        if coarse.n > 0.9 * graph.n:
            break
        levels.append((graph, group))
        graph = coarse
    trials = [grow(graph, k * (graph.n - 1) // (_TRIALS - 1))[1] for k in range(_TRIALS)]
    cost, side = min(((refine(graph, side), side) for side in trials), key=lambda found: found[0])
    for graph, group in reversed(levels):
        side = side[group]
        cost = refine(graph, side)
    return cost, side


def _coarsened(graph: Graph, strength: Array, heaviest: int) -> tuple[Graph, Array, Array]:
    n, edges = graph.n, len(graph.idx)
    group, follower = np.full(n, -1, np.int32), np.full(n, -1, np.int32)
    leader, weight = np.empty(n, np.int32), np.empty(n, np.int32)
    count = _cluster(
        graph.ptr, graph.idx, graph.weight, strength, heaviest, group, leader, follower, weight
    )
    ptr, slot = np.zeros(count + 1, np.int64), np.full(count, -1, np.int64)
    idx, summed = np.empty(edges + 1, np.int32), np.empty(edges + 1, np.int32)
    _contract(graph.ptr, graph.idx, strength, group, leader, follower, slot, ptr, idx, summed)
    return Graph(ptr, idx[: ptr[count]], weight[:count]), summed, group


@kernel
def _cluster(
    ptr: Array,
    idx: Array,
    weight: Array,
    strength: Array,
    heaviest: int,
    group: Array,
    leader: Array,
    follower: Array,
    total: Array,
) -> int:
    """Pair each vertex along its strongest free edge, or else add it to a neighbour's group."""
    count = 0
    for v in range(len(group)):
        if group[v] >= 0:
            continue
        mate, strongest = -1, 0
        for p in range(ptr[v], ptr[v + 1]):
            pull = strength[p] * (group[idx[p]] < 0)
            if pull > strongest:
                mate, strongest = idx[p], pull
        if mate >= 0 and weight[v] + weight[mate] <= heaviest:
            group[v], group[mate], leader[count], follower[v] = count, count, v, mate
            total[count] = weight[v] + weight[mate]
            count += 1
            continue
        host, best = -1, 0.0
        for p in range(ptr[v], ptr[v + 1]):
            g = group[idx[p]]
            if g >= 0 and total[g] + weight[v] <= heaviest and strength[p] > best * total[g]:
                host, best = g, strength[p] / total[g]
        if host < 0:
            group[v], leader[count], total[count] = count, v, weight[v]
            count += 1
        else:
            group[v], follower[v], follower[leader[host]] = host, follower[leader[host]], v
            total[host] += weight[v]
    return count


@kernel
def _contract(
    ptr: Array,
    idx: Array,
    strength: Array,
    group: Array,
    leader: Array,
    follower: Array,
    slot: Array,
    new_ptr: Array,
    new_idx: Array,
    summed: Array,
) -> None:
    """The graph of the groups, with the strengths of parallel edges added."""
    out, spare = 0, len(summed) - 1
    for g in range(len(slot)):
        begin, v, slot[g] = out, leader[g], spare
        while v >= 0:
            for p in range(ptr[v], ptr[v + 1]):
                h = group[idx[p]]
                new_idx[out], summed[out] = h, 0
                is_new = slot[h] < begin
                at = out if is_new else slot[h]
                slot[h] = at
                summed[at] += strength[p]
                out += is_new
            v = follower[v]
        new_ptr[g + 1], slot[g], summed[spare] = out, -1, 0
