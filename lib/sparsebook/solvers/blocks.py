"""The plan of an LU: block triangular form, and for each diagonal block an order and an engine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebook.core.allocation import empty
from sparsebook.core.budget import Budget
from sparsebook.core.checks import as_permutation
from sparsebook.core.csc import Array
from sparsebook.core.elimination import NoPivotError, Problem, no_pivot
from sparsebook.core.jit import kernel
from sparsebook.matching.blocks import strong_components
from sparsebook.multifrontal.analysis.symbolic import Analysis, analyse, assembly_tree
from sparsebook.ordering.graph import buckets, inverse
from sparsebook.ordering.methods import Ordering, check_method, find_ordering
from sparsebook.ordering.tree import heavy_trees
from sparsebook.simplicial.lu import eliminate_columns
from sparsebook.solvers.plans import (
    Outcome,
    Plan,
    affordable,
    as_analysis,
    choice_words,
    fronts,
    ordered,
    ordering_words,
)
from sparsebook.solvers.sides import Core, Sides

_NEARLY_ALL = 0.9  # of the order: beside such a block, a given analysis is as good as a new one
_PATIENCE = 3.0  # the flops at which the simplicial engine gives up, over those it could afford


class _Thick(NamedTuple):
    """A block that starts at ``core.members[first]``, and its fronts."""

    core: Core
    first: int
    plan: Plan


@dataclass(eq=False)
class BlockPlan(Plan):
    """The blocks of B[order][:, order] lie between ``bounds``. Those in ``thick`` take fronts.

    The others take the simplicial engine, with about ``expected`` entries in L and in U. If
    pivoting or a wrong guess makes that pass its ``allowance`` of flops, ``instead`` gives a plan.
    """

    order: Array
    bounds: Array
    thick: dict[int, _Thick]
    expected: tuple[int, int]
    allowance: float
    instead: Callable[[], Plan] | None

    def run(self, problem: Problem, budget: Budget, threads: int | None) -> Outcome:
        rows, columns, foreign = self.order, self.order, {}
        if self.thick:
            rows, columns = rows.copy(), columns.copy()
        for block, (core, first, plan) in self.thick.items():
            assert isinstance(problem.sides, Sides)
            span = slice(first, first + plan.analysis.n)
            members, sides = core.members[span], problem.sides.diagonal_block(core, span)
            try:
                done = foreign[block] = plan.run(problem._replace(sides=sides), budget, threads)[0]
            except NoPivotError as error:
                raise no_pivot(int(members[error.index])) from None
            place = slice(*self.bounds[block : block + 2])
            rows[place], columns[place] = members[done.rows], members[done.columns]
        form = problem.sides[0], rows, columns, self.bounds, foreign, problem.pivoting.threshold
        if blocks := eliminate_columns(*form, self.expected, budget, self.allowance):
            return Outcome(blocks.elimination(), self, None if foreign else blocks)
        assert self.instead is not None
        budget.release(sum(done.factor_bytes for done in foreign.values()) // 8)
        return self.instead().run(problem, budget, threads)


def block_plan(sides: Sides, ordering: Any, analysis: Analysis | None, engine: str) -> Plan:
    """For a matched matrix, with an ordering for ``find_ordering`` or an analysis of the user's."""
    n = sides[0].shape[0]
    block, count = strong_components(sides[0], np.arange(n, dtype=np.int32))
    if count <= 1:
        return _whole(sides, ordered(sides.sorted, False, ordering, analysis), engine)
    bounds, members, core, largest = _gathered(block, count)
    if analysis and analysis.blocks == 1:
        analysis.check_holds(*sides)
        if largest > _NEARLY_ALL * n:
            return _whole(sides, analysis, engine)
    form = _Form(sides, Core(core, block), bounds, members, analysis)
    return form.plan(form.ordered(analysis.permutation if analysis else ordering), engine)


def _whole(sides: Sides, found: Ordering | Analysis, engine: str) -> Plan:
    B, n = sides[0], sides[0].shape[0]
    counts, share = (found, 1.0) if isinstance(found, Analysis) else (found.tree, _share(found))
    is_thin = engine == "simplicial" or share * counts.flops <= affordable(counts.factor_entries)
    why = choice_words(engine, is_thin)
    if not is_thin:
        return fronts(as_analysis(found), why)
    if isinstance(found, Analysis):
        found.check_holds(*sides)
    entries = _expected(counts.factor_entries, share, B.nnz)
    return BlockPlan(
        f"{ordering_words(found)}; simplicial engine, {why}",
        found if isinstance(found, Analysis) else partial(assembly_tree, found, keep_order=True),
        found.permutation,
        np.array([0, n]),
        {},
        (entries, entries),
        _allowance(engine, counts.factor_entries),
        partial(_too_full, found),
    )


def _too_full(found: Ordering | Analysis) -> Plan:
    return fronts(as_analysis(found), "since the simplicial one met too much fill")


def _share(found: Ordering) -> float:
    """A guess at the share of the flops for A + Aᵀ that A's own pattern needs."""
    return float(0.04 ** ((1 - found.symmetry) ** 2))


def _expected(entries: float, share: float, nnz: int) -> int:
    """Room for L, which may get far fewer than the ``entries`` predicted for A + Aᵀ."""
    return int(min(entries, max(entries * share**0.5, 4 * nnz)))


def _allowance(engine: str, entries: float) -> float:
    return math.inf if engine == "simplicial" else 2 * _PATIENCE * affordable(entries)


class _Form:
    """A reducible matrix, whose ``core`` has the indices in blocks of more than one."""

    def __init__(
        self, sides: Sides, core: Core, bounds: Array, members: Array, given: Analysis | None
    ) -> None:
        self.bounds, self.members, self.given, self.entries = bounds, members, given, sides[0].nnz
        self._parts, self.core = core, core.members
        self.inside = sides.within(core).sorted.with_values(np.empty(0))

    def ordered(self, ordering: Any) -> Ordering | None:
        """Of all those blocks at once, which leaves each a tree of its own; None without any."""
        if ordering is None or isinstance(ordering, str):
            check_method(ordering, "ordering")
        else:
            position = inverse(as_permutation(ordering, len(self.members), "ordering"))
            ordering = position[self.core].argsort()
        return find_ordering(self.inside, ordering, None, "ordering") if len(self.core) else None

    def plan(self, found: Ordering | None, engine: str, share: float | None = None) -> Plan:
        order, count = self.members, len(self.bounds) - 1
        thick: dict[int, _Thick] = {}
        outside = self.entries - self.inside.nnz - (len(order) - len(self.core))
        entries, allowance, instead = 0.0, math.inf, None
        words = "permuted to triangular form; simplicial engine, with nothing to eliminate"
        if found is not None:
            order = _in_blocks(found.permutation, *self._parts, self.bounds, order)
            entries, is_first = found.tree.factor_entries, share is None
            share = _share(found) if share is None else share
            if engine == "auto" and share * found.tree.flops > affordable(0):
                thick, entries = self._thick(found, share)
            if is_first:
                allowance, instead = (
                    _allowance(engine, entries),
                    partial(self.plan, found, engine, 1e3),
                )
            entries = _expected(entries, share, self.inside.nnz)
            words = f"{count:,} diagonal blocks; {ordering_words(found)}; " + (
                f"multifrontal engine for {len(thick):,} of them, simplicial for the rest"
                if thick
                else f"simplicial engine, {choice_words(engine, True)}"
            )
        source = self.given or partial(self._analysis, order, found)
        expected = int(entries), int(entries) + outside
        return BlockPlan(words, source, order, self.bounds, thick, expected, allowance, instead)

    def _thick(self, found: Ordering, share: float) -> tuple[dict[int, _Thick], float]:
        """The blocks that repay fronts, and the entries of L in the others."""
        thick, left = {}, found.tree.factor_entries
        for root, entries, flops in heavy_trees(found.tree, affordable(0) / min(share, 1)):
            if share * flops > affordable(entries):
                first, part = found.component(root)
                plan, left = Plan("", assembly_tree(part)), left - entries
                thick[self._parts.block.item(self.core[first])] = _Thick(self._parts, first, plan)
        return thick, left

    def _analysis(self, order: Array, found: Ordering | None) -> Analysis:
        """That of the diagonal blocks, which are all that is factored."""
        n, inside = len(order), self.inside
        ends = self.core[inside.idx], self.core[inside.columns()]
        analysis = analyse(sp.coo_array((np.ones(inside.nnz), ends), shape=(n, n)), order)
        name, reason = (
            (found.method, found.reason) if found else ("given", "the matrix is triangular")
        )
        return replace(analysis, ordering=name, reason=reason, blocks=len(self.bounds) - 1)


@kernel
def _gathered(block: Array, count: int) -> tuple[Array, Array, Array, int]:
    """The bounds and the members of the blocks, those of the core, and the largest order."""
    bounds, members = buckets(block, count)
    core, size, largest = empty(len(block), np.int64), 0, 0
    for k in range(len(members)):
        order = bounds[block[members[k]] + 1] - bounds[block[members[k]]]
        core[size] = members[k]
        size, largest = size + (order > 1), max(largest, order)
    return bounds, members, core[:size], largest


@kernel
def _in_blocks(steps: Array, core: Array, block: Array, bounds: Array, members: Array) -> Array:
    """The members, with those of each block in the order that ``steps`` gives the core."""
    order, cursor = empty(len(members), np.int64), empty(len(bounds), np.int64)
    for k in range(len(members)):
        order[k] = members[k]
    for b in range(len(bounds)):
        cursor[b] = bounds[b]
    for k in range(len(steps)):
        j = core[steps[k]]
        order[cursor[block[j]]] = j
        cursor[block[j]] += 1
    return order
