"""The process that owns a local cluster, and ends it when the caller ends in any way.

Run as ``keeper CALLER_PID FOLDER MPIEXEC...``. It starts the controller and the engines. When
either stops, the caller disappears or SIGTERM arrives, it kills every descendant and removes the
folder. It has a session of its own, so a signal to the caller's process group cannot stop it first.
"""

import ctypes
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

POLL_SECONDS = 0.05
_PR_SET_CHILD_SUBREAPER = 36
_READ_AT_START = ("PATH", "HOME", "LANG", "LC_", "LD_", "DYLD_", "PYTHON", "MALLOC_", "SPARSEBOOK_")
_SEGMENT = re.compile(r"/dev/shm/(?:mpich_shm_|vader_segment\.|sm_segment\.)\S+$", re.MULTILINE)
_CONTROLLER_OPTIONS = [
    "--ip=127.0.0.1",
    "--location=127.0.0.1",
    "--log-level=ERROR",
    "--nodb",
    "--IPController.broadcast_scheduler_depth=0",
    "--IPController.registration_timeout=3600",
    # An engine counts as registered at its first heartbeat. Missed beats only mean a busy machine.
    "--ping=250",
    "--HeartMonitor.max_heartmonitor_misses=1000000000",
]


def python_module(name: str) -> list[str]:
    """The command that runs a module in this interpreter, whatever is in the working folder."""
    return [sys.executable, "-P", "-m", name]


def connection_file(folder: Path, role: str) -> Path:
    """Where the controller tells a ``"client"`` or an ``"engine"`` how to connect."""
    return folder / "security" / f"ipcontroller-{role}.json"


def wait_for_connection(folder: Path, role: str, check: Callable[[], None]) -> dict[str, Any]:
    """The content of the connection file, once it is whole. ``check`` may raise to give up."""
    while True:
        with suppress(FileNotFoundError, json.JSONDecodeError):
            return json.loads(connection_file(folder, role).read_text())
        check()
        time.sleep(POLL_SECONDS)


def unlink_shared_memory(pid: int | str = "self") -> None:
    """Drop the names of a rank's segments, which all ranks must have, so that they end with them.

    MPICH and Open MPI do so only in ``MPI_Finalize``, which killed ranks never reach. MPICH's name
    derives from the launcher's process id, so one that is left stops a later launcher with that id.
    """
    with suppress(OSError):
        maps = Path(f"/proc/{pid}/maps").read_text(errors="replace")
        for name in set(_SEGMENT.findall(maps)):
            Path(name).unlink(missing_ok=True)


def keep(caller: int, folder: Path, mpiexec: list[str]) -> None:
    """Run the cluster for as long as it is whole and the caller wants it."""
    dismissed: list[int] = []
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, lambda received, _: dismissed.append(received))
    if sys.platform == "linux":  # adopt ranks whose mpiexec has gone
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def wanted() -> bool:
        return not dismissed and os.getppid() == caller

    controller = [*python_module("ipyparallel.controller"), f"--profile-dir={folder}"]
    engine = [*python_module("sparsebook.distributed.engine"), str(folder), str(os.getpid())]
    try:
        children = [
            subprocess.Popen(controller + _CONTROLLER_OPTIONS),
            subprocess.Popen(mpiexec + engine, env=_launch_environment(mpiexec[0])),
        ]
        while wanted() and all(child.poll() is None for child in children):
            time.sleep(POLL_SECONDS)
    finally:
        _kill_descendants()
        if not wanted():  # otherwise the caller reads the logs, and removes them itself
            shutil.rmtree(folder, ignore_errors=True)


def _launch_environment(launcher: str) -> dict[str, str]:
    """gforker refuses to pass on 200 variables, so engines copy most of them from the keeper."""
    if not launcher.endswith(".gforker"):
        return dict(os.environ)
    return {name: value for name, value in os.environ.items() if name.startswith(_READ_AT_START)}


def _kill_descendants() -> None:
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        for process in descendants:
            unlink_shared_memory(process.pid)  # of a start-up that was interrupted
            with suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(descendants, timeout=POLL_SECONDS)


if __name__ == "__main__":
    keep(int(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
