"""Running the races: interleaved rounds, each solver in its own process, each answer checked."""

import numpy as np
import pandas as pd

from sparsebook.core.checks import as_choice, as_integer
from sparsebook.core.machine import core_count
from sparsebook.report.tables import Row
from sparsebook.studies import Study
from sparsebook.studies.matrices import Problem
from sparsebook.studies.peers import entrants, problems
from sparsebook.studies.peers.heat import Heat, first_round
from sparsebook.studies.peers.outcome import Outcome
from sparsebook.studies.peers.races import OURS, RACES
from sparsebook.studies.peers.worker import Worker

_RESULTS = (
    "status",
    "seconds",
    "first_seconds",
    "stopped_at",
    "repeats",
    "quality",
    "flops",
    "factor_mb",
    "peak_mb",
)
_HEAT = ("race", "problem", "source", "threads", "order", "entries", "entrant", "basis")
TIMINGS = _RESULTS  # a clock decides who is stopped, and so which of them are filled


class Track:
    """The worker processes, one for each solver and number of threads."""

    def __init__(self) -> None:
        self._workers: dict[tuple[str, int], Worker] = {}
        self._read: dict[str, Problem] = {}
        solvers = {label.split()[0] for race in RACES.values() for label in race.entrants}
        self.solvers = sorted(s for s in solvers if self.worker(s, 1).is_installed())

    def __enter__(self) -> "Track":
        return self

    def __exit__(self, *error: object) -> None:
        for worker in self._workers.values():
            worker.close()

    def __repr__(self) -> str:
        return f"Track({self.solvers})"

    def worker(self, label: str, threads: int) -> Worker:
        key = label.split()[0], threads
        return self._workers.setdefault(key, Worker(*key))

    def problem(self, name: str, seed: int) -> Problem:
        """A matrix of the collection is read once for all the races."""
        problem = self._read.get(name) or problems.build(name, seed)
        if problem.source == "collection":
            self._read[name] = problem
        return problem


def run_races(study: Study, rounds: int, chosen: list[str] | None = None) -> pd.DataFrame:
    """One row for each race, problem, number of threads and entrant."""
    chosen = [as_choice(race, RACES, "a race") for race in chosen or RACES]
    rounds = as_integer(rounds, "rounds", 1)
    paper = study.profile == "paper"
    most = min(core_count(), 2 if paper else 1)
    rows: list[Row] = []
    with Track() as track:
        for race in filter(chosen.__contains__, RACES):
            heats = [
                (name, threads)
                for name in problems.SETS[RACES[race].problems][paper]
                for threads in RACES[race].threads
                if threads <= most
            ]
            for heat in study.progress(heats, race):
                rows += study.case(run_heat, track, race, *heat, rounds, study.seed)
        for threads in range(1, most + 1):
            rows.append(study.case(dgemm, track, threads, 2500 if paper else 1000))
    return pd.DataFrame(rows, columns=[*_HEAT, *_RESULTS])


def run_heat(track: Track, race: str, name: str, threads: int, rounds: int, seed: int) -> list[Row]:
    """All the entrants of one race on one problem."""
    problem = track.problem(name, seed)
    row = {"race": race, "problem": problem.name, "source": problem.source, "threads": threads}
    if (A := problem.matrix) is None:
        return [row]
    labels = [label for label in RACES[race].entrants if label.split()[0] in track.solvers]
    heat = Heat(race, A, threads, seed)
    heat.run({label: track.worker(label, threads) for label in labels}, rounds)
    row |= {"order": A.shape[0], "entries": A.nnz, "basis": "measured"}
    return [
        {**row, "race": own, "entrant": label, **result}
        for (own, label), result in heat.results.items()
    ]


def dgemm(track: Track, threads: int, n: int) -> Row:
    """The best of three dense products, as a row of the heats."""
    worker = track.worker(OURS, threads)
    outcomes = [worker.run(entrants.dense_product, (n,), 600) for _ in range(3)]
    finished = [outcome for outcome in outcomes if isinstance(outcome, Outcome)]
    times = [outcome.seconds["call"] for outcome in finished]
    result = first_round(finished[0], times[0], np.nan) | {"seconds": min(times), "repeats": 3}
    row = {"race": "dgemm", "problem": f"dense {n}", "source": "generated", "threads": threads}
    return {**row, "order": n, "entries": n * n, "basis": "measured", "entrant": "BLAS", **result}
