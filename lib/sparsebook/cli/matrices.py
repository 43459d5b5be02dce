"""The commands ``solve``, ``scale``, ``match`` and ``info``."""

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import sparsebook as sb
from sparsebook.cli.console import Fields, add_command, check_outputs, given, stage
from sparsebook.core.errors import InputError, NotPositiveDefiniteError, SingularMatrixError
from sparsebook.core.files import replacing

_HOPELESS = 1e-8  # a componentwise backward error above this is a failure, and not just a warning


def add_commands(subparsers: Any) -> None:
    """Add the four commands, each of which starts from a matrix."""
    for add in (_add_solve, _add_scale, _add_match, _add_info):
        _add_source(add(subparsers))


def _add_source(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the matrix").add_argument
    add(
        "file",
        metavar="FILE",
        help="Matrix Market, Harwell-Boeing, MATLAB, Octave, NumPy, PETSc, Abaqus, triplets or "
        "dense CSV, compressed or not; or a SuiteSparse collection name such as HB/west0989",
    )
    add("--variable", metavar="NAME", help="which array in FILE, such as K or model.K")
    add(
        "--format",
        metavar="WORDS",
        help="what a table leaves open, between commas: dense, triplets or abaqus; header or "
        "no-header; index or no-index; 0-based or 1-based",
    )
    add("--mirror", action="store_true", help="FILE holds one triangle of a symmetric matrix")
    kinds = ["symmetric", "hermitian", "skew-symmetric"]
    add("--mirror-as", choices=kinds, help="the same for any symmetry")


def _add_solve(subparsers: Any) -> argparse.ArgumentParser:
    example = "sparsebook solve A.mtx --rhs b.csv -o x.mtx"
    parser = add_command(subparsers, solve, "solve A x = b", example)
    add = parser.add_argument
    add("--rhs", metavar="FILE", help="right-hand sides: plain text, CSV or a matrix format")
    add("--rhs-variable", metavar="NAME", help="as --variable, for --rhs")
    add("--rhs-format", metavar="WORDS", help="as --format, for --rhs")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark in --rhs: . or ,")
    add("-o", "--output", type=Path, metavar="FILE", help="write x as Matrix Market")
    methods = ["auto", "cholesky", "ldlt", "lu"]
    add("--method", choices=methods, default="auto", help="the factorization (default: auto)")
    add(
        "--ordering",
        help="auto (default), amd, amf, dissection, metis, spectral, matching or natural",
    )
    add("--threads", type=int, metavar="N", help="default: every core")
    add("--memory-limit", type=float, metavar="GB", help="default: the memory that is available")
    return parser


def _add_scale(subparsers: Any) -> argparse.ArgumentParser:
    example = "sparsebook scale HB/west0989 --method hungarian -o scaled.mtx"
    parser = add_command(subparsers, scale, "scale the rows and columns of a matrix", example)
    add = parser.add_argument
    add(
        "--method",
        help="ruiz (default), newton, sinkhorn, bunch, curtis-reid, hungarian, auction or "
        "approximate",
    )
    add("--norm", type=float, metavar="P", help="for ruiz: inf (default), 1, 2 or any p >= 1")
    add("--tol", type=float, help="the tolerance of an iterative method")
    add("--max-iter", type=int, metavar="N", help="the most sweeps of an iterative method")
    add("-o", "--output", type=Path, metavar="FILE", help="write the scaled matrix")
    add("--row", type=Path, metavar="FILE", help="write the row factors")
    add("--col", type=Path, metavar="FILE", help="write the column factors")
    return parser


def _add_match(subparsers: Any) -> argparse.ArgumentParser:
    example = "sparsebook match HB/west0989 --objective bottleneck -o permuted.mtx"
    parser = add_command(subparsers, match, "permute large entries to the diagonal", example)
    add = parser.add_argument
    add("--objective", help="product (default), sum, cardinality, bottleneck or bottleneck-ratio")
    add("--method", help="auto (default) is exact; auction and approximate are for the product")
    add("-o", "--output", type=Path, metavar="FILE", help="write the permuted matrix")
    add(
        "--matching",
        type=Path,
        metavar="FILE",
        help="write each column's row, counting from 1; 0 means unmatched",
    )
    return parser


def _add_info(subparsers: Any) -> argparse.ArgumentParser:
    return add_command(subparsers, info, "describe a matrix", "sparsebook info A.rua --json")


def solve(arguments: argparse.Namespace) -> Fields:
    """Solve A x = b by a sparse factorization with iterative refinement. Without --rhs, b is
    A times a vector of ones, and the error against that known solution is reported."""
    write = _writer([arguments.output], [arguments.file, arguments.rhs])
    A, source = _read(arguments)
    b, rhs_source = _right_hand_side(A, arguments)
    options = given(arguments, "ordering", "threads")
    if arguments.memory_limit is not None:
        options["memory_limit"] = _gigabytes(arguments.memory_limit)
    with stage("factorizing and solving"):
        verdict, factor = _solve_by(arguments.method, A, b, options)
        x, error = verdict.accepted(1), verdict.componentwise_error
    if error > _HOPELESS and factor.rank == len(b):
        raise SingularMatrixError(
            f"no solution was found (componentwise backward error {error:.1e})"
        )
    write(x)
    return source | {
        "right_hand_sides": 1 if b.ndim == 1 else b.shape[1],
        **rhs_source,
        "factorization": factor.kind,
        "reason": factor.reason or None,
        "ordering": factor.analysis.ordering,
        "factor_entries": factor.stats.factor_entries,
        "delayed_pivots": factor.stats.delayed_pivots,
        "inertia": factor.inertia,
        "backward_error": verdict.backward_error,
        "componentwise_error": error,
        "forward_error": abs(x - 1).max(initial=0) if arguments.rhs is None else None,
        "output": arguments.output,
    }


def scale(arguments: argparse.Namespace) -> Fields:
    """Find positive factors such that diag(row) A diag(col) is well scaled. Files are written as
    Matrix Market."""
    write = _writer([arguments.output, arguments.row, arguments.col], [arguments.file])
    A, source = _read(arguments)
    with stage("scaling"):
        s = sb.scale(A, **given(arguments, "method", "norm", "tol", "max_iter"))
        scaled = s.apply(A)
    write(scaled, s.row, s.col)
    return source | {
        "method": s.method,
        "iterations": s.iterations,
        "converged": s.converged,
        "magnitudes_before": _range(A.data),
        "magnitudes_after": _range(scaled.data),
        "row_factors": _range(s.row),
        "column_factors": _range(s.col),
        "output": arguments.output,
    }


def match(arguments: argparse.Namespace) -> Fields:
    """Find a maximum matching of rows to columns that is best for an objective, and the
    permutation that puts it on the diagonal. Files are written as Matrix Market."""
    write = _writer([arguments.output, arguments.matching], [arguments.file])
    A, source = _read(arguments)
    with stage("matching"):
        m = sb.match(A, **given(arguments, "objective", "method"))
    permuted = A[m.permutation][:, m.col_permutation]
    write(permuted, m.row_of_col + 1)
    return source | {
        "objective": m.objective,
        "method": m.method,
        "exact": m.exact,
        "size": m.size,
        "log_product" if m.objective == "product" else "value": m.value,
        "diagonal_magnitudes": _range(permuted.diagonal()),
        "output": arguments.output,
    }


def info(arguments: argparse.Namespace) -> Fields:
    """Print the size, symmetry, structural rank and range of magnitudes of a matrix."""
    from sparsebook.data.formats.symmetry import lone_triangle
    from sparsebook.data.summary import summarize

    A, source = _read(arguments)
    with stage("examining"):
        is_square = A.shape[0] == A.shape[1]
        return {
            **source,
            **summarize(A),
            "triangle": lone_triangle(A),
            "structural_symmetry": sb.structural_symmetry(A) if is_square else None,
            "structural_rank": sb.match(A, "cardinality").size,
        }


def _read(arguments: argparse.Namespace) -> tuple[Any, Fields]:
    """The matrix, and the fields that say what was read."""
    from sparsebook.data.sources import find_source

    mirror = arguments.mirror_as or arguments.mirror
    with stage(f"reading {arguments.file}"):
        A, format, variable = find_source(
            arguments.file, arguments.variable, arguments.format, mirror
        )
    source = {"matrix": arguments.file, "format": format, "variable": variable}
    return A, source | {"rows": A.shape[0], "columns": A.shape[1], "entries": A.nnz}


def _right_hand_side(A: Any, arguments: argparse.Namespace) -> tuple[Any, Fields]:
    from sparsebook.data.reading import find_vector

    options = arguments.rhs_variable, arguments.rhs_format
    if arguments.rhs is None:
        if any(options):
            raise InputError("--rhs-variable and --rhs-format need --rhs FILE")
        return A.sum(axis=1), {"rhs_format": None, "rhs_variable": None}
    with stage(f"reading {arguments.rhs}"):
        b, found = find_vector(arguments.rhs, arguments.decimal, *options, A.shape[0])
    return b, {"rhs_format": found.format, "rhs_variable": found.variable}


def _gigabytes(amount: float) -> int:
    from sparsebook.core.checks import as_number

    return int(1e9 * as_number(amount, "--memory-limit", 1e-9, 1e9))


def _solve_by(method: str, A: Any, b: Any, options: Fields) -> tuple[Any, Any]:
    """The verdict on the solution, and the factor that gave it."""
    from sparsebook.solvers.automatic import solve_with_factor
    from sparsebook.solvers.options import Options

    if method == "auto":
        return solve_with_factor(A, b, Options(**options))
    try:
        factor = getattr(sb, method)(A, **options)
    except NotPositiveDefiniteError as error:
        place = f"row {error.index + 1}, counting from 1"
        raise InputError(f"A is not positive definite at {place}; try --method ldlt") from None
    return factor._solved(factor._columns(b)), factor


def _writer(outputs: list[Path | None], inputs: list[str | None]) -> Callable[..., None]:
    """Check the outputs now. The function that is returned replaces all of them, or none."""
    from sparsebook.data.writing import check_name

    for output in filter(None, outputs):
        check_name(output)
    check_outputs(outputs, inputs)

    def write(*contents: Any) -> None:
        with stage("writing"), ExitStack() as stack:
            for output, content in zip(outputs, contents, strict=True):
                if output is not None:
                    sb.write_matrix(stack.enter_context(replacing(output)), content)

    return write


def _range(values: Any) -> tuple[float, float] | None:
    """The least and the greatest magnitude that is not zero."""
    magnitudes = abs(values[values != 0])
    return (magnitudes.min(), magnitudes.max()) if magnitudes.size else None
