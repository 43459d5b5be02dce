"""Cutting the assembly tree into tasks.

Whole subtrees are dealt to the threads. The nodes above them run in order, with all threads
inside each front. There a task's workspace is freed when it ends, so a node with a large update
is put above the subtrees even for one thread, and ends its task.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from sparsebook.core.checks import as_threads
from sparsebook.core.csc import Array
from sparsebook.core.machine import core_count
from sparsebook.multifrontal.analysis import Analysis

_WORTH_A_THREAD = 4e7  # flops
_WORTH_A_TASK = 4e8  # flops
_LARGE_UPDATE = 1 << 19  # entries
_SHARED_FRONT = 400  # the order from which several threads gain inside a front


class Schedule(NamedTuple):
    """Ascending lists of nodes, and the threads that they can keep busy."""

    subtrees: list[Array]  # independent, dearest first
    top: list[Array]  # to run in order afterwards
    threads: int


def plan(analysis: Analysis, threads: int | None) -> Schedule:
    """Tasks for at most ``threads`` threads, and no more than there are cores; None means all."""
    totals = analysis._totals
    total = _cost(totals.flops, analysis.nodes, totals.rectangles, totals.updates)
    worth = int(total // _WORTH_A_THREAD)
    threads = min(as_threads(threads), core_count(), worth) if worth > 1 else 1
    if threads == 1 and totals.largest_update <= _LARGE_UPDATE:
        return Schedule([], [np.arange(analysis.nodes)] if analysis.nodes else [], 1)
    k, m = analysis.pivots, analysis.sizes
    updates = (m - k) ** 2 // 2
    cost = _cost(analysis.work, 1, k * m, updates)
    is_large = updates > max(_LARGE_UPDATE, totals.rectangles // 32)
    is_top = _subtree_sums(analysis, is_large) > 0
    weight = _subtree_sums(analysis, cost)
    tasks = threads * int(min(max(total // (threads * _WORTH_A_TASK), 1), 4))
    if threads > 1:
        shared_cost = np.where(m >= _SHARED_FRONT, cost / (0.4 + 0.6 * threads), cost)

        def makespan(cut: Array) -> float:
            loads = _deal(_groups(analysis, cut, weight, threads)[1], threads)[1]
            return shared_cost[cut].sum() + max(loads)  # not @, after which BLAS's threads spin

        grains = total / threads * np.array([1.0, 0.7, 0.45, 0.25, 0.1])
        is_top = min((is_top | (weight > grain) for grain in grains), key=makespan)
    top = np.flatnonzero(is_top)
    runs = [run for run in np.split(top, np.flatnonzero(is_large[top]) + 1) if len(run)]
    return Schedule(_subtree_tasks(analysis, is_top, weight, tasks), runs, threads)


def _cost(flops: Any, fronts: int, entries: Any, updates: Any) -> Any:
    """In flops. Beside its arithmetic, a front costs overhead and memory traffic."""
    return flops + 2500.0 * fronts + 60.0 * entries + 25.0 * updates


def _subtree_sums(analysis: Analysis, values: Array) -> Array:
    running = np.concatenate(([0.0], np.cumsum(values)))
    return running[1:] - running[analysis.subtree_start]


def _groups(analysis: Analysis, is_top: Array, weight: Array, parts: int) -> tuple[Array, Array]:
    """The subtrees below the top, with light neighbours joined: first nodes, and weights."""
    parent = analysis.parent
    roots = np.flatnonzero(~is_top & ((parent < 0) | is_top[parent]))
    if len(roots) == 0:
        return roots, weight[roots]
    weights = weight[roots]
    middles = np.cumsum(weights) - weights / 2
    slots = middles // (weights.sum() / (16 * parts))
    opens = np.flatnonzero(np.concatenate(([True], slots[1:] != slots[:-1])))
    return analysis.subtree_start[roots[opens]], np.add.reduceat(weights, opens)


def _deal(weights: Array, parts: int) -> tuple[Array, list[float]]:
    """Each weight, heaviest first, goes to the lightest part: the part of each, and the loads."""
    lightest, part_of = [(0.0, part) for part in range(parts)], np.empty(len(weights), np.int64)
    for item in np.argsort(-weights, kind="stable").tolist():
        load, part_of[item] = lightest[0]
        heapq.heapreplace(lightest, (load + weights[item], lightest[0][1]))
    return part_of, [load for load, _ in sorted(lightest, key=lambda pair: pair[1])]


def _subtree_tasks(analysis: Analysis, is_top: Array, weight: Array, tasks: int) -> list[Array]:
    starts, weights = _groups(analysis, is_top, weight, tasks)
    part_of, loads = _deal(weights, tasks)
    nodes = np.flatnonzero(~is_top)
    owner = part_of[np.searchsorted(starts, nodes, side="right") - 1]
    return [nodes[owner == part] for part in np.argsort(loads)[::-1] if loads[part] > 0]
