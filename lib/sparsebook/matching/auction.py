"""Hogg and Scott's auctions (Algorithms 1 and 2): columns bid for rows, whose prices rise.

Their weight w_ij = 2α + log|a_ij| - c_j is never stored. It is ``2α + least[j] - cost[p]``, with
cost = -log|a_ij|, ``least`` its minimum in each column, and α the widest range of any column. A
row's price is -u_i, so that u and v are the logarithms of the scaling, as for the exact methods.
A column's v starts at ``least``, and is then that of its last bid, even if it is outbid.
"""

import numba
import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.matching.bidding import two_cheapest
from sparsebook.matching.cardinality import maximum_matching
from sparsebook.matching.pairs import SLICE, Pairs, Solution
from sparsebook.matching.threads import numba_threads

_PATIENCE = 100


def auction(
    C: Csc, threads: int | None, complete: bool, max_rounds: int | None
) -> tuple[Solution, Array]:
    """The matching and duals, and the size after each round. ``threads=None`` is Algorithm 1."""
    m, n = C.shape
    least = np.empty(n)
    alpha = _column_ranges(C.ptr, C.val, least)
    pairs, u = Pairs.empty(C.shape), np.zeros(m)
    if alpha == 0:  # nothing to bid on: every maximum matching is optimal
        size = n - maximum_matching(C, pairs)
        return Solution(pairs.row_of_col, u, least), np.array([size])
    goal = n - maximum_matching(C, Pairs.empty(C.shape)) if complete else min(m, n)
    v = least.copy()
    market = (C.ptr, C.idx, C.val, least, 2 * max(alpha, 1.0), goal, complete, u, v, *pairs)
    history = _run(market, C.shape, threads, max_rounds)
    return Solution(pairs.row_of_col, u, v), history


def _run(
    market: tuple[object, ...], shape: tuple[int, int], threads: int | None, max_rounds: int | None
) -> Array:
    """Hold rounds, a slice at a time. ``sizes[r]`` is the size of the matching after round r."""
    m, n = shape
    bidders, count = np.arange(n, dtype=np.int32), n
    sizes, rounds = np.zeros(1, np.int64), 0
    if threads:
        private = np.zeros((threads, m)), np.full((threads, m), -1)
        books = (*private, np.empty(n, np.int64), np.empty(n))
    while count and rounds != max_rounds:
        if rounds + 1 == len(sizes):
            sizes = np.append(sizes, np.zeros(rounds + 128, np.int64))
            sizes = sizes if max_rounds is None else sizes[: max_rounds + 1]
        state = (bidders, count, sizes, rounds)
        if threads:
            with numba_threads(threads):
                count, rounds = _parallel_rounds(*market, *state, *books)
        else:
            count, rounds = _serial_rounds(*market, *state)
    return sizes[1 : rounds + 1].copy()


@inner(allocates=False)
def _is_over(sizes: Array, rounds: int, goal: int, complete: bool) -> bool:
    """The paper's terminate(): full; or stuck for 10 rounds above 90%; or stuck for 100."""
    size = sizes[rounds]
    patience = _PATIENCE // 10 if size > 0.9 * goal else _PATIENCE
    stuck = rounds >= patience and sizes[rounds - patience] == size
    return size == goal or (stuck and not complete)


@inner(allocates=False)
def _epsilon(rounds: int, n: int) -> float:
    return min(1.0, 0.01 + rounds / (n + 1))


@kernel
def _column_ranges(ptr: Array, cost: Array, least: Array) -> float:
    """Store each column's least cost (zero if it is empty), and return α."""
    alpha = 0.0
    for j in range(len(least)):
        low = high = cost[ptr[j]] if ptr[j] < ptr[j + 1] else 0.0
        for p in range(ptr[j] + 1, ptr[j + 1]):
            low = cost[p] if cost[p] < low else low
            high = cost[p] if cost[p] > high else high
        least[j] = low
        alpha = high - low if high - low > alpha else alpha
    return alpha


@inner(allocates=False)
def _lead(first: float, second: float, ceiling: float) -> float:
    """pval - qval, from the two least outlays. With no second choice, qval = 0."""
    if second < np.inf:
        return second - first
    return ceiling - first if ceiling > first else 0.0


@kernel
def _serial_rounds(
    ptr: Array,
    idx: Array,
    cost: Array,
    least: Array,
    margin: float,
    goal: int,
    complete: bool,
    u: Array,
    v: Array,
    row_of_col: Array,
    col_of_row: Array,
    bidders: Array,
    count: int,
    sizes: Array,
    rounds: int,
) -> tuple[int, int]:
    """Every bid wins at once. Returns the bidders left (none when it is over) and the rounds."""
    work = 0
    while count > 0 and rounds + 1 < len(sizes) and work < SLICE:
        size, outbid = sizes[rounds], 0
        rounds += 1
        epsilon = _epsilon(rounds, len(v))
        for k in range(count):
            j = bidders[k]
            work += ptr[j + 1] - ptr[j]
            p, first, second = two_cheapest(idx, cost, u, ptr[j], ptr[j + 1])
            if p < 0 or (first >= least[j] + margin and not complete):  # pval ≤ 0: unmatchable
                continue
            i = idx[p]
            u[i] -= _lead(first, second, least[j] + margin) + epsilon
            loser = col_of_row[i]
            row_of_col[j], col_of_row[i], v[j] = i, j, cost[p] - u[i]
            if loser < 0:
                size += 1
            else:
                row_of_col[loser], bidders[outbid] = -1, loser
                outbid += 1
        sizes[rounds] = size
        count = 0 if _is_over(sizes, rounds, goal, complete) else outbid
    return count, rounds


@kernel(parallel=True)
def _parallel_rounds(
    ptr: Array,
    idx: Array,
    cost: Array,
    least: Array,
    margin: float,
    goal: int,
    complete: bool,
    u: Array,
    v: Array,
    row_of_col: Array,
    col_of_row: Array,
    bidders: Array,
    count: int,
    sizes: Array,
    rounds: int,
    own_u: Array,
    own_bid: Array,
    target: Array,
    offer: Array,
) -> tuple[int, int]:
    """As ``_serial_rounds``, but each thread bids against its own copy of the prices.

    Bid k of a round offers the dual ``offer[k]`` for the entry ``target[k]``. ``own_bid[t, i]``
    is thread t's latest bid for row i, numbered across rounds so that it is never cleared.
    """
    threads, n, work = len(own_u), len(v), 0
    while count > 0 and rounds + 1 < len(sizes) and work < SLICE:
        size, base = sizes[rounds], rounds * n
        rounds += 1
        work += count * (len(idx) // n + 1) + 1000
        epsilon = _epsilon(rounds, n)
        for thread in numba.prange(threads):  # generate the bids
            t = np.int64(thread)
            duals = own_u[t]
            for k in range(t * count // threads, (t + 1) * count // threads):
                j = bidders[k]
                p, first, second = two_cheapest(idx, cost, duals, ptr[j], ptr[j + 1])
                target[k] = p if first < least[j] + margin or complete else -1
                if target[k] >= 0:
                    offer[k] = duals[idx[p]] - (_lead(first, second, least[j] + margin) + epsilon)
                    duals[idx[p]], own_bid[t, idx[p]] = offer[k], base + k
                    v[j] = cost[p] - offer[k]
        for thread in numba.prange(threads):  # reconcile them: only a row's winner writes to it
            t = np.int64(thread)
            for k in range(t * count // threads, (t + 1) * count // threads):
                j, p = bidders[k], target[k]
                if p >= 0 and _winner(own_bid, offer, idx[p], base) == k:
                    i = idx[p]
                    bidders[k] = col_of_row[i]
                    if col_of_row[i] >= 0:
                        row_of_col[col_of_row[i]] = -1
                    row_of_col[j], col_of_row[i] = i, j
                    u[i] = offer[k]
                    for other in range(threads):
                        own_u[other, i] = offer[k]
        outbid = 0
        for b in range(count):  # one list again, to be shared out equally
            if target[b] >= 0 and bidders[b] >= 0:
                bidders[outbid] = bidders[b]
                outbid += 1
            elif target[b] >= 0:
                size += 1
        sizes[rounds] = size
        count = 0 if _is_over(sizes, rounds, goal, complete) else outbid
    return count, rounds


@inner(allocates=False)
def _winner(own_bid: Array, offer: Array, row: int, base: int) -> int:
    """The highest of this round's bids for a row, over all threads."""
    best = -1
    for t in range(len(own_bid)):
        k = own_bid[t, row] - base
        if k >= 0 and (best < 0 or offer[k] < offer[best]):
            best = k
    return best
