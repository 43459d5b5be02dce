"""Cutting the assembly tree into tasks.

Whole subtrees are dealt to the threads. The nodes above them run in order, with all threads
inside each front. A task's workspace is freed when it ends, so a node with a large update is
put above the subtrees even for one thread, and ends its task.
"""

from typing import NamedTuple

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.multifrontal.analysis import Analysis

_WORTH_A_THREAD = 2e7  # flops
_LARGE_UPDATE = 1 << 19  # entries


class Schedule(NamedTuple):
    """Ascending lists of nodes, and the threads that they can keep busy."""

    subtrees: list[Array]  # independent, dearest first
    top: list[Array]  # to run in order afterwards
    threads: int


def plan(analysis: Analysis, threads: int) -> Schedule:
    """Tasks for at most ``threads`` threads."""
    k, m = analysis.pivots, analysis.sizes
    entries, updates = k * m, (m - k) ** 2 // 2
    # Beside its arithmetic, a front costs about this many flops in overhead and memory traffic.
    cost = analysis.work + 4000.0 + 40.0 * entries + 25.0 * updates
    total = cost.sum()
    threads = int(max(1, min(threads, total // _WORTH_A_THREAD)))
    if total < 2 * _WORTH_A_THREAD:
        return Schedule([], [np.arange(len(k))] if len(k) else [], 1)
    is_large = updates > max(_LARGE_UPDATE, entries.sum() // 32)
    weight = _subtree_sums(analysis, cost)
    is_top = _subtree_sums(analysis, is_large) > 0
    grain = total if threads == 1 else total / (3 * threads)
    is_top |= weight > grain
    top = np.flatnonzero(is_top)
    runs = np.split(top, np.flatnonzero(is_large[top]) + 1)
    subtrees = _group_subtrees(analysis, is_top, weight, grain / 4)
    return Schedule(subtrees, [run for run in runs if len(run)], threads)


def _subtree_sums(analysis: Analysis, values: Array) -> Array:
    running = np.concatenate(([0.0], np.cumsum(values)))
    return running[1:] - running[analysis.subtree_start]


def _group_subtrees(analysis: Analysis, is_top: Array, weight: Array, least: float) -> list[Array]:
    """The subtrees below the top, with neighbours lighter than ``least`` joined into one task."""
    parent = analysis.parent
    roots = np.flatnonzero(~is_top & ((parent < 0) | is_top[parent]))
    if len(roots) == 0:
        return []
    before = np.cumsum(weight[roots]) - weight[roots]
    opens = np.flatnonzero(np.diff(before // least, prepend=-1))
    nodes = np.flatnonzero(~is_top)
    tasks = np.split(nodes, np.searchsorted(nodes, analysis.subtree_start[roots[opens[1:]]]))
    return [tasks[t] for t in np.argsort(-np.add.reduceat(weight[roots], opens), kind="stable")]
