"""The paper's experiments, by replaying our schedule on a model of its Cray T3D."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.data import gallery
from sparsebook.distributed.cholesky.mapping import MAPPINGS, SELECTIONS
from sparsebook.distributed.cholesky.plan import make_plan
from sparsebook.distributed.cholesky.replay import Machine, replay
from sparsebook.distributed.cholesky.stats import elapsed
from sparsebook.distributed.cost import WORD_BYTES, Network
from sparsebook.multifrontal.analysis import Analysis, analyse
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study, published
from sparsebook.studies.parallel_cholesky.problems import (
    analysed,
    beside_published,
    by_planes,
    for_each_tree,
    nearest_ordering,
)

# The paper gives no latency. Its Section 5.1 argues with a start-up of a hundred words.
NETWORK = Network(latency=100 * WORD_BYTES / 70e6, bandwidth=70e6)
PEAK = Machine(NETWORK, local=150e6, dense=150e6, extend_add=150e6)
BLOCK_SIZE = 16
FITTED_MATRIX, FITTED_RANKS = "CUBE35", 64
_RANKS_OF_TABLE_2 = (32, 64, 128, 256)
_RANKS_OF_TOLERANCE = 128
_GRID_SIDES = {"quick": (127, 255), "paper": (127, 255, 511)}
_OTHER_READING = 0.571  # the ε that accepts what |a - b| / (a + b) ≤ 0.4 does
_RULES = {
    "alternate": "in turn",
    "subtree": "heaviest subtree",
    "node": "heaviest node",
    "alternate_with_extend_add": "in turn, with extend-add",
}


def fitted_machine() -> Machine:
    """The sustained rates that give one published run its GFlop/s and its share of extend-add."""
    key = (FITTED_MATRIX, FITTED_RANKS)
    gflops = published(__package__, "table2").set_index(["matrix", "ranks"]).loc[key, "gflops"]
    times = published(__package__, "table3").set_index(["matrix", "ranks"]).loc[key]
    machine, share = PEAK, times["extend_add"] / times.sum()
    for _ in range(12):
        run = _replayed(_tree(FITTED_MATRIX, 0), FITTED_RANKS, machine)
        rate = machine.dense * gflops / run["gflops"]
        ours = run["extend_add"] / (run["local"] + run["dense"] + run["extend_add"])
        moves = machine.extend_add * rate / machine.dense * ours / share
        machine = replace(machine, local=rate, dense=rate, extend_add=moves)
    return machine


def machines(fitted: Machine) -> pd.DataFrame:
    """The parameters of both models of the T3D."""
    table = pd.DataFrame(
        {
            "model": name,
            "mflops": machine.dense / 1e6,
            "million_entries_moved": machine.extend_add / 1e6,
            "latency_µs": machine.network.latency * 1e6,
            "megabytes": machine.network.bandwidth / 1e6,
        }
        for name, machine in (("peak", PEAK), ("fitted", fitted))
    )
    rates = {"mflops": "MFlop/s", "million_entries_moved": "million entries moved a second"}
    network = {"latency_µs": "latency, µs", "megabytes": "MB/s"}
    return arrange(table, Group("A processor", rates), Group("The network", network))


def table2(study: Study, machine: Machine) -> pd.DataFrame:
    """GFlop/s for 32 to 256 processors, with the other mapping and the peak rate beside it."""
    rates = {"gflops": "fitted", "gflops_at_peak": "at peak", "subtree_gflops": "subtree mapping"}
    table = beside_published(for_each_tree(study, _rates, machine), "table2", "ranks")
    return arrange(table, Group("GFlop/s", rates))


def _rates(name: str, seed: int, machine: Machine) -> list[Row]:
    tree = _tree(name, seed)
    return [
        {
            "ranks": size,
            "basis": "modelled",
            "subtree_gflops": _replayed(tree, size, machine, mapping="subtree")["gflops"],
            "gflops_at_peak": _replayed(tree, size, PEAK)["gflops"],
            "gflops": _replayed(tree, size, machine)["gflops"],
        }
        for size in _RANKS_OF_TABLE_2
    ]


def table3(study: Study, machine: Machine) -> pd.DataFrame:
    """The mean seconds that a processor spends in each phase."""
    frame = for_each_tree(study, _varied, machine, "size", _RANKS_OF_TABLE_2[1:])
    frame = frame.rename(columns={"size": "ranks"})
    columns = ["matrix", "source", "ranks", "basis", "local", "dense", "extend_add"]
    table = beside_published(frame[columns], "table3", "ranks").dropna(subset="ranks")
    phases = {"local": "local", "dense": "dense", "extend_add": "extend-add"}
    return arrange(table, Group("Mean time, ms", phases, 1e3))


def tolerances(study: Study, machine: Machine) -> pd.DataFrame:
    """The paper's three values of ε, and some others, on 128 processors."""
    values = (_OTHER_READING, 0.4, 0.2, 0.1, 0.05, 0.01, 0.001, 0.0001)
    frame = for_each_tree(study, _varied, machine, "tolerance", values)
    columns = ["matrix", "source", "tolerance", "bound", "shared_fronts", "basis", "gflops"]
    table = beside_published(frame[columns], "tolerance", "tolerance").dropna(subset="tolerance")
    return arrange(table, Group("", {"tolerance": "ε"}), Group("", {"gflops": "GFlop/s"}))


def selections(study: Study, machine: Machine) -> pd.DataFrame:
    """GFlop/s under each selection rule, and when the mapping also counts the extend-add."""
    rules = for_each_tree(study, _varied, machine, "selection", tuple(SELECTIONS))
    cost = 3 * machine.dense / machine.extend_add  # the time to move an entry three times, in flops
    aware = for_each_tree(study, _varied, machine, "extend_add_cost", (cost,))
    both = pd.concat([rules, aware.assign(selection="alternate_with_extend_add")]).dropna(
        subset="gflops"
    )
    table = both.pivot_table("gflops", ["matrix", "source", "basis"], "selection", sort=False)
    return arrange(table, Group("GFlop/s when the next shared node is", _RULES))


def block_sizes(study: Study, machine: Machine) -> pd.DataFrame:
    """Blocks of 4 to 128 on 128 processors, at a rate that does not depend on the block."""
    frame = for_each_tree(study, _varied, machine, "block_size", (4, 8, 16, 32, 64, 128))
    columns = ["matrix", "source", "block_size", "dense_balance", "messages", "basis", "gflops"]
    return frame[columns].dropna()


def _varied(
    name: str, seed: int, machine: Machine, option: str, values: tuple[Any, ...]
) -> list[Row]:
    usual: dict[str, Any] = {"size": _RANKS_OF_TOLERANCE, "machine": machine}
    return [{option: v, **_replayed(_tree(name, seed), **usual | {option: v})} for v in values]


def growth(study: Study) -> pd.DataFrame:
    """The words that all processors send in each phase, on square grids of n points."""
    sides = study.progress(_GRID_SIDES[study.profile], "growth")
    return pd.DataFrame([row for side in sides for row in study.case(_words, side)])


def _words(side: int) -> list[Row]:
    tree, rows = analyse(gallery.laplacian((side, side)), by_planes((side, side))), []
    for mapping in MAPPINGS:
        for size in (4, 16, 64, 256, 1024):
            # Appendix D spreads single rows; blocks of four keep the fronts spread as widely.
            phases = replay(make_plan(tree, size, mapping=mapping, block_size=4), PEAK)
            dense, extend_add = (
                phases[p].bytes.sum() / WORD_BYTES for p in ("dense", "extend-add")
            )
            rows.append(
                {
                    "n": tree.n,
                    "source": "generated",
                    "mapping": mapping,
                    "ranks": size,
                    "dense_over_n_sqrt_p": dense / (tree.n * np.sqrt(size)),
                    "extend_add_over_n_log_p": extend_add / (tree.n * np.log2(size)),
                    "extend_add_most": phases["extend-add"].bytes.max() // WORD_BYTES,
                }
            )
    return rows


def _tree(name: str, seed: int) -> Analysis:
    return analysed(name, seed, nearest_ordering(name))


def _replayed(tree: Analysis, size: int, machine: Machine, **options: Any) -> Row:
    options.setdefault("block_size", BLOCK_SIZE)
    plan = make_plan(tree, size, **options)
    phases = replay(plan, machine)
    dense = phases["dense"]
    return {
        "basis": "modelled",
        "gflops": tree.flops / elapsed(phases) / 1e9,
        "local": phases["local"].seconds.mean(),
        "dense": dense.seconds.mean(),
        "extend_add": phases["extend-add"].seconds.mean(),
        "bound": plan.mapping.efficiency_bound(tree.work),
        "shared_fronts": np.count_nonzero(plan.mapping.dimension),
        "dense_balance": dense.flops.mean() / dense.flops.max() if dense.flops.any() else 1.0,
        "messages": dense.messages.mean(),
    }
