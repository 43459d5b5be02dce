"""``sb.engines``: start engines here, or on the user's own cluster."""

import logging
import os
import signal
import sys
import threading
import weakref
from contextlib import ExitStack, suppress
from typing import Any

from sparsebook.core.checks import as_integer
from sparsebook.core.errors import InputError
from sparsebook.core.extras import require
from sparsebook.core.machine import core_count
from sparsebook.distributed.local import start_local
from sparsebook.distributed.pool import Pool, RankError
from sparsebook.distributed.ranks import Ranks

_NANNY_SECONDS = 2.0
_origins: weakref.WeakKeyDictionary[Pool, tuple[str, int]] = weakref.WeakKeyDictionary()
"""The notebook cell that started each pool, and the number of that execution."""


def engines(n: int | None = None, *, cluster: Any = None) -> Ranks:
    """Start ``n`` ipyparallel engines that form one MPI communicator.

    The engines stop when the result is closed, leaves its ``with`` block or is collected, and
    when the notebook cell that started them runs again. Local ones also stop if this process is
    killed. Each uses one BLAS thread.

    Parameters
    ----------
    n : int, optional
        The number of ranks, which may exceed the number of cores. By default, one for each core
        of this machine, or as many as ``cluster`` has or is configured for.
    cluster : str, ipyparallel.Cluster or ipyparallel.Client, optional
        Where to run instead of this machine: the name of an IPython profile or a ``Cluster``,
        which is started and stopped here, or a ``Client`` of running engines, which stay running.
        The default is the profile that ``SPARSEBOOK_CLUSTER`` names, if it is set.

    Returns
    -------
    Ranks

    Examples
    --------
    >>> import sparsebook as sb
    >>> with sb.engines(2) as ranks:
    ...     ranks.run(lambda comm: comm.allreduce(comm.rank + 1))
    [3, 3]
    """
    n = None if n is None else as_integer(n, "n", 1)
    if cluster is None:
        cluster = os.environ.get("SPARSEBOOK_CLUSTER") or None
    if cluster is None and sys.platform == "win32":
        raise RankError(
            "engines do not start on Windows itself; use WSL (run `wsl --install`, and install "
            "sparsebook there). The serial functions need no engines."
        )
    for module in ("cloudpickle", "mpi4py"):
        require(module, "mpi")
    origin = _running_cell()
    for earlier, (cell, execution) in list(_origins.items()):
        if origin and cell == origin[0] and execution != origin[1]:
            earlier.close()
    pool = start_local(n or core_count()) if cluster is None else _connect(cluster, n)
    if origin:
        _origins[pool] = origin
    return Ranks(pool, len(pool.identities), owner=True)


def _running_cell() -> tuple[str, int] | None:
    """The running cell's id (or else its text) and execution count, if this is a Jupyter kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = getattr(shell, "parent_header", None) or {}
    cell = request.get("metadata", {}).get("cellId") or request.get("content", {}).get("code")
    return (cell, shell.execution_count) if shell and cell else None


def _connect(cluster: Any, n: int | None) -> Pool:
    ipyparallel = require("ipyparallel", "mpi")
    if isinstance(cluster, ipyparallel.Client):
        return _attach(cluster, n, ExitStack())
    if isinstance(cluster, str):
        cluster = ipyparallel.Cluster(profile=_existing_profile(cluster), log_level=logging.ERROR)
    if not isinstance(cluster, ipyparallel.Cluster):
        raise InputError(
            "cluster must be the name of an IPython profile, an ipyparallel.Cluster or an "
            f"ipyparallel.Client, not {cluster!r}"
        )
    with ExitStack() as cleanup:
        if cluster.controller is not None:
            client = cluster.connect_client_sync()
            cleanup.callback(client.close, linger=0)
            return _attach(client, n, cleanup)
        cleanup.callback(cluster.stop_cluster_sync)
        client = cluster.start_and_connect_sync(n=n)
        cleanup.callback(client.close, linger=0)
        cleanup.callback(_kill, client)  # a launcher's SIGTERM can leave ranks inside MPI

        def check() -> None:
            if not all(launcher.running for launcher in cluster.engines.values()):
                raise RankError("a rank died, or the cluster stopped the engines")

        return Pool(client, n or len(client.ids), cleanup, check)


def _attach(client: Any, n: int | None, cleanup: ExitStack) -> Pool:
    running = len(client.ids)
    if running < (n or 1):
        raise InputError(f"the cluster has {running} engines, fewer than {n or 1}")
    return Pool(client, n or running, cleanup, abort=lambda: _kill(client))


def _kill(client: Any) -> None:
    """Ask each engine's nanny process to kill it: a rank inside MPI answers nothing itself."""

    def ask() -> None:
        with suppress(Exception):
            client.send_signal(signal.SIGKILL, block=True)

    # A nanny that is gone already never replies. No thread can start while Python exits.
    with suppress(RuntimeError):
        thread = threading.Thread(target=ask, daemon=True)
        thread.start()
        thread.join(_NANNY_SECONDS)


def _existing_profile(name: str) -> str:
    """ipyparallel would take a misspelt name for a new profile, and start engines locally."""
    profiles = require("IPython.core.profiledir", "mpi")
    home = require("IPython.paths", "mpi").get_ipython_dir()
    try:
        profiles.ProfileDir.find_profile_dir_by_name(home, name)
    except profiles.ProfileDirError:
        raise InputError(f"there is no IPython profile named {name!r} in {home}") from None
    return name
