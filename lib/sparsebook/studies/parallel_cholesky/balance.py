"""What the tree alone decides: how evenly each mapping can spread the work."""

from typing import Any

import numpy as np
import pandas as pd

from sparsebook.core.csc import Array, MatrixLike
from sparsebook.data import gallery
from sparsebook.distributed.cholesky.mapping import MAPPINGS, Forest, Mapping, map_tree
from sparsebook.distributed.cholesky.plan import make_plan
from sparsebook.multifrontal.analysis import Analysis, analyse
from sparsebook.ordering.metis import nested_dissection_name
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study
from sparsebook.studies.parallel_cholesky.problems import (
    analysed,
    beside_published,
    for_each_tree,
    problem,
)

ORDERINGS = ("spectral", nested_dissection_name())
RANK_COUNTS = [2**d for d in range(1, 11)]
_VISIBLE_SHARE = 0.004


def figure3() -> pd.DataFrame:
    """Both mappings of the paper's small example, on two processors."""
    names, parent = np.array(list("DEBFGCA")), np.array([2, 2, 6, 5, 5, 6, -1])
    work = np.array([45.0, 15, 5, 18, 9, 1, 7])
    rows = []
    for mapping, theirs in (("subtree", 0.73), ("subforest", 0.98)):
        mapped = map_tree(parent, work, 2, mapping=mapping)
        place = np.where(mapped.dimension > 0, -1, mapped.base)
        both, first, second = (" ".join(sorted(names[place == k])) for k in (-1, 0, 1))
        rows.append((mapping, both, first, second, mapped.efficiency_bound(work), theirs))
    columns = ["mapping", "both", "first", "second", "bound", "published_bound"]
    table = pd.DataFrame(rows, columns=columns).assign(source="reconstructed")
    return arrange(table, Group("Nodes of the processors", ["both", "first", "second"]))


def table1(study: Study) -> pd.DataFrame:
    """The first fork of each tree; the paper's figures go with the spectral ordering."""
    frame = beside_published(for_each_tree(study, _top_level), "table1")
    is_other = frame["ordering"].notna() & (frame["ordering"] != "spectral")
    frame.loc[is_other, frame.columns.str.startswith("published_")] = np.nan
    return arrange(
        frame,
        Group("Nodes", {"separator": "separator", "left_nodes": "left", "right_nodes": "right"}),
        Group("Work, %", {"left_work": "left", "right_work": "right"}),
    )


def _top_level(name: str, seed: int) -> list[Row]:
    A, rows = problem(name, seed).matrix, []
    permutations = {ordering: analysed(name, seed, ordering).permutation for ordering in ORDERINGS}
    permutations[f"spectral, then {ORDERINGS[1]}"] = _reordered(A, permutations["spectral"])
    for ordering, permutation in permutations.items():
        exact, mapped, place = _fork(A, permutation)
        nodes, work = np.bincount(place, exact.pivots, 3), np.bincount(place, exact.work, 3)[:2]
        share = 100 * work / work.sum() if work.any() else work
        rows.append(
            {
                "ordering": ordering,
                "separator": nodes[2],
                "left_nodes": nodes[0],
                "left_work": share[0],
                "right_nodes": nodes[1],
                "right_work": share[1],
                "bound": mapped.efficiency_bound(exact.work),
            }
        )
    return rows


def _fork(A: MatrixLike, permutation: Array) -> tuple[Analysis, Mapping, Array]:
    """The tree without padding, on two processors; each node's is 0, 1, or 2 for both."""
    exact = analyse(A, permutation, relax=False)
    mapped = map_tree(exact.parent, exact.work, 2, mapping="subtree")
    return exact, mapped, np.where(mapped.dimension > 0, 2, mapped.base)


def _reordered(A: Any, permutation: Array) -> Array:
    """The same top separator, with each half under the other ordering."""
    exact, _, place = _fork(A, permutation)
    *halves, top = (exact.permutation[np.repeat(place, exact.pivots) == k] for k in range(3))
    inner = [own[analyse(A[own][:, own], ORDERINGS[1]).permutation] for own in halves if len(own)]
    return np.concatenate([*inner, top])


def bounds(study: Study) -> pd.DataFrame:
    """The efficiency bound of both mappings under both orderings, up to 1,024 processors."""
    return for_each_tree(study, _bounds).dropna()


def _bounds(name: str, seed: int) -> list[Row]:
    rows = []
    for ordering in ORDERINGS:
        tree = analysed(name, seed, ordering)
        for size in RANK_COUNTS:
            mapped = {m: map_tree(tree.parent, tree.work, size, mapping=m) for m in MAPPINGS}
            bound = {m: mapped[m].efficiency_bound(tree.work) for m in MAPPINGS}
            rows.append({"ordering": ordering, "ranks": size, **bound})
    return rows


def tree_top(seed: int = 0, size: int = 8, tolerance: float = 0.05) -> pd.DataFrame:
    """The nodes of MESH that either mapping shares, their children, and where to draw each."""
    tree = analysed("MESH", seed)
    forest = Forest(tree.parent, tree.work)
    mappings = {
        m: map_tree(tree.parent, tree.work, size, mapping=m, tolerance=tolerance) for m in MAPPINGS
    }
    shared = np.any([mapped.dimension > 0 for mapped in mappings.values()], axis=0)
    share = forest.total / tree.padded_flops
    nodes = np.flatnonzero((shared[tree.parent] | (tree.parent < 0)) & (share > _VISIBLE_SHARE))
    x: dict[int, Any] = {}
    depth, leaves = {-1: -1}, iter(range(len(nodes)))
    for s in nodes.tolist():
        below = [x[child] for child in forest.children(s) if child in x]
        x[s] = np.mean(below) if below else next(leaves)
    for s in nodes[::-1].tolist():
        depth[s] = depth[tree.parent[s]] + 1
    frame = pd.DataFrame({"node": nodes, "parent": tree.parent[nodes], "share": share[nodes]})
    frame = frame.assign(x=frame["node"].map(x), depth=frame["node"].map(depth), source="generated")
    return pd.concat(
        frame.assign(
            mapping=name,
            base=mapped.base[nodes],
            ranks=2 ** mapped.dimension[nodes],
            bound=mapped.efficiency_bound(tree.work),
        )
        for name, mapped in mappings.items()
    )


def front_layout() -> pd.DataFrame:
    """The owner of each entry of a small grid's top front on 8 ranks, and of a child's on 4."""
    plan = make_plan(
        analyse(gallery.laplacian((7, 7, 7)), ORDERINGS[1]), 8, mapping="subtree", block_size=4
    )
    child = np.flatnonzero(plan.mapping.dimension == 2)[-1]
    frames = []
    for name, s in (("child", child), ("parent", plan.analysis.parent[child])):
        block = plan.block[plan.rows(s)]
        i, j = np.tril_indices(len(block))
        owner = plan.grid(s).owner(block[i], block[j])
        entries = {"front": name, "row": i, "column": j, "owner": owner, "pivots": plan.pivots(s)}
        frames.append(pd.DataFrame(entries))
    return pd.concat(frames).assign(source="generated")
