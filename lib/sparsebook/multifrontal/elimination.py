"""The engine's entry: from a problem and its analysis to triangles that can substitute."""

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.elimination import Elimination, Problem
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.multifrontal.engine import Engine
from sparsebook.multifrontal.layout import DELAYED
from sparsebook.multifrontal.schedule import plan
from sparsebook.multifrontal.triangle import pivoted_triangle, unpivoted_triangle


def eliminate(
    problem: Problem, analysis: Analysis, budget: Budget, threads: int | None
) -> Elimination:
    """Factor on at most ``threads`` threads; None means every core."""
    kind, sides, dtype = problem.kind, len(problem.sides), problem.sides[0].val.dtype
    budget.foresee(sides * analysis.padded_entries, sides * analysis.padded_flops, dtype)
    schedule = plan(analysis, threads)
    engine = Engine(problem, analysis, budget)
    engine.run(schedule)
    if engine.has_pivoting:
        triangles, labels = zip(
            *(pivoted_triangle(engine, side) for side in range(sides)), strict=True
        )
        orders = [analysis.permutation[side] for side in labels]
        diagonal, extra = (engine.pivots[start::2].take(labels[-1]) for start in (0, 1))
    else:
        triangles = (unpivoted_triangle(engine, np.arange(analysis.nodes)),)
        orders, diagonal, extra = [analysis.permutation], engine.pivots, np.empty(0)
    if kind == "cholesky" or (kind == "ldlt" and problem.hermitian):
        diagonal = np.ascontiguousarray(diagonal.real)
    return Elimination(
        lower=triangles[0],
        upper=triangles[-1],
        rows=orders[0],
        columns=orders[-1],
        diagonal=diagonal,
        subdiagonal=extra if kind == "ldlt" else None,
        largest_front=triangles[0].tallest,
        factor_bytes=sum(array.nbytes for array in engine.arrays),
        delayed=int(engine.fronts[:, DELAYED].sum()),
        perturbed=int(np.count_nonzero(extra)) if kind == "lu" else 0,
        threads=schedule.threads,
    )
