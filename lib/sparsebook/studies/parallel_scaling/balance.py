"""How evenly the two owner rules spread the communication, counted from the partition alone."""

import numpy as np
import pandas as pd

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.distributed.scaling import owners
from sparsebook.distributed.scaling.client import assign
from sparsebook.partition.metrics import Transfer, line_traffic
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.matrices import for_each_matrix
from sparsebook.studies.parallel_scaling.problems import partitioned_set, problem

PARTS = (2, 4, 8, 16, 32, 64, 128)
_RANGES = {"2 to 16": (2, 16), "64 and 128": (64, 128)}
_COLUMNS = ["matrix", "source", "parts", "owners", "words", "load", "messages", "volume"]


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


def sweep_traffic(A: Csc, part: Array, parts: int, rule: str) -> Transfer:
    """A fold and an expand of the rows, and of the columns, each in messages of its own."""
    lines = A.idx, A.columns()
    rows, cols = (
        line_traffic(own, part, owners.predict(length, own, part, offers), parts)
        for own, length, offers in zip(lines, A.shape, owners.bids(rule, *lines, part), strict=True)
    )
    return rows + cols + (rows + cols).reversed()


def imbalances(study: Study) -> pd.DataFrame:
    """The imbalance of entries, of messages sent and of words sent, for each partition and rule."""
    rows = for_each_matrix(study, problem, partitioned_set(study), _partitions, study.seed)
    return pd.DataFrame(rows, columns=_COLUMNS)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Means and maxima over the paper's two ranges of parts, with its figures beside them."""
    rows = []
    for rule in owners.RULES:
        for label, (low, high) in _RANGES.items():
            own = table[(table["owners"] == rule) & table["parts"].between(low, high)]
            row = {"owners": rule, "parts": label, "source": ", ".join(sorted(set(own["source"])))}
            for load in ("messages", "volume"):
                row |= {f"mean_{load}": own[load].mean(), f"max_{load}": own[load].max()}
            rows.append(row)
    keys, theirs = ["owners", "parts"], published(__package__, "imbalance")
    paired = [own for name in theirs.columns.drop(keys) for own in (name, f"published_{name}")]
    return beside(pd.DataFrame(rows).round(3), theirs, *keys)[[*keys, "source", *paired]]


def _partitions(matrix: MatrixLike, seed: int) -> list[Row]:
    A, rows = as_matrix(matrix), []
    for parts in PARTS:
        part = assign(A, parts, "fine-grain", seed)
        for rule in owners.RULES:
            sent = sweep_traffic(A, part, parts, rule)
            loads = {
                "load": np.bincount(part, minlength=parts),
                "messages": sent.messages_by_part,
                "volume": sent.volume_by_part,
            }
            uneven = {name: round(imbalance(load), 4) for name, load in loads.items()}
            rows.append({"parts": parts, "owners": rule, "words": sent.total_volume, **uneven})
    return rows
