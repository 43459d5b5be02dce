"""Local search that balances several weights of each vertex at once, which Mt-KaHyPar cannot.

It minimises  cut + penalty · Σ max(0, load[p, c] − limit[c])²  over parts p and constraints c, by
moving single vertices. The penalty starts small, so that the cheapest moves restore the balance,
and grows until nothing is overloaded. Moves that change nothing are taken too: they carry the
boundary across the plateaus on which a strict descent would stop.
"""

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel
from sparsebook.partition.hypergraph import Hypergraph, compressed, incidence

_GROWTH = 1.5
_RIGID = 1e9  # a penalty that no saving in the cut can outweigh
_POLISHING_SWEEPS = 12


def refine(
    graph: Hypergraph,
    labels: Array,
    parts: int,
    metric: str,
    limit: Array,
    weights: sp.csr_array | None = None,
) -> Array:
    """Improved ``labels``. Vertex v weighs ``weights[v, c]`` in constraint c, if given."""
    if weights is None:
        weights = sp.csr_array(graph.weights[:, None])
    labels = labels.astype(np.int32)
    if parts == 1 or weights.nnz == 0:
        return labels
    count, nets = len(labels), graph.nets()
    load = (incidence(labels, np.arange(count), (parts, count)) @ weights).toarray()
    incident = incidence(graph.pins, nets, (count, len(graph.ptr) - 1))
    # Net n meets the parts met[ptr[n]:ptr[n] + spread[n]], with tally[...] pins in each.
    met, tally = np.zeros((2, len(nets)), np.int32)
    spread = np.zeros(len(graph.ptr) - 1, np.int32)
    _count_pins(graph.ptr, graph.pins, labels, met, tally, spread)
    cuts = (*compressed(incident), graph.ptr, met, tally, spread)
    balance = (*compressed(weights), weights.data.astype(np.int64), labels, load, limit)

    def sweep(penalty: float) -> int:
        visit = (load > limit).any(axis=1)[labels]
        visit[graph.pins[spread[nets] > 1]] = True
        vertices, gain = np.flatnonzero(visit), np.zeros(parts, np.int64)
        return int(_sweep(vertices, penalty, gain, *cuts, *balance, metric == "cut-net"))

    penalty = 0.1 / (weights.data.mean() * max(1, (load - limit).max()))
    while (load > limit).any() and penalty < 1e3:
        sweep(penalty)
        penalty *= _GROWTH
    for _ in range(_POLISHING_SWEEPS):
        if sweep(_RIGID) == 0:
            break
    return labels


@inner
def _add_pin(
    first: int, n: int, p: int, change: int, met: Array, tally: Array, spread: Array
) -> None:
    """Change the number of pins that net ``n``, whose slots start at ``first``, has in part p."""
    slot, end = first, first + spread[n]
    while slot < end and met[slot] != p:
        slot += 1
    if slot == end:
        met[slot], tally[slot] = p, 0
        spread[n] += 1
    tally[slot] += change
    if tally[slot] == 0:
        met[slot], tally[slot] = met[end - 1], tally[end - 1]
        spread[n] -= 1


@kernel
def _count_pins(
    ptr: Array, pins: Array, labels: Array, met: Array, tally: Array, spread: Array
) -> None:
    for n in range(len(spread)):
        for k in range(ptr[n], ptr[n + 1]):
            _add_pin(ptr[n], n, np.int64(labels[pins[k]]), 1, met, tally, spread)


@inner
def _overload_growth(excess: int, change: int) -> float:
    return float(max(0, excess + change)) ** 2 - float(max(0, excess)) ** 2


@kernel
def _sweep(
    visit: Array, penalty: float, gain: Array,
    net_ptr: Array, nets: Array, ptr: Array, met: Array, tally: Array, spread: Array,
    weight_ptr: Array, constraint: Array, weight: Array,
    labels: Array, load: Array, limit: Array, cut_net: bool,
) -> int:  # fmt: skip
    """Move each vertex of ``visit`` to its best part, if that is no worse. Returns the moves."""
    moves = 0
    for v in visit:
        p, common = np.int64(labels[v]), 0  # moving v to q lowers the cut by common + gain[q]
        for k in range(net_ptr[v], net_ptr[v + 1]):
            n = nets[k]
            size = ptr[n + 1] - ptr[n]
            common -= spread[n] == 1 if cut_net else True
            for slot in range(ptr[n], ptr[n] + spread[n]):
                if met[slot] == p:
                    common += tally[slot] == 1 and not cut_net
                else:
                    gain[met[slot]] += tally[slot] == size - 1 or not cut_net
        relief = 0.0
        for k in range(weight_ptr[v], weight_ptr[v + 1]):
            c = constraint[k]
            relief -= _overload_growth(load[p, c] - limit[c], -weight[k])
        target, best = p, -1e-9
        for q in range(len(gain)):
            saving, change = common + gain[q], relief
            gain[q] = 0
            if q == p or saving + penalty * relief <= best:
                continue
            for k in range(weight_ptr[v], weight_ptr[v + 1]):
                c = constraint[k]
                change -= _overload_growth(load[q, c] - limit[c], weight[k])
            if saving + penalty * change > best:
                target, best = np.int64(q), saving + penalty * change
        if target == p:
            continue
        labels[v] = target
        moves += 1
        for k in range(weight_ptr[v], weight_ptr[v + 1]):
            load[p, constraint[k]] -= weight[k]
            load[target, constraint[k]] += weight[k]
        for k in range(net_ptr[v], net_ptr[v + 1]):
            net = np.int64(nets[k])
            _add_pin(ptr[net], net, p, -1, met, tally, spread)
            _add_pin(ptr[net], net, target, 1, met, tally, spread)
    return moves
