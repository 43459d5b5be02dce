"""What the races add up to: ratios, their means and worst cases, rates, memory and growth."""

from typing import Any

import numpy as np
import pandas as pd

from sparsebook.report.layout import Group, arrange
from sparsebook.studies.peers.problems import TENFOLD
from sparsebook.studies.peers.races import OURS
from sparsebook.studies.timing import geometric_mean

FASTEST = "fastest peer"


def times(
    heats: pd.DataFrame, race: str, threads: int = 1, values: str = "seconds"
) -> pd.DataFrame:
    """A row for each problem and a column for each entrant; NaN where it gave no right answer."""
    own = heats[(heats.race == race) & (heats.threads == threads) & heats.entrant.notna()]
    table = own.pivot(index="problem", columns="entrant", values=values)
    return table.reindex(index=own.problem.unique(), columns=own.entrant.unique())


def ratios(heats: pd.DataFrame, race: str, threads: int = 1, *peers: str) -> pd.Series:
    """Our time over the fastest of these solvers' (or of all), where one of them finished.

    The ratio is infinite where a peer finished and we did not.
    """
    table = times(heats, race, threads)
    rivals = [k for k in table if k != OURS and (not peers or k in peers or k.split()[0] in peers)]
    if not rivals:
        return pd.Series(dtype=float)
    return (table[OURS].fillna(np.inf) / table[rivals].min(axis="columns")).dropna()


def standings(heats: pd.DataFrame) -> pd.DataFrame:
    """For each race and peer: the geometric mean of our time over theirs, and our worst case."""
    rows, first = [], heats.assign(seconds=heats.first_seconds)
    for race, threads in contests(heats):
        table = times(heats, race, threads)
        peers = [label for label in table if label != OURS]
        for peer in [FASTEST] * (len(peers) > 1) + peers:
            named = [peer] * (peer != FASTEST)
            own = ratios(heats, race, threads, *named)
            rows.append(
                {
                    **{"race": race, "threads": threads, "against": peer, "problems": len(own)},
                    "peer_unfinished": len(table) - len(own),
                    "wins": int((own < 1).sum()),
                    "mean_ratio": geometric_mean(own),
                    "first_round_ratio": geometric_mean(ratios(first, race, threads, *named)),
                    "worst_ratio": own.max(),
                    "worst_problem": own.idxmax() if len(own) else "",
                }
            )
    return arrange(
        pd.DataFrame(rows),
        Group("Problems", {"problems": "compared", "peer_unfinished": "not", "wins": "won"}),
        Group("Geometric mean", {"mean_ratio": "best round", "first_round_ratio": "first"}),
        Group("Worst case", {"worst_ratio": "ratio", "worst_problem": "problem"}),
    )


def rates(heats: pd.DataFrame) -> pd.DataFrame:
    """Our Cholesky's GFlop/s beside dgemm's, and its peak memory over the size of its factor."""
    dgemm = heats[heats.race == "dgemm"].set_index("threads")
    own = heats[(heats.race == "Cholesky, numeric") & (heats.entrant == OURS)]
    gflops = own.flops / own.seconds / 1e9
    peak = own.threads.map(dgemm.flops / dgemm.seconds / 1e9)
    table = own[["problem", "source", "threads", "basis", "factor_mb", "peak_mb"]].assign(
        peak_over_factor=own.peak_mb / own.factor_mb,
        gflops=gflops,
        dgemm_gflops=peak,
        share_of_dgemm=gflops / peak,
    )
    return arrange(
        table,
        Group(
            "Memory, MB", {"factor_mb": "factor", "peak_mb": "peak", "peak_over_factor": "ratio"}
        ),
        Group("GFlop/s", {"gflops": "ours", "dgemm_gflops": "dgemm", "share_of_dgemm": "ratio"}),
    )


def memory(heats: pd.DataFrame) -> pd.DataFrame:
    """What each entrant allocated at its peak, on the problem of each race where we need most."""
    own = heats[(heats.entrant == OURS) & (heats.threads == 1)].fillna({"peak_mb": 0})
    largest = own.loc[
        own.groupby("race", sort=False).peak_mb.idxmax(), ["race", "problem", "threads"]
    ]
    rows = largest.merge(heats)[["race", "problem", "entries", "entrant", "peak_mb"]].dropna()
    return rows.assign(bytes_for_each_entry=1e6 * rows.peak_mb / rows.entries)


def growth(heats: pd.DataFrame) -> pd.DataFrame:
    """How much longer, and how much more memory, a problem with ten times the entries takes."""
    rows: list[dict[str, Any]] = []
    for race in heats.race.unique():
        seconds, entries, peak = (
            times(heats, race, 1, v) for v in ("seconds", "entries", "peak_mb")
        )
        for small, large in TENFOLD:
            if OURS in seconds and {small, large} <= set(seconds.index):
                best = seconds.drop(columns=OURS).min(axis="columns")
                factors = {
                    "entries_factor": entries[OURS],
                    "our_time_factor": seconds[OURS],
                    "fastest_peer_time_factor": best,
                    "our_memory_factor": peak[OURS].where(peak[OURS] > 0),
                }
                row = {name: column[large] / column[small] for name, column in factors.items()}
                rows.append({"race": race, "from": small, "to": large, **row})
    return pd.DataFrame(rows)


def contests(heats: pd.DataFrame) -> list[tuple[str, int]]:
    """Each race and number of threads that we ran."""
    ours = heats[heats.entrant == OURS]
    return list(ours[["race", "threads"]].drop_duplicates().itertuples(index=False))
