"""How evenly the two owner rules spread the communication, counted from the partition alone."""

import numpy as np
import pandas as pd

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.distributed.scaling import owners
from sparsebook.distributed.scaling.client import assign
from sparsebook.partition.metrics import Transfer, line_traffic
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.matrices import for_each_matrix
from sparsebook.studies.parallel_scaling.problems import partitioned_set, problem

PARTS = {"quick": (2, 4, 64, 128), "paper": (2, 4, 8, 16, 32, 64, 128)}
_RANGES = {"2 to 16": (2, 16), "64 and 128": (64, 128)}
_LOADS = ("messages", "volume")
_COLUMNS = ["matrix", "source", "parts", "owners", "words", "load"]
_COLUMNS += [kind + load for kind in ("", "max_", "summed_") for load in _LOADS]


def imbalance(loads: Array) -> float:
    """(largest - mean) / mean, the paper's measure; 0 where there is no load."""
    return float(loads.max() / loads.mean() - 1) if loads.any() else 0.0


def equation_4(A: Csc, part: Array, parts: int) -> int:
    """2 Σ (s_r(i) - 1) + 2 Σ (s_c(j) - 1), where s counts the parts that share a line."""
    total = 0
    for lines, length in zip((A.idx, A.columns()), A.shape, strict=True):
        holds = np.zeros((length, parts), bool)
        holds[lines, part] = True
        total += 2 * int(holds.sum() - holds.any(axis=1).sum())
    return total


def sweep_phases(A: Csc, part: Array, parts: int, rule: str) -> list[Transfer]:
    """The folds of the rows and of the columns, and their expands."""
    lines = A.idx, A.columns()
    expands = [
        line_traffic(own, part, owners.predict(length, own, part, offers), parts)
        for own, length, offers in zip(lines, A.shape, owners.bids(rule, *lines, part), strict=True)
    ]
    return [*(expand.reversed() for expand in expands), *expands]


def unevenness(phases: list[Transfer]) -> Row:
    """The imbalance of what a part sends: its mean and maximum over phases, and that of the sum."""
    row: Row = {}
    for name in _LOADS:
        loads = [getattr(phase, f"{name}_by_part") for phase in phases]
        each = [imbalance(load) for load in loads]
        summed = imbalance(np.sum(loads, axis=0))
        row |= {name: np.mean(each), f"max_{name}": max(each), f"summed_{name}": summed}
    return {name: round(float(value), 4) for name, value in row.items()}


def imbalances(study: Study) -> pd.DataFrame:
    """The imbalance of entries, of messages sent and of words sent, for each partition and rule."""
    options = PARTS[study.profile], study.seed
    rows = for_each_matrix(study, problem, partitioned_set(study), _partitions, *options)
    return pd.DataFrame(rows, columns=_COLUMNS)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Means and maxima over the paper's two ranges of parts, with its figures beside them."""
    rows = []
    for rule in owners.RULES:
        for label, (low, high) in _RANGES.items():
            own = table[(table["owners"] == rule) & table["parts"].between(low, high)]
            row = {"owners": rule, "parts": label, "source": ", ".join(sorted(set(own["source"])))}
            for load in _LOADS:
                row |= {f"mean_{load}": own[load].mean(), f"max_{load}": own[f"max_{load}"].max()}
                row[f"summed_{load}"] = own[f"summed_{load}"].mean()
            rows.append(row)
    labels = {"mean": "mean", "max": "largest", "summed": "phases summed"}
    return arrange(
        beside(pd.DataFrame(rows).round(3), published(__package__, "imbalance"), "owners", "parts"),
        *(Group(x.title(), {f"{k}_{x}": v for k, v in labels.items()}, 1, 2) for x in _LOADS),
    )


def _partitions(matrix: MatrixLike, counts: tuple[int, ...], seed: int) -> list[Row]:
    A, rows = as_matrix(matrix), []
    for parts in counts:
        part = assign(A, parts, "fine-grain", seed)
        load = round(imbalance(np.bincount(part, minlength=parts)), 4)
        for rule in owners.RULES:
            phases = sweep_phases(A, part, parts, rule)
            words = sum(phase.total_volume for phase in phases)
            row = {"parts": parts, "owners": rule, "words": words, "load": load}
            rows.append(row | unevenness(phases))
    return rows
