"""Hogg and Scott's auctions (Algorithms 1 and 2): columns bid for rows, whose prices rise.

Their weight w_ij = 2α + log|a_ij| - c_j is never stored. It is ``ceiling[j] - cost[p]``, with
cost = -log|a_ij|, c_j the largest logarithm in column j, and α the widest range of any column.
"""

import numba
import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.matching.cardinality import pothen_fan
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
    pairs, price = Pairs.empty(C.shape), np.zeros(m)
    if alpha == 0:  # nothing to bid on: every maximum matching is optimal
        size = n - pothen_fan(C, pairs)
        return Solution(pairs.row_of_col, price, least), np.array([size])
    goal = n - pothen_fan(C, Pairs.empty(C.shape)) if complete else min(m, n)
    market = (C.ptr, C.idx, C.val, least + 2 * max(alpha, 1.0), price, *pairs)
    won = np.empty(n)
    history = _run(market, won, goal, threads, complete, max_rounds)
    matched = pairs.row_of_col >= 0
    np.add(won, np.append(price, 0.0)[pairs.row_of_col], out=least, where=matched)
    return Solution(pairs.row_of_col, np.negative(price, out=price), least), history


def _run(
    market: tuple[Array, ...],
    won: Array,
    goal: int,
    threads: int | None,
    complete: bool,
    max_rounds: int | None,
) -> Array:
    """Hold rounds, a slice at a time. ``sizes[r]`` is the size of the matching after round r."""
    m, n = len(market[-1]), len(won)
    bidders, count = np.arange(n, dtype=np.int32), n
    sizes, rounds = np.zeros(1, np.int64), 0
    if threads:
        private = np.zeros((threads, m)), np.full((threads, m), -1)
        books = (*private, np.empty(n, np.int64), np.empty(n))
    while count and rounds != max_rounds:
        if rounds + 1 == len(sizes):
            sizes = np.append(sizes, np.zeros(rounds + 128, np.int64))
            sizes = sizes if max_rounds is None else sizes[: max_rounds + 1]
        state = (won, bidders, count, sizes, rounds, goal, complete)
        if threads:
            with numba_threads(threads):
                count, rounds = _parallel_rounds(*market, *state, *books)
        else:
            count, rounds = _serial_rounds(*market, *state)
    return sizes[1 : rounds + 1].copy()


@inner
def _is_over(sizes: Array, rounds: int, goal: int, complete: bool) -> bool:
    """The paper's terminate(): full; or stuck for 10 rounds above 90%; or stuck for 100."""
    size = sizes[rounds]
    patience = _PATIENCE // 10 if size > 0.9 * goal else _PATIENCE
    stuck = rounds >= patience and sizes[rounds - patience] == size
    return size == goal or (stuck and not complete)


@inner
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


@inner
def _bid(
    idx: Array, cost: Array, price: Array, start: int, end: int, ceiling: float, complete: bool
) -> tuple[int, float]:
    """A column's best entry and its lead, pval - qval; or -1 if no bid is worthwhile."""
    best, first, second = -1, np.inf, np.inf
    for p in range(start, end):
        outlay = cost[p] + price[idx[p]]
        loser = outlay if outlay > first else first
        second = loser if loser < second else second
        best = p if outlay < first else best
        first = outlay if outlay < first else first
    if first >= ceiling and not complete:
        return -1, 0.0
    if end - start == 1:  # with no second choice, qval = 0
        second = ceiling if ceiling > first else first
    return best, second - first


@kernel
def _serial_rounds(
    ptr: Array,
    idx: Array,
    cost: Array,
    ceiling: Array,
    price: Array,
    row_of_col: Array,
    col_of_row: Array,
    won: Array,
    bidders: Array,
    count: int,
    sizes: Array,
    rounds: int,
    goal: int,
    complete: bool,
) -> tuple[int, int]:
    """Every bid wins at once. Returns the bidders left (none when it is over) and the rounds."""
    work = 0
    while count > 0 and rounds + 1 < len(sizes) and work < SLICE:
        size, outbid = sizes[rounds], 0
        rounds += 1
        epsilon = _epsilon(rounds, len(won))
        for k in range(count):
            j = bidders[k]
            work += ptr[j + 1] - ptr[j]
            p, lead = _bid(idx, cost, price, ptr[j], ptr[j + 1], ceiling[j], complete)
            if p < 0:
                continue
            i = idx[p]
            price[i] += lead + epsilon
            loser = col_of_row[i]
            row_of_col[j], col_of_row[i], won[j] = i, j, cost[p]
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
    ceiling: Array,
    price: Array,
    row_of_col: Array,
    col_of_row: Array,
    won: Array,
    bidders: Array,
    count: int,
    sizes: Array,
    rounds: int,
    goal: int,
    complete: bool,
    own_price: Array,
    own_bid: Array,
    target: Array,
    offer: Array,
) -> tuple[int, int]:
    """As ``_serial_rounds``, but each thread bids against its own copy of the prices.

    Bid k of a round offers ``offer[k]`` for the entry ``target[k]``. ``own_bid[t, i]`` is thread
    t's latest bid for row i, counted from the start of the auction so that it is never cleared.
    """
    threads, n, work = len(own_price), len(won), 0
    while count > 0 and rounds + 1 < len(sizes) and work < SLICE:
        size, first = sizes[rounds], rounds * n
        rounds += 1
        work += count * (len(idx) // n + 1) + 1000
        epsilon = _epsilon(rounds, n)
        for thread in numba.prange(threads):  # generate the bids
            t = np.int64(thread)
            prices = own_price[t]
            for k in range(t * count // threads, (t + 1) * count // threads):
                j = bidders[k]
                p, lead = _bid(idx, cost, prices, ptr[j], ptr[j + 1], ceiling[j], complete)
                target[k] = p
                if p >= 0:
                    offer[k] = prices[idx[p]] + lead + epsilon
                    prices[idx[p]], own_bid[t, idx[p]] = offer[k], first + k
        for thread in numba.prange(threads):  # reconcile them: only a row's winner writes to it
            t = np.int64(thread)
            for k in range(t * count // threads, (t + 1) * count // threads):
                j, p = bidders[k], target[k]
                if p >= 0 and _winner(own_bid, offer, idx[p], first) == k:
                    i = idx[p]
                    bidders[k] = col_of_row[i]
                    if col_of_row[i] >= 0:
                        row_of_col[col_of_row[i]] = -1
                    row_of_col[j], col_of_row[i], won[j], price[i] = i, j, cost[p], offer[k]
                    for other in range(threads):
                        own_price[other, i] = offer[k]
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


@inner
def _winner(own_bid: Array, offer: Array, row: int, first: int) -> int:
    """The highest of this round's bids for a row, over all threads."""
    best = -1
    for t in range(len(own_bid)):
        k = own_bid[t, row] - first
        if k >= 0 and (best < 0 or offer[k] > offer[best]):
            best = k
    return best
