"""Bids, in which a column takes its cheapest row and lowers that row's dual: its price rises.

The exact solver uses them to come near the optimal duals before it searches.
"""

import math

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.matching.pairs import Pairs

_PHASES = 4
_SHRINK = 16


def bid_exactly(C: Csc, pairs: Pairs, u: Array, v: Array) -> None:
    """A few rounds with ε = 0, which keep the duals feasible and the matching tight.

    This is Jonker and Volgenant's augmenting row reduction.
    """
    bidders = pairs.free_columns().astype(np.int32)
    budget = min(2 * C.nnz, 20 * len(bidders) * C.nnz // len(v))
    _bid_in_rounds(C.ptr, C.idx, C.val, u, v, *pairs, bidders, 0.0, _longest_step(C), budget, 0)


def bid_with_scaling(C: Csc, pairs: Pairs, u: Array, v: Array) -> None:
    """Bertsekas's ε-scaling on a square matrix; in the end only tight edges stay matched.

    Each phase is cut short, since its last few bidders cost most and move the prices least.
    """
    graph = (C.ptr, C.idx, C.val, u, v, *pairs)
    step = _longest_step(C)
    reduced = C.val.mean() - u[C.idx].mean() - v @ np.diff(C.ptr) / C.nnz
    epsilon = math.ldexp(1 / 8, math.frexp(reduced)[1])  # a power of two keeps sums exact
    for phase in range(1, _PHASES + 1):
        bidders = pairs.free_columns().astype(np.int32)
        _bid_in_rounds(*graph, bidders, epsilon, step, 10 * C.nnz, len(v) // 2000)
        epsilon /= _SHRINK
        _release_slack(*graph, epsilon if phase < _PHASES else 0.0)


def _longest_step(C: Csc) -> float:
    """A limit on one bid, which a column with a single entry would make infinite."""
    return float(np.ptp(C.val))


@inner(allocates=False, inline=True)
def two_cheapest(
    idx: Array, cost: Array, u: Array, start: int, end: int
) -> tuple[int, float, float]:
    """The entry of a column with the least c_ij - u_i, that least value, and the next."""
    best, first, second = -1, np.inf, np.inf
    for p in range(start, end):
        outlay = cost[p] - u[idx[p]]
        loser = outlay if outlay > first else first
        second = loser if loser < second else second
        best = p if outlay < first else best
        first = outlay if outlay < first else first
    return best, first, second


@kernel
def _bid_in_rounds(
    ptr: Array,
    idx: Array,
    cost: Array,
    u: Array,
    v: Array,
    row_of_col: Array,
    col_of_row: Array,
    bidders: Array,
    epsilon: float,
    step: float,
    budget: int,
    few: int,
) -> None:
    count = len(bidders)
    while count > few and budget > 0:
        outbid = 0
        for k in range(count):
            j = bidders[k]
            budget -= ptr[j + 1] - ptr[j]
            p, first, second = two_cheapest(idx, cost, u, ptr[j], ptr[j + 1])
            i = idx[p]
            u[i] -= (second - first if second - first < step else step) + epsilon
            v[j] = cost[p] - u[i]
            loser = col_of_row[i]
            row_of_col[j], col_of_row[i] = i, j
            if loser >= 0:
                row_of_col[loser], bidders[outbid] = -1, loser
                outbid += 1
        count = outbid


@kernel
def _release_slack(
    ptr: Array,
    idx: Array,
    cost: Array,
    u: Array,
    v: Array,
    row_of_col: Array,
    col_of_row: Array,
    epsilon: float,
) -> None:
    """Unmatch the columns that pay more than ε above their cheapest row, and make v_j feasible.

    The other columns keep v_j at what they pay, which is feasible if ε is zero.
    """
    for j in range(len(v)):
        least = np.inf
        for p in range(ptr[j], ptr[j + 1]):
            outlay = cost[p] - u[idx[p]]
            least = outlay if outlay < least else least
        if row_of_col[j] >= 0 and v[j] > least + epsilon:
            col_of_row[row_of_col[j]] = -1
            row_of_col[j] = -1
        if row_of_col[j] < 0:
            v[j] = least
