"""Running the races: interleaved rounds, each solver in its own process, each answer checked."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.core.checks import as_choice, as_integer
from sparsebook.core.machine import core_count
from sparsebook.report.tables import Row
from sparsebook.studies import Study
from sparsebook.studies.peers import entrants, problems
from sparsebook.studies.peers.outcome import Outcome
from sparsebook.studies.peers.races import OURS, RACES, Race
from sparsebook.studies.peers.referees import Check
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
_PATIENCE = 8  # an entrant is stopped after this many times the quickest whole call, and 1 s more
_OUT_OF_REACH = 3  # one that is this many times slower than the best runs no further round
_LONG = 4.0  # seconds; a problem on which every call takes longer than this gets one round less


class Track:
    """The worker processes, one for each solver and number of threads."""

    def __init__(self) -> None:
        self._workers: dict[tuple[str, int], Worker] = {}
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


def run_races(study: Study, rounds: int, chosen: list[str] | None = None) -> pd.DataFrame:
    """One row for each race, problem, number of threads and entrant."""
    chosen = [as_choice(race, RACES, "a race") for race in chosen or RACES]
    rounds = as_integer(rounds, "rounds", 1)
    with Track() as track:
        heats = [
            (race, name, threads)
            for race, rules in RACES.items()
            if race in chosen
            for name in problems.SETS[rules.problems][study.profile == "paper"]
            for threads in rules.threads
            if threads <= core_count()
        ]
        rows = [
            row
            for heat in study.progress(heats, "heats")
            for row in study.case(run_heat, track, *heat, rounds, study.seed)
        ]
        for threads in range(1, min(core_count(), 2) + 1):
            rows.append(_dgemm(track, threads, 2500 if study.profile == "paper" else 1000))
    return pd.DataFrame(rows, columns=[*_HEAT, *_RESULTS])


def run_heat(track: Track, race: str, name: str, threads: int, rounds: int, seed: int) -> list[Row]:
    """All the entrants of one race on one problem."""
    rules, problem = RACES[race], problems.build(name, seed)
    row = {"race": race, "problem": problem.name, "source": problem.source, "threads": threads}
    if (A := problem.matrix) is None:
        return [row]
    b = A @ np.random.default_rng(seed).uniform(0.5, 1.5, A.shape[1])
    inputs = (A, b) if rules.solves else (A,)
    results = _rounds(track, rules, inputs, rules.referee(*inputs), threads, rounds * rules.laps)
    size = {"order": A.shape[0], "entries": A.nnz, "basis": "measured"}
    return [{**row, **size, "entrant": label, **result} for label, result in results.items()]


def _rounds(
    track: Track, rules: Race, inputs: tuple[Any, ...], check: Check, threads: int, rounds: int
) -> dict[str, Row]:
    running = {k: call for k, call in rules.entrants.items() if k.split()[0] in track.solvers}
    if rules.solves:
        running[OURS] = partial(running[OURS], threads=threads)
    results: dict[str, Row] = {label: {} for label in running}
    times: dict[str, list[float]] = defaultdict(list)
    quickest = 900.0
    for lap in range(rounds):
        for label, call in list(running.items()):
            limit = 900.0 if label == OURS else 1 + _PATIENCE * quickest
            used = 1e6 * results[label].get("peak_mb", 0.0)
            outcome = track.worker(label, threads).run(call, inputs, limit, used)
            passed, quality = (False, np.nan) if isinstance(outcome, str) else check(outcome.answer)
            if isinstance(outcome, Outcome) and passed:
                counted = (t for k, t in outcome.seconds.items() if k in (rules.phases or [k]))
                times[label].append(sum(counted))
                quickest = min(quickest, sum(outcome.seconds.values()))
                results[label] = results[label] or _summary(outcome, times[label][0], quality)
                results[label] |= _best(times[label])
                continue
            del running[label]
            if outcome != "too slow":
                status = outcome if isinstance(outcome, str) else "wrong answer"
                results[label] = {"status": status, "quality": quality}
            elif not times[label]:
                results[label] = {"status": outcome, "stopped_at": limit}
        best = {label: min(times[label]) for label in running}
        reach = max(_OUT_OF_REACH * min(best.values(), default=0), 0.2)
        running = {k: call for k, call in running.items() if k == OURS or best[k] <= reach}
        if quickest > _LONG and lap == rounds - 2:
            break
    return results


def _summary(outcome: Outcome, seconds: float, quality: float) -> Row:
    """Of the first round, the only one whose peak of memory is the solver's alone."""
    return {
        "status": "ok",
        "first_seconds": seconds,
        "quality": quality,
        "flops": outcome.flops,
        "factor_mb": outcome.factor_bytes / 1e6,
        "peak_mb": outcome.peak_bytes / 1e6,
    }


def _best(times: list[float]) -> Row:
    return {"seconds": min(times), "repeats": len(times)}


def _dgemm(track: Track, threads: int, n: int) -> Row:
    outcomes = [
        track.worker(OURS, threads).run(entrants.dense_product, (n,), 600) for _ in range(3)
    ]
    finished = [outcome for outcome in outcomes if isinstance(outcome, Outcome)]
    times = [outcome.seconds["call"] for outcome in finished]
    summary = _summary(finished[0], times[0], np.nan) | _best(times)
    row = {"race": "dgemm", "problem": f"dense {n}", "source": "generated", "threads": threads}
    return {**row, "order": n, "entries": n * n, "basis": "measured", "entrant": "BLAS", **summary}
