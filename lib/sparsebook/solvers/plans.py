"""The choice of an engine from a pattern, and what that engine needs before it sees a value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from sparsebook.core import pages
from sparsebook.core.budget import Budget
from sparsebook.core.csc import Csc
from sparsebook.core.elimination import Elimination, Problem
from sparsebook.core.lazy import cached
from sparsebook.multifrontal.analysis.symbolic import LARGE, Analysis, assembly_tree
from sparsebook.ordering.methods import Ordering, find_ordering
from sparsebook.simplicial.symmetric import ColumnTree, eliminate_symmetric

if TYPE_CHECKING:
    from sparsebook.simplicial.lu import Blocks

# Beside their faster arithmetic, fronts cost this many flops of the simplicial engine: for each
# entry of L, and to start at all. Symmetric fronts cost a little less for an entry than LU's.
_FOR_AN_ENTRY, _TO_START, _SYMMETRIC = 24.0, 1e5, 7 / 8


class Outcome(NamedTuple):
    """A factorization, the plan that it finally followed, and the columns of a simplicial LU."""

    done: Elimination
    plan: "Plan"
    blocks: "Blocks | None" = None


@dataclass(eq=False)
class Plan:
    """The multifrontal engine on the whole matrix. ``words`` end the factor's reason.

    A plan serves every matrix within its pattern. Its ``source`` is the analysis, or makes it.
    """

    words: str
    source: Analysis | Callable[[], Analysis]

    @cached
    def analysis(self) -> Analysis:
        return self.source if isinstance(self.source, Analysis) else self.source()

    def run(self, problem: Problem, budget: Budget, threads: int | None) -> Outcome:
        from sparsebook.multifrontal.elimination import eliminate  # a thin factor never loads it

        if self.analysis.factor_entries > LARGE:
            pages.release()  # what the ordering has freed
        return Outcome(eliminate(problem, self.analysis, budget, threads), self)


@dataclass(eq=False)
class RowPlan(Plan):
    """Up-looking Cholesky or LDLᵀ, and fronts if a pivot is not stable."""

    tree: ColumnTree

    def run(self, problem: Problem, budget: Budget, threads: int | None) -> Outcome:
        if done := eliminate_symmetric(problem, self.tree, budget):
            return Outcome(done, self)
        plan = fronts(self.analysis, "since 1 x 1 pivots in order were not stable")
        return plan.run(problem, budget, threads)


def fronts(analysis: Analysis, why: str) -> Plan:
    """The plan of the multifrontal engine."""
    return Plan(f"{ordering_words(analysis)}; multifrontal engine, {why}", analysis)


def ordering_words(found: Ordering | Analysis) -> str:
    name = found.ordering if isinstance(found, Analysis) else found.method
    return f"{name} ordering ({found.reason})"


def affordable(entries: float) -> float:
    """The flops that the simplicial engine does in the time of fronts with so many entries of L."""
    return _FOR_AN_ENTRY * entries + _TO_START


def choice_words(engine: str, is_thin: bool) -> str:
    if engine != "auto":
        return "as asked"
    return "since the factor is thin" if is_thin else "since the factor has dense blocks"


def ordered(
    pattern: Csc, is_symmetric: bool, ordering: Any, given: Analysis | None, matching: Any = None
) -> Ordering | Analysis:
    """The user's analysis, unless it is only of diagonal blocks; else an ordering."""
    if given is not None and given.blocks == 1:
        return given
    ordering = given.permutation if given else ordering
    return find_ordering(pattern, ordering, matching, "ordering", is_symmetric)


def symmetric_plan(pattern: Csc, ordering: Any, given: Analysis | None, engine: str) -> Plan:
    """For Cholesky or LDLᵀ."""
    found = ordered(pattern, True, ordering, given)
    counts = found if isinstance(found, Analysis) else found.tree
    bound = affordable(_SYMMETRIC * counts.factor_entries)
    is_thin = engine == "simplicial" or counts.flops <= bound
    why = choice_words(engine, is_thin)
    if not is_thin:
        return fronts(as_analysis(found), why)
    source: Analysis | Callable[[], Analysis]
    if isinstance(found, Analysis):
        found.check_holds(pattern)
        source, tree = found, ColumnTree.of(pattern, found.permutation)
    else:
        source, steps = partial(assembly_tree, found, keep_order=True), found.tree
        if found.group is None:
            tree = ColumnTree.known(steps.vertices, steps.parent, steps.below)
        else:
            tree = ColumnTree.of(pattern, found.permutation)
    return RowPlan(f"{ordering_words(found)}; simplicial engine, {why}", source, tree)


def as_analysis(found: Ordering | Analysis) -> Analysis:
    return found if isinstance(found, Analysis) else assembly_tree(found)
