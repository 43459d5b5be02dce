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
        lower, rows, diagonal, extra = first = pivoted_triangle(engine, 0)
        upper, columns, diagonal, extra = pivoted_triangle(engine, 1) if sides == 2 else first
    else:
        lower = upper = unpivoted_triangle(engine, np.arange(analysis.nodes))
        rows = columns = analysis.permutation
        diagonal = extra = engine.pivots
    if kind == "cholesky" or (kind == "ldlt" and problem.hermitian):
        diagonal = np.ascontiguousarray(diagonal.real)
    return Elimination(
        lower=lower,
        upper=upper,
        rows=rows,
        columns=columns,
        diagonal=diagonal,
        subdiagonal=extra if kind == "ldlt" else None,
        largest_front=lower.tallest,
        factor_bytes=sum(array.nbytes for array in engine.arrays),
        delayed=int(engine.fronts[:, DELAYED].sum()) if engine.has_pivoting else 0,
        perturbed=int(np.count_nonzero(extra)) if problem.pivoting.replacement else 0,
        threads=schedule.threads,
    )
