"""One solver in a process of its own, with its own thread settings, that can be stopped."""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

import psutil

from sparsebook.core.kernel_cache import KernelCache
from sparsebook.studies.peers import footprint
from sparsebook.studies.peers.native import libraries
from sparsebook.studies.peers.outcome import LOOP, HostPages, Outcome

_REPEAT_FOR = 0.02  # seconds: a short call is repeated this long, and its best times count
_FIRST_CALL = 5.0  # seconds more for it, as a library may read its code from the disk


class Worker:
    """The caller's end. The process starts when it is first needed, and again after a failure."""

    def __init__(self, solver: str, threads: int) -> None:
        self._solver, self._threads = solver, threads
        self._process: subprocess.Popen[bytes] | None = None
        self._grace = _FIRST_CALL

    def is_installed(self) -> bool:
        native = self._solver not in ("sparsebook", "SciPy")
        return not native or (libraries.home().is_dir() and self._start())

    def run(
        self,
        entrant: Callable[..., Outcome],
        inputs: Any,
        limit: float,
        memory: float = 0.0,
        once: bool = False,
    ) -> Outcome | str:
        """The outcome of ``entrant(*inputs)``, or why there is none.

        ``memory`` is the bytes that the call took last time; see ``HostPages``. A call that is
        made ``once`` is not repeated, even if it had to load a kernel.
        """
        limit, self._grace = limit + self._grace, 0.0
        try:
            self._start()
            self._connection.send((entrant, inputs, memory, once))
            self._connection.recv()  # it has the matrix, and the clock may start
            if not self._connection.poll(limit):
                self.close()
                return "too slow"
            reply: Outcome | str = self._connection.recv()
        except (EOFError, OSError):
            self.close()
            return "crashed"
        if self._threads > 1:
            _wait_until_idle(self._pid)
        return reply

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._connection.close()
            self._process = None

    def _start(self) -> bool:
        if self._process is None:
            self._connection, theirs = Pipe()
            script = f"from {__name__} import serve; serve({self._solver!r}, {theirs.fileno()})"
            self._process = subprocess.Popen(
                [sys.executable, "-c", script],
                env=os.environ | libraries.thread_variables(self._solver, self._threads),
                pass_fds=[theirs.fileno()],
                stdout=subprocess.DEVNULL,
            )
            theirs.close()
            self._pid = self._process.pid
            self._loaded: bool = self._connection.recv()
        return self._loaded


def _wait_until_idle(pid: int) -> None:
    """Thread pools spin for a while after their work, which would slow the next entrant."""
    process, used = psutil.Process(pid), -1.0
    for _ in range(30):
        before, used = used, sum(process.cpu_times()[:2])
        if used == before:
            return
        time.sleep(0.03)


def serve(solver: str, descriptor: int) -> None:
    """The worker's end: answer requests until the caller goes away."""
    connection, loaded = Connection(descriptor), True
    warnings.simplefilter("ignore")  # the referee judges the answers
    try:
        if solver not in ("sparsebook", "SciPy"):
            libraries.load(solver)
    except OSError:
        loaded = False
    with suppress(EOFError, OSError, KeyboardInterrupt):
        connection.send(loaded)
        while True:
            entrant, inputs, memory, once = connection.recv()
            Outcome.pages = HostPages(memory)
            connection.send(None)
            try:
                reply: Outcome | str = entrant(*inputs) if once else _measure(entrant, inputs)
            except Exception as error:
                reply = f"failed: {str(error).partition(':')[0][:60] or type(error).__name__}"
            connection.send(reply)


def _measure(entrant: Callable[..., Outcome], inputs: Any) -> Outcome:
    resident = footprint.restart()
    loads, start = KernelCache.loads, time.perf_counter()
    best = entrant(*inputs)
    if KernelCache.loads != loads:  # compile time is reported apart
        del best
        return _measure(entrant, inputs)
    best.elapsed, best.peak_bytes = time.perf_counter() - start, footprint.peak() - resident
    is_short = sum(t for phase, t in best.seconds.items() if phase not in LOOP) < _REPEAT_FOR
    while is_short:
        again = entrant(*inputs).seconds
        best.seconds = {phase: min(again[phase], best.seconds[phase]) for phase in again}
        is_short = time.perf_counter() < start + _REPEAT_FOR
    return best
