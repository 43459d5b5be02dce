"""The 1D, checkerboard and fine-grain distributions of Çatalyürek and Aykanat."""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice, as_integer, as_matrix, as_number
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.partition.cache import cached
from sparsebook.partition.distribution import Distribution
from sparsebook.partition.hypergraph import Hypergraph, incidence, weight_limit
from sparsebook.partition.owners import balanced_owners, message_owners
from sparsebook.partition.partitioner import METRICS, Partitioner
from sparsebook.partition.refinement import refine

MODELS = ("block", "cyclic", "rowwise", "checkerboard", "fine-grain")
MAX_PARTS = 4096


def distribute(
    A: MatrixLike,
    parts: int,
    model: str = "rowwise",
    *,
    mesh: tuple[int, int] | None = None,
    metric: str = "connectivity",
    imbalance: float = 0.01,
    seed: int = 0,
) -> Distribution:
    """Divide the nonzero entries of ``A``, and the vectors of y = A x, among processors.

    Parameters
    ----------
    A : sparse or dense matrix
        Only its pattern is used.
    parts : int
        The number of processors. Some parts of a tiny matrix may be empty.
    model : {"rowwise", "block", "cyclic", "checkerboard", "fine-grain"}
        ``block`` and ``cyclic`` deal out equal numbers of rows, in runs or in turn. The others
        partition a hypergraph to minimise communication: of whole rows, of rows and then columns
        over a mesh, or of single entries.
    mesh : (int, int), optional
        The rows and columns of the checkerboard's mesh; by default the squarest with r ≥ c.
    metric : {"connectivity", "cut-net"}
        Minimise the words sent point to point, or the number of shared lines.
    imbalance : float
        The share by which a part may have more entries than the mean. Long rows or columns can
        make that impossible; the result's ``imbalance`` is what was reached.
    seed : int
        The same seed gives the same result. Hypergraph partitions are cached on disk.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from sparsebook.partition import distribute
    >>> A = sp.diags_array([1.0, 1.0], offsets=[0, 1], shape=(400, 401))
    >>> d = distribute(A, 4, "checkerboard")
    >>> d.mesh, d.imbalance < 0.011
    ((2, 2), True)
    """
    matrix = as_matrix(A)
    parts = as_integer(parts, "parts", 1, MAX_PARTS)
    model = as_choice(model, MODELS, "model")
    mesh = as_mesh(mesh, parts, model)
    partitioner = Partitioner(
        as_choice(metric, METRICS, "metric"),
        as_number(imbalance, "imbalance", 0, 1),
        as_integer(seed, "seed", 0, 2**31 - 1),
    )
    row, col = matrix.idx.copy(), matrix.columns()
    compute = partial(_assign, row, col, matrix.shape, parts, mesh, model, partitioner)
    if parts == 1 or model in ("block", "cyclic"):
        part, row_owner, col_owner, seconds = compute()
    else:
        part, row_owner, col_owner, seconds = cached(
            matrix, (parts, mesh, model, partitioner), compute
        )
    return Distribution(
        model, matrix.shape, parts, mesh, row, col, part, row_owner, col_owner, float(seconds)
    )


def _assign(
    row: Array,
    col: Array,
    shape: tuple[int, int],
    parts: int,
    mesh: tuple[int, int] | None,
    model: str,
    partitioner: Partitioner,
) -> list[Array]:
    """The part of each entry, the owners of the rows and of the columns, and the CPU time."""
    start, (m, n) = time.process_time(), shape
    row_home, col_home = np.arange(m) % parts, np.arange(n) % parts  # the owners of empty lines
    if mesh is None:
        part = _fine_grain(row, col, shape, parts, partitioner)
    else:
        stripes = _stripes(row, col, m, mesh[0], model, partitioner)
        panels = _panels(row, col, n, stripes, mesh, partitioner)
        part = (stripes[row] * mesh[1] + panels[col]).astype(np.int32)
        row_home = stripes * mesh[1] + row_home % mesh[1]
    row_owner = balanced_owners(incidence(row, part, (m, parts)), row_home)
    holders = incidence(col, part, (n, parts))
    if model == "rowwise":
        col_owner = message_owners(holders, col_home, partitioner.seed)
    else:
        col_owner = balanced_owners(holders, col_home)
    return [part, row_owner, col_owner, np.array(time.process_time() - start)]


def as_mesh(mesh: Any, parts: int, model: str) -> tuple[int, int] | None:
    """The checked mesh of a model; None for fine-grain."""
    if model != "checkerboard":
        if mesh is not None:
            raise InputError(f"mesh applies to the checkerboard model, not to {model!r}")
        return None if model == "fine-grain" else (parts, 1)
    if mesh is None:
        c = max(c for c in range(1, math.isqrt(parts) + 1) if parts % c == 0)
        return parts // c, c
    if not isinstance(mesh, tuple | list) or len(mesh) != 2:
        raise InputError(f"mesh must be a pair (rows, columns), not {mesh!r}")
    r, c = (as_integer(side, "each side of mesh", 1) for side in mesh)
    if r * c != parts:
        raise InputError(f"a {r} x {c} mesh does not have {parts} parts")
    return r, c


def _stripes(
    row: Array, col: Array, m: int, parts: int, model: str, partitioner: Partitioner
) -> Array:
    """The part of each row. In the column-net model rows are vertices, and columns are nets."""
    if model == "block" or parts == 1:
        return np.arange(m) * parts // max(m, 1)
    if model == "cyclic":
        return np.arange(m) % parts
    graph = Hypergraph.from_pins(col, row, np.bincount(row, minlength=m))
    slack = partitioner.imbalance / (2 if model == "checkerboard" else 1)  # half for the panels
    limit = weight_limit([len(row)], parts, slack)
    return refine(graph, partitioner(graph, parts), parts, partitioner.metric, limit)


def _panels(
    row: Array, col: Array, n: int, stripes: Array, mesh: tuple[int, int], partitioner: Partitioner
) -> Array:
    """The mesh column of each column, by the row-net model with one constraint for each stripe.

    Stripe by stripe, the columns that have most of their entries there are partitioned, with the
    columns already placed merged into one fixed vertex a panel. Refinement then balances all cells.
    """
    r, c = mesh
    panels = np.zeros(n, np.int32)
    if c == 1 or len(row) == 0:
        return panels
    weights = incidence(col, stripes[row], (n, r))
    cells, heaviest = weights.tocoo(), np.full(n, r - 1)
    np.maximum.at(heaviest, cells.row, cells.data * r + r - 1 - cells.col)
    home = r - 1 - heaviest % r  # argmax by rows, for which SciPy would loop in Python
    for stripe in range(r):
        free = home == stripe
        vertex = np.where(free, c - 1 + np.cumsum(free), panels)[col]
        known = home[col] <= stripe
        touched = np.zeros(len(stripes), bool)
        touched[row[free[col]]] = True
        pins = known & touched[row]
        loads = np.bincount(vertex[known & (stripes[row] == stripe)], minlength=c + free.sum())
        graph = Hypergraph.from_pins(row[pins], vertex[pins], loads)
        panels[free] = partitioner(graph, c, anchored=True)[c:]
    # Every cell has the same limit, whatever its stripe weighs.
    limit = weight_limit(np.full(r, len(row)), r * c, partitioner.imbalance)
    limit = np.maximum(limit, weight_limit(weights.sum(axis=0), c, 0))
    graph = Hypergraph.from_pins(row, col, np.zeros(n))
    return refine(graph, panels, c, partitioner.metric, limit, weights)


def _fine_grain(
    row: Array, col: Array, shape: tuple[int, int], parts: int, partitioner: Partitioner
) -> Array:
    """The part of each entry. Entries are vertices; rows and columns are nets.

    The first coarsening is Pelt and Bisseling's medium-grain grouping, in which each entry joins
    the shorter of its two lines: at most m + n vertices remain. Refinement moves single entries.
    """
    m, n = shape
    nets = np.append(row, m + col.astype(np.int64))
    lengths = np.bincount(nets, minlength=m + n)
    line = np.where(lengths[:m][row] <= lengths[m:][col], row, nets[len(row) :])
    sizes = np.bincount(line, minlength=m + n)
    group = (np.cumsum(sizes > 0) - 1)[line]
    labels = partitioner(Hypergraph.from_pins(nets, np.tile(group, 2), sizes[sizes > 0]), parts)
    graph = Hypergraph.from_pins(nets, np.tile(np.arange(len(row)), 2), np.ones(len(row)))
    limit = weight_limit([len(row)], parts, partitioner.imbalance)
    return refine(graph, labels[group], parts, partitioner.metric, limit)
