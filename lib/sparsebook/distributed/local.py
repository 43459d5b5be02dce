"""A cluster on this machine: its mpiexec, its environment, and its keeper seen from the caller."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from sparsebook.core.errors import MissingExtraError
from sparsebook.core.extras import require
from sparsebook.core.machine import SIDE_BY_SIDE, core_count
from sparsebook.distributed.engine import ONE_THREAD
from sparsebook.distributed.keeper import POLL_SECONDS, python_module, wait_for_connection
from sparsebook.distributed.pool import Pool, RankError
from sparsebook.distributed.watch import is_alive, quoted

_LOOPBACK = "lo" if sys.platform == "linux" else "lo0"
_THIS_MACHINE_ONLY = {
    "UCX_TLS": "self,sm",
    "FI_TCP_IFACE": _LOOPBACK,
    "FI_SOCKETS_IFACE": _LOOPBACK,
    "HYDRA_IFACE": _LOOPBACK,
    "HYDRA_LAUNCHER": "fork",
    "OMPI_MCA_btl": "^tcp",
}
_SHARED_CORES = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "1024",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
# Open MPI counts cores, not hardware threads, and refuses more ranks unless told.
_ANY_COUNT = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_PATIENCE_POLLS = 6000  # counted rather than timed, so that a suspended start-up can resume


def start_local(n: int) -> Pool:
    """Start ``n`` engines and a controller that listens on loopback only."""
    ipyparallel = require("ipyparallel", "mpi")
    command = [*find_mpiexec(), "-n", str(n)]
    with ExitStack() as cleanup:
        folder = Path(tempfile.mkdtemp(prefix="sparsebook-engines-"))
        cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        keeper = _Keeper(folder, command, _environment(folder, n))
        cleanup.callback(keeper.stop)
        connection = wait_for_connection(folder, "client", keeper.check)
        client = ipyparallel.Client(connection, profile_dir=str(folder), timeout=600)
        cleanup.callback(client.close, linger=0)
        for _ in range(_PATIENCE_POLLS):
            if len(client.ids) == n:
                pool = Pool(client, n, cleanup, keeper.check)
                keeper.watch([identity.pid for identity in pool.identities])
                return pool
            keeper.check()
            time.sleep(POLL_SECONDS)
        raise RankError(f"only {len(client.ids)} of {n} engines started{keeper.logs(range(n))}")


def find_mpiexec() -> list[str]:
    """``SPARSEBOOK_MPIEXEC``, else the launcher installed beside Python, else the one on PATH.

    MPICH's ``mpiexec.gforker`` comes first because, unlike Hydra, it opens no port.
    """
    if chosen := shlex.split(os.environ.get("SPARSEBOOK_MPIEXEC", "")):
        if shutil.which(chosen[0]) is None:
            raise RankError(f"SPARSEBOOK_MPIEXEC names {chosen[0]!r}, which is not a program")
        return chosen
    installed = Path(require("mpi4py", "mpi").__path__[0], "../../../../bin").resolve()
    for folder in (installed, sysconfig.get_path("scripts")):
        for name in ("mpiexec.gforker", "mpiexec"):
            if found := shutil.which(name, path=folder):
                return [found]
    if found := shutil.which("mpiexec"):
        # Open MPI takes the folder above for its prefix, and refuses /, where /bin is a link.
        return [str(Path(found).parent.resolve() / "mpiexec")]
    raise MissingExtraError(
        "mpiexec was not found; load your cluster's MPI or, in a checkout of sparsebook, run: "
        'pip install ".[mpich]"'
    )


def mpi_settings(n: int) -> dict[str, str]:
    """Variables that keep ``n`` ranks off the network, and make them yield if they share cores."""
    is_crowded = n > core_count() or SIDE_BY_SIDE in os.environ
    return _THIS_MACHINE_ONLY | _ANY_COUNT | (_SHARED_CORES if is_crowded else {})


def _environment(folder: Path, n: int) -> dict[str, str]:
    """The caller's variables, which win over our MPI settings but not over the thread counts."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("IPP_")}
    fixed = {"IPYTHONDIR": str(folder), "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    # Open MPI removes its session folder only after a tidy end, so that goes inside ours.
    session = dict.fromkeys(("OMPI_MCA_orte_tmpdir_base", "PRTE_MCA_prte_tmpdir_base"), str(folder))
    return mpi_settings(n) | session | inherited | ONE_THREAD | fixed


class _Keeper:
    """The caller's handle on the keeper process."""

    def __init__(self, folder: Path, mpiexec: list[str], environment: dict[str, str]) -> None:
        self._folder = folder
        self._ranks: list[psutil.Process] = []
        command = [*python_module("sparsebook.distributed.keeper"), str(os.getpid()), str(folder)]
        with (folder / "launcher.log").open("ab") as log:
            self._process = subprocess.Popen(
                command + mpiexec,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def watch(self, pids: list[int]) -> None:
        """From now on, ``check`` names the ranks that have died."""
        self._ranks = [psutil.Process(pid) for pid in pids]

    def check(self) -> None:
        """Raise ``RankError`` if any part of the cluster has stopped."""
        dead = [rank for rank, process in enumerate(self._ranks) if not is_alive(process)]
        if 0 < len(dead) < len(self._ranks):
            raise RankError(f"rank {', '.join(map(str, dead))} died{self.logs(dead)}")
        if dead or self._process.poll() is not None:
            what = "a rank died, or the engines were stopped" if dead else "the engines stopped"
            raise RankError(what + self.logs(dead or [0]))

    def logs(self, ranks: range | list[int]) -> str:
        """What these ranks and the launcher wrote to standard error."""
        names = [*(f"rank-{rank}" for rank in ranks), "launcher"]
        return "".join(quoted(name, self._folder / f"{name}.log") for name in names)

    def stop(self) -> None:
        """Return once no process of the cluster is left."""
        self._process.terminate()
        if self._process.wait() < 0:  # killed before it could clear up
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            for process in self._ranks:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
