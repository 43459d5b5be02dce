"""The code that runs inside an engine: it serves calls, and keeps values between them."""

import faulthandler
import io
import math
import os
import pickle
import socket
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from sparsebook.core.cgroups import cpu_quota
from sparsebook.core.extras import require
from sparsebook.core.machine import core_count
from sparsebook.distributed.collective import Comm, mpi
from sparsebook.distributed.keeper import connection_file, unlink_shared_memory, wait_for_connection
from sparsebook.distributed.pickling import dumps

ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}

_communicators: dict[tuple[str, int], Comm] = {}
_kept: dict[str, Any] = {}


@dataclass(frozen=True)
class Identity:
    """Where an engine runs, and which cores it may use there, and how many of them at once."""

    rank: int
    world_size: int
    host: str
    pid: int
    cores: frozenset[int]
    quota: float = math.inf


@dataclass(frozen=True)
class Key:
    """Stands for a kept value among the arguments of a call."""

    name: str


@dataclass(frozen=True)
class Request:
    """What a call needs besides its function and arguments.

    ``context`` and ``size`` name the communicator, and the call runs on ``cores``. The value is
    kept under ``keep`` if that is set, and the values named in ``garbage`` are dropped first.
    """

    context: str
    size: int
    cores: frozenset[int]
    keep: str | None
    garbage: list[str]
    path: list[str]


@dataclass
class Reply:
    """The outcome of a call on one rank. Values, errors and warnings are still pickled."""

    value: bytes = b""
    error: bytes = b""
    traceback: str = ""
    printed: str = ""
    warnings: list[bytes] = field(default_factory=list)


def introduce() -> Identity:
    """Restrict this engine to one thread, and describe it."""
    import threadpoolctl

    for name, value in ONE_THREAD.items():
        if name != "NUMBA_NUM_THREADS" or "numba" not in sys.modules:  # numba forbids a change
            os.environ[name] = value
    threadpoolctl.threadpool_limits(1)
    world = mpi().COMM_WORLD
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(core_count())
    host, pid = socket.gethostname(), os.getpid()
    return Identity(world.rank, world.size, host, pid, frozenset(cores), cpu_quota())


def execute(request: Request, common: bytes, own: bytes) -> Reply:
    """Run one call. ``common`` holds the function and the arguments that all ranks share."""
    reply, printed = Reply(), io.StringIO()
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(printed):
        warnings.simplefilter("default")
        try:
            with _running_on(request.cores):
                reply.value = dumps(_evaluate(request, common, own))
        except BaseException as error:
            reply.traceback = "".join(traceback.format_exception(error))
            reply.error = _dumps_if_possible(error)
    reply.printed = printed.getvalue()
    reply.warnings = [_dumps_if_possible(warning.message) for warning in caught]
    return reply


@contextmanager
def _running_on(cores: frozenset[int]) -> Iterator[None]:
    """Keep this thread on ``cores``, where the system offers that."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores & before or before)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def _evaluate(request: Request, common: bytes, own: bytes) -> Any:
    comm = _communicator(request.context, request.size)
    for name in request.garbage:
        _kept.pop(name, None)
    sys.path.extend(folder for folder in request.path if folder not in sys.path)
    function, arguments = pickle.loads(common)
    arguments = {
        place: _kept[value.name] if isinstance(value, Key) else value
        for place, value in (arguments | pickle.loads(own)).items()
    }
    positional = [arguments.pop(k) for k in sorted(k for k in arguments if isinstance(k, int))]
    value = function(comm, *positional, **arguments)
    if request.keep is None:
        return value
    _kept[request.keep] = value
    return None


def _communicator(context: str, size: int) -> Comm:
    """The first ``size`` ranks. Only they take part in making it, so the others may sleep."""
    if (context, size) not in _communicators:
        world = mpi().COMM_WORLD
        _communicators[context, size] = world.Create_group(world.group.Incl(range(size)))
    return _communicators[context, size]


def _dumps_if_possible(value: Any) -> bytes:
    try:
        return dumps(value)
    except Exception:
        return b""


def serve(folder: Path, keeper: int) -> None:
    """Become an engine of the local controller whose files are in ``folder``."""
    os.environ.update(psutil.Process(keeper).environ() | dict(os.environ))
    world = mpi().COMM_WORLD
    world.Barrier()
    unlink_shared_memory()
    with (folder / f"rank-{world.rank}.log").open("ab") as log:
        os.dup2(log.fileno(), 2)
    faulthandler.enable(os.fdopen(os.dup(2), "w"), all_threads=False)
    # Nobody debugs or completes names in these engines, and the two are slow to import.
    sys.modules.update(dict.fromkeys(["debugpy", "jedi"]))  # type: ignore[arg-type]
    application = require("ipyparallel.engine.app", "mpi")
    wait_for_connection(folder, "engine", lambda: None)
    application.main(
        [
            "--mpi",
            f"--profile-dir={folder}",
            f"--file={connection_file(folder, 'engine')}",
            "--log-level=ERROR",
            "--timeout=3600",
            # The keeper watches the processes, so engines need not watch the controller.
            "--IPEngine.enable_nanny=False",
            "--IPEngine.max_heartbeat_misses=0",
            "--HistoryManager.enabled=False",
        ]
    )


if __name__ == "__main__":
    serve(Path(sys.argv[1]), int(sys.argv[2]))
