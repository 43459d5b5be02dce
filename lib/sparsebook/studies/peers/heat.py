"""One problem, and the entrants that take turns on it: who runs, for how long, and what counts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.report.tables import Row
from sparsebook.studies.peers import problems, referees
from sparsebook.studies.peers.outcome import LOOP, Outcome
from sparsebook.studies.peers.races import OURS, RACES
from sparsebook.studies.peers.worker import Worker

_OUR_LIMIT = 900.0  # seconds, with the compiler's
_SLACK = 0.5  # seconds that a peer has beyond the multiples below
_PATIENCE, _PEER_PATIENCE = 10, 3  # multiples of our whole turn, and of the quickest peer's
_REACH = 2  # a peer this many times slower than the best one, in every step, runs no further round
_SHORT = 0.15  # seconds; one turn that is shorter may have been disturbed, and decides nothing
_LONG = 1.0  # seconds; if every turn takes longer, two rounds are enough
_THIN, _THIN_FLOPS = ("KLU", "SciPy"), 1e9  # without level-3 BLAS, they cannot win beyond this


@dataclass
class Heat:
    """``results`` has a row for each race and entrant: a race with a loop gives several races."""

    race: str
    A: sp.csc_array
    threads: int
    seed: int
    results: dict[tuple[str, str], Row] = field(default_factory=dict)
    _elapsed: dict[str, float] = field(default_factory=dict)
    _memory: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._rules, A = RACES[self.race], self.A
        b = A @ np.random.default_rng(self.seed).uniform(0.5, 1.5, A.shape[1])
        self._inputs: tuple[Any, ...] = (A, b) if self._rules.solves else (A,)
        self._check = self._rules.referee(*self._inputs)
        self._steps = {f"{self._rules.loop}, {step}": step for step in LOOP if self._rules.loop}
        self._races = [self.race, *self._steps]
        if self._steps:
            self._inputs += (problems.next_step(A, self.seed),)
            self._check_later = referees.solution(self._inputs[-1], b)

    def run(self, workers: dict[str, Worker], rounds: int) -> None:
        """Race the entrants that have a worker."""
        running = list(workers)
        for lap in range(rounds * self._rules.laps):
            running = [label for label in running if self._turn(label, workers[label])]
            running = [label for label in running if self._is_in_reach(label, lap)]
            if lap and min(self._elapsed.values(), default=0) > _LONG:
                break

    def _turn(self, label: str, worker: Worker) -> bool:
        """Whether the entrant finished."""
        call: Callable[..., Outcome] = self._rules.entrants[label]
        if label == OURS and self._rules.solves:
            call = partial(call, threads=self.threads)
        if label in _THIN and self.results.get((self.race, OURS), {}).get("flops", 0) > _THIN_FLOPS:
            self._fail(label, "skipped")
            return False
        limit = self._limit(label)
        outcome = worker.run(call, self._inputs, limit, self._memory.get(label, 0.0))
        if isinstance(outcome, Outcome):
            self._judge(label, outcome)
            return True
        if outcome != "too slow":
            self._fail(label, outcome)
        elif label not in self._elapsed:
            self._fail(label, outcome, stopped_at=limit)
        return False

    def _limit(self, label: str) -> float:
        if label == OURS:
            return _OUR_LIMIT
        limits = [
            seconds * (_PATIENCE if other == OURS else _PEER_PATIENCE)
            for other, seconds in self._elapsed.items()
        ]
        return _SLACK + min(limits, default=_OUR_LIMIT)

    def _judge(self, label: str, outcome: Outcome) -> None:
        phases = self._rules.phases or [phase for phase in outcome.seconds if phase not in LOOP]
        seconds = sum(outcome.seconds.get(phase, 0.0) for phase in phases)
        verdicts = {self.race: (seconds, *self._check(outcome.answer))}
        for race, step in self._steps.items():
            verdicts[race] = outcome.seconds[step], *self._check_later(outcome.later[step])
        for race, (seconds, passed, quality) in verdicts.items():
            row = self.results.setdefault((race, label), first_round(outcome, seconds, quality))
            if not passed:
                self.results[race, label] = {"status": "wrong answer", "quality": quality}
            elif row["status"] == "ok":
                row.update(seconds=min(row["seconds"], seconds), repeats=row["repeats"] + 1)
            if self._steps:  # the peak was that of the whole loop
                row.pop("peak_mb", None)
        self._memory.setdefault(label, outcome.peak_bytes)
        if self.results[self.race, label]["status"] == "ok":
            self._elapsed[label] = min(self._elapsed.get(label, np.inf), outcome.elapsed)

    def _fail(self, label: str, status: str, **more: float) -> None:
        self.results |= {(race, label): {"status": status, **more} for race in self._races}

    def _is_in_reach(self, label: str, lap: int) -> bool:
        if lap == 0 and self._elapsed.get(label, np.inf) < _SHORT:
            return True
        times = {key: row["seconds"] for key, row in self.results.items() if "seconds" in row}

        def best_peer(race: str) -> float:
            return float(min(t for (own, k), t in times.items() if own == race and k != OURS))

        return any(
            label == OURS or times[race, label] <= _REACH * best_peer(race)
            for race in self._races
            if (race, label) in times
        )


def first_round(outcome: Outcome, seconds: float, quality: float) -> Row:
    """Only in the first round is the peak of memory the solver's alone."""
    return {
        "status": "ok",
        "seconds": seconds,
        "first_seconds": seconds,
        "repeats": 0,
        "quality": quality,
        "flops": outcome.flops,
        "factor_mb": outcome.factor_bytes / 1e6,
        "peak_mb": outcome.peak_bytes / 1e6,
    }
