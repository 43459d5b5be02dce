"""One method on one matrix. Each trial returns a row of a table, with a note if it went wrong."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.sparse as sp

from sparsebook import solvers
from sparsebook.core.errors import InputError
from sparsebook.matching import match
from sparsebook.report.tables import Row
from sparsebook.scaling.methods import METHODS, scale
from sparsebook.studies.timing import geometric_mean, timed

SCALINGS: dict[str, Row | None] = {
    "none": None,
    "ruiz-inf": {"method": "ruiz"},
    "ruiz-1": {"method": "ruiz", "norm": 1},
    "ruiz-2": {"method": "ruiz", "norm": 2},
    **{method: {"method": method} for method in METHODS if method != "ruiz"},
}


def scaling(A: sp.csc_array, name: str) -> tuple[Row, sp.csc_array]:
    """What a scaling costs, how even it makes the rows and columns, and the scaled matrix."""
    row: Row = {"method": name}
    if (options := SCALINGS[name]) is not None:
        with _noting(row):
            row["seconds"], s = timed(lambda: scale(A, **options), budget=0.1)
            row.update(iterations=s.iterations, converged=s.converged)
            A = s.apply(A)
    magnitudes = abs(A)
    maxima = np.concatenate([magnitudes.max(axis=axis).data for axis in (0, 1)])
    maxima = maxima[maxima > 0]
    return row | {"least_line_maximum": maxima.min(), "largest_entry": maxima.max()}, A


def conditioning(A: sp.csc_array, name: str, flop_limit: float | None) -> Row:
    """A scaling's row; unless ``flop_limit`` is None, with the condition number it leads to."""
    row, scaled = scaling(A, name)
    if flop_limit is not None:
        with _noting(row):
            factor = solvers.factorize(scaled, threads=1, flop_limit=flop_limit)
            row["condition"] = factor.condition()
    return row


def matching(A: sp.csc_array, objective: str, method: str) -> Row:
    """What a matching costs, and the diagonal that it gives."""
    seconds, m = timed(lambda: match(A, objective, method), budget=0.1)
    cols = np.flatnonzero(m.row_of_col >= 0)
    diagonal = abs(A[m.row_of_col[cols], cols])
    return {
        "objective": objective,
        "method": method,
        "exact": m.exact,
        "size": m.size,
        "geometric_mean": geometric_mean(diagonal),
        "least_entry": diagonal.min(),
        "proved_optimal": m.verify(A),
        "seconds": seconds,
    }


def ordering(A: sp.csc_array, name: str) -> Row:
    """What an ordering costs, and the size of the factor L that it predicts."""
    row: Row = {"ordering": name}
    with _noting(row):
        row["seconds"], analysis = timed(lambda: solvers.analyse(A, name), budget=0.1)
        row.update(factor_entries=analysis.factor_entries, flops=analysis.flops)
        row.update(largest_front=analysis.largest_front)
    return row


def factorization(A: sp.csc_array, name: str, options: Row, flop_limit: float) -> Row:
    """What a call costs, and how well it solves a system whose solution is all ones."""
    written = "".join(f", {key}={value!r}" for key, value in options.items())
    row: Row = {"call": f"sb.{name}(A{written})".replace("'", '"')}
    function, b = getattr(solvers, name), A.sum(axis=1)
    with _noting(row):
        row["seconds"], factor = timed(
            lambda: function(A, threads=1, flop_limit=flop_limit, **options), budget=0.2
        )
        stats = factor.stats
        row.update(kind=factor.kind, factor_entries=stats.factor_entries, flops=stats.flops)
        row.update(delayed_pivots=stats.delayed_pivots)
        x = factor.solve(b)
        row.update(backward_error=factor.backward_error(x, b), forward_error=abs(x - 1).max())
    return row


@contextmanager
def _noting(row: Row) -> Iterator[None]:
    """Turn a refusal or a warning into the row's note, so that the other methods go on."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except MemoryError:
            row["note"] = "over the limit"
        except np.linalg.LinAlgError:
            row["note"] = "singular"
        except InputError as error:
            row["note"] = str(error)
    if caught and "note" not in row:
        row["note"] = str(caught[0].message).split(";")[0]
