"""Calls on a set of running engines, and what happens when one of them fails."""

import os
import pickle
import sys
import threading
import uuid
import warnings
import weakref
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack, suppress
from typing import Any

from sparsebook.distributed import engine
from sparsebook.distributed.cost import Network
from sparsebook.distributed.keeper import unlink_shared_memory

_POLL_SECONDS = 0.25  # each look at the ranks takes a core from one of them
_GRACE_POLLS = 12  # how long ranks may go on after another has raised: three seconds


class RankError(RuntimeError):
    """A rank died, or the engines did not start or are closed."""


class Pool:
    """The first ``n`` MPI ranks among the engines of an ipyparallel client.

    The pool takes over ``cleanup``, which runs when it is closed, collected, or Python exits.
    ``check`` raises if the engines are no longer whole, ``report`` quotes their logs, and ``abort``
    stops engines that are stuck, where ``cleanup`` would not.
    """

    def __init__(
        self,
        client: Any,
        n: int,
        cleanup: ExitStack,
        check: Callable[[], None] = lambda: None,
        report: Callable[[], str] = str,
        abort: Callable[[], None] = lambda: None,
    ) -> None:
        self._client, self._check, self._report, self._abort = client, check, report, abort
        self._lock = threading.Lock()
        self._context = uuid.uuid4().hex
        views = [client[engine_id] for engine_id in client.ids]
        identities = self._gather([view.apply_async(engine.introduce) for view in views])
        if len(identities) >= identities[0].world_size:
            self._gather([view.apply_async(unlink_shared_memory) for view in views])
        by_rank = sorted(zip(identities, views, strict=True), key=lambda pair: pair[0].rank)[:n]
        self.identities: list[engine.Identity] = [identity for identity, _ in by_rank]
        self._views = [view for _, view in by_rank]
        if [identity.rank for identity in self.identities] != list(range(n)):
            raise RankError(
                f"the engines do not form one MPI communicator of {n} ranks: they have ranks "
                f"{[identity.rank for identity in identities]}. Start them with the mpiexec of "
                "the MPI library that mpi4py loads (SPARSEBOOK_MPIEXEC chooses it locally), or "
                "with srun --mpi=pmix for Open MPI and srun --mpi=pmi2 for MPICH."
            )
        self.network: Network | None = None
        self._garbage: list[list[str]] = [[] for _ in range(n)]
        self._finalizer = weakref.finalize(self, _clean_up, cleanup.pop_all(), os.getpid())

    @property
    def closed(self) -> bool:
        return not self._finalizer.alive

    def close(self) -> None:
        self._finalizer()

    def discard(self, name: str, size: int) -> None:
        """Have the first ``size`` ranks drop a kept value at their next call."""
        for garbage in self._garbage[:size]:
            garbage.append(name)

    def call(self, common: bytes, own: list[bytes], keep: str | None) -> list[Any]:
        """Run a pickled call on the first ``len(own)`` ranks, and return their values."""
        with self._lock:
            if self.closed:
                raise RankError("these engines are closed; start new ones with sb.engines")
            try:
                self._check()
                replies = self._gather(self._submit(common, own, keep))
            except BaseException:
                self._give_up()
                raise
            if any(reply is None for reply in replies):
                self._give_up()
            elif any(reply.traceback for reply in replies):
                self._context = uuid.uuid4().hex  # the old communicators may hold stray messages
        return _deliver(replies)

    def _submit(self, common: bytes, own: list[bytes], keep: str | None) -> list[Any]:
        futures, running = [], set(self._client.ids)
        for rank, view in enumerate(self._views[: len(own)]):
            if view.targets not in running:
                raise RankError(f"the engine of rank {rank} has stopped{self._report()}")
        for rank, cores in enumerate(deal_cores(self.identities[: len(own)])):
            garbage = self._garbage[rank]
            dropped = [garbage.pop() for _ in range(len(garbage))]
            request = engine.Request(self._context, len(own), cores, keep, dropped, sys.path)
            futures.append(
                self._views[rank].apply_async(engine.execute, request, common, own[rank])
            )
        return futures

    def _gather(self, futures: list[Any]) -> list[Any]:
        """Each rank's answer; None for those still busy when the grace after a failure ends."""
        answers: list[Any] = [None] * len(futures)
        pending = {future: rank for rank, future in enumerate(futures)}
        grace = _GRACE_POLLS
        while pending and grace:
            done: set[Any] = wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done
            for future in done:
                rank = pending.pop(future)
                try:
                    answers[rank] = future.get()
                except Exception as error:
                    message = f"the engine of rank {rank} failed: {error}{self._report()}"
                    raise RankError(message) from error
            if not done:
                self._check()
                grace -= any(getattr(answer, "traceback", "") for answer in answers)
        return answers

    def _give_up(self) -> None:
        """Nothing interrupts a rank that waits inside MPI, so the engines have to go."""
        try:
            self._abort()
        finally:
            self.close()


def deal_cores(identities: list[engine.Identity]) -> list[frozenset[int]]:
    """The cores of each rank in a call: ranks that may use the same ones split them, if they can.

    Left to itself, the system often wakes two ranks on one core, and is slow to part them.
    """
    cores, rivals = [identity.cores for identity in identities], defaultdict(list)
    for rank, identity in enumerate(identities):
        rivals[identity.host, identity.cores].append(rank)
    for (_, common), ranks in rivals.items():
        if len(ranks) <= len(common):
            for place, rank in enumerate(ranks):
                cores[rank] = frozenset(sorted(common)[place :: len(ranks)])
    return cores


def _clean_up(cleanup: ExitStack, owner: int) -> None:
    if os.getpid() == owner:  # a forked copy of the caller leaves the engines alone
        cleanup.close()


def _deliver(replies: list[engine.Reply | None]) -> list[Any]:
    """Pass on what the ranks printed, raised, warned of and returned."""
    answered = {rank: reply for rank, reply in enumerate(replies) if reply is not None}
    print("".join(reply.printed for reply in answered.values()), end="")
    for rank, reply in answered.items():
        if reply.traceback:
            raise _error(rank, reply, stuck=len(replies) - len(answered))
    for pickled in dict.fromkeys(w for reply in answered.values() for w in reply.warnings):
        if isinstance(warning := _load(pickled), Warning):
            warnings.warn(warning, stacklevel=5)
    return [pickle.loads(reply.value) for reply in answered.values()]


def _error(rank: int, reply: engine.Reply, stuck: int) -> Exception:
    """The rank's own exception if it can be raised here, with its traceback as a note."""
    error = _load(reply.error)
    if not isinstance(error, Exception):
        error = RankError(f"rank {rank} raised {reply.traceback.strip().splitlines()[-1]}")
    error.add_note(f"Raised on rank {rank}:\n{reply.traceback.rstrip()}")
    if stuck:
        error.add_note(f"The engines were closed, since {stuck} of the ranks did not return.")
    return error


def _load(pickled: bytes) -> Any:
    with suppress(Exception):
        return pickle.loads(pickled)
    return None
