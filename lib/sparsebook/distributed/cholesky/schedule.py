"""The one description of who computes what and who sends what to whom.

A schedule is a table with a row (rank, action, item, panel, peer, amount) for each step. A real
rank performs its own rows in order; the replay walks through all of them, and finds each SEND
above its RECEIVE. The amount is in flops for a computation and in matrix entries otherwise.

Panel k of a shared front is factored as in Section 5.2 of Karypis and Kumar. Its DIAGONAL block
goes down the grid column that owns the panel. Each rank there solves for its ROW piece, which
goes round its grid row, and sends the rows that grid column c needs, the COLUMN piece, to the
transposed rank, from where they go round that column. With one panel of look-ahead, all this
starts before the update by panel k - 1 is finished. Ranks with nothing to update are passed by.
"""

from collections.abc import Iterator

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel
from sparsebook.distributed.cholesky.plan import Plan, Stage

RANK, ACTION, ITEM, PANEL, PEER, AMOUNT = range(6)
SEND, RECEIVE, FACTOR, SOLVE, LOOK_AHEAD, UPDATE, MOVE = range(7)
DIAGONAL, ROW, COLUMN, STACK = range(4)
NONE = -1
_STEPS_OF_A_PANEL = 16  # on one rank: 4 computations, 3 items in and out, 2 column pieces begun

_Steps = tuple[Array, int]
"""A table to fill, and the rank whose steps are wanted, or ``NONE`` for all."""


def exchange_steps(plan: Plan, stage: Stage) -> Array:
    """The parallel extend-add: each rank splits its stack and swaps one part with its partner."""
    ranks = stage.grid.ranks.ravel()
    partners = stage.partner(ranks)
    due = np.zeros((2, plan.mapping.size), np.int64)  # from each half to each rank
    for half, nodes in enumerate(stage.pending):
        due[half, ranks] = _update_entries(plan, stage, nodes)
    home = stage.half(ranks)
    kept, sent, received = due[home, ranks], due[home, partners], due[1 - home, ranks]
    return _table(
        ranks, [(MOVE, NONE, kept + sent), (SEND, partners, sent), (RECEIVE, partners, received)]
    )


def assembly_steps(plan: Plan, stage: Stage, s: int) -> Array:
    """Each rank adds its share of the children's update matrices into its share of front s."""
    entries = _update_entries(plan, stage, plan.children(s))
    return _table(stage.grid.ranks.ravel(), [(MOVE, NONE, entries)])


def front_steps(plan: Plan, stage: Stage, s: int, rank: int = NONE) -> Array:
    """The pipelined factorization of front s on its grid: the steps of one rank, or of all."""
    ranks, block = stage.grid.ranks, plan.block[plan.rows(s)]
    panels = -(-plan.pivots(s) // plan.block_size)
    each = 5 * ranks.size + 4 * len(ranks) if rank == NONE else _STEPS_OF_A_PANEL
    steps = np.empty((panels * each, 6), np.int64)
    entries, below = np.zeros(ranks.shape, np.int64), np.zeros(len(ranks), np.int64)
    _count_triangle(block, entries, below)
    right = np.bincount(block % ranks.shape[1], minlength=ranks.shape[1])
    ahead = np.zeros_like(below)
    return steps[: _pipeline(block, panels, ranks, entries, below, right, ahead, (steps, rank))]


def all_steps(plan: Plan) -> Iterator[tuple[str, Array]]:
    """The whole schedule after the local subforests, table by table, each with its phase."""
    for stage in plan.stages():
        yield "extend-add", exchange_steps(plan, stage)
        for s in stage.fronts:
            yield "extend-add", assembly_steps(plan, stage, s)
            yield "dense", front_steps(plan, stage, s)


def _table(ranks: Array, actions: list[tuple[int, Array | int, Array]]) -> Array:
    """Each action in turn, on every rank for which its amount is not zero."""
    steps = np.full((len(actions), len(ranks), 6), NONE, np.int64)
    steps[..., RANK], steps[..., ITEM] = ranks, STACK
    for rows, (action, peer, amount) in zip(steps, actions, strict=True):
        rows[:, ACTION], rows[:, PEER], rows[:, AMOUNT] = action, peer, amount
    return steps[steps[..., AMOUNT] > 0]


def _update_entries(plan: Plan, stage: Stage, nodes: Array) -> Array:
    """How many entries of these nodes' update matrices belong at each place of the grid."""
    entries = np.zeros(stage.grid.ranks.shape, np.int64)
    below = np.zeros(stage.grid.rows, np.int64)
    for s in nodes:
        _count_triangle(plan.block[plan.update_rows(s)], entries, below)
    return entries.ravel()


@kernel
def _count_triangle(block: Array, entries: Array, below: Array) -> None:
    """Add each place's share of a lower triangle to ``entries``; count each grid row's rows."""
    R, C = entries.shape
    for r in range(R):
        below[r] = 0
    for j in range(len(block) - 1, -1, -1):
        below[block[j] & (R - 1)] += 1
        for r in range(R):
            entries[r, block[j] & (C - 1)] += below[r]


@kernel
def _pipeline(
    block: Array,
    panels: int,
    ranks: Array,
    entries: Array,
    below: Array,
    right: Array,
    ahead: Array,
    steps: _Steps,
) -> int:
    """Write the steps of all panels, and return their number.

    Of the part not yet eliminated, place (r, c) has ``entries[r, c]`` entries, in ``below[r]``
    rows and ``right[c]`` columns.
    """
    R, C = ranks.shape
    count = j = width = 0
    for k in range(panels + 1):
        first, previous = j, width
        if k < panels:
            rk, ck = block[first] % R, block[first] % C
            for r in range(R):
                ahead[r] = 0
            while j < len(block) and block[j] == block[first]:
                for r in range(R):
                    ahead[r] += below[r]
                below[rk] -= 1
                j += 1
            width = j - first
            right[ck] -= width
            for r in range(R):
                entries[r, ck] -= ahead[r]
                flops = 2 * previous * ahead[r]
                count = _step(steps, count, ranks[r, ck], LOOK_AHEAD, NONE, k - 1, NONE, flops)
            count = _factor_panel(steps, count, ranks, k, rk, ck, width, below)
            count = _rings(steps, count, ranks, k, rk, ck, width, entries, below, right, SEND)
        for r in range(R):
            for c in range(C):
                flops = 2 * previous * entries[r, c]
                count = _step(steps, count, ranks[r, c], UPDATE, NONE, k - 1, NONE, flops)
        if k < panels:
            count = _rings(steps, count, ranks, k, rk, ck, width, entries, below, right, RECEIVE)
    return count


@inner(allocates=False)
def _factor_panel(
    steps: _Steps, count: int, ranks: Array, k: int, rk: int, ck: int, width: int, below: Array
) -> int:
    """L₁₁ L₁₁ᵀ = F₁₁ on one rank, then L₂₁ = F₂₁ L₁₁⁻ᵀ on its grid column."""
    R, square, holder = len(ranks), width * width, ranks[rk, ck]
    flops = width * (width + 1) * (2 * width + 1) // 6
    count = _step(steps, count, holder, FACTOR, NONE, k, NONE, flops)
    for hop in range(1, R):
        r = (rk + hop) % R
        if below[r]:
            count = _step(steps, count, holder, SEND, DIAGONAL, k, ranks[r, ck], square)
            count = _step(steps, count, ranks[r, ck], RECEIVE, DIAGONAL, k, holder, square)
            holder = ranks[r, ck]
    for r in range(R):
        count = _step(steps, count, ranks[r, ck], SOLVE, NONE, k, NONE, below[r] * square)
    return count


@inner(allocates=False)
def _rings(
    steps: _Steps,
    count: int,
    ranks: Array,
    k: int,
    rk: int,
    ck: int,
    width: int,
    entries: Array,
    below: Array,
    right: Array,
    action: int,
) -> int:
    """The first SEND of each ring of panel k, or all that follows from its first RECEIVE on."""
    R, C = ranks.shape
    for ring in range(R + C):
        is_row, line = ring < R, ring if ring < R else ring - R
        item, words = (ROW, width * below[line]) if is_row else (COLUMN, width * right[line])
        holder = source = ranks[line % R, ck]
        for hop in range(C if is_row else R):
            r, c = (line, (ck + hop) % C) if is_row else ((rk + hop) % R, line)
            # In grid row c mod R, the column piece is a part of the row piece.
            if entries[r, c] == 0 or (c == ck if is_row else r == c % R):
                continue
            if (holder == source) == (action == SEND):
                count = _step(steps, count, holder, SEND, item, k, ranks[r, c], words)
            if action == SEND:
                break
            count = _step(steps, count, ranks[r, c], RECEIVE, item, k, holder, words)
            holder = ranks[r, c]
    return count


@inner(allocates=False)
def _step(
    steps: _Steps, count: int, rank: int, action: int, item: int, k: int, peer: int, amount: int
) -> int:
    """Append a step, unless there is nothing to do or it is not wanted."""
    table, wanted = steps
    if amount == 0 or NONE != wanted != rank:
        return count
    table[count, RANK], table[count, ACTION], table[count, ITEM] = rank, action, item
    table[count, PANEL], table[count, PEER], table[count, AMOUNT] = k, peer, amount
    return count + 1
