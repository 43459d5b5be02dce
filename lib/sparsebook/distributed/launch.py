"""``sb.engines``: start engines here, or on the user's own cluster."""

import os
import sys
import weakref
from typing import Any

from sparsebook.core.checks import as_integer
from sparsebook.core.extras import require
from sparsebook.core.machine import core_count
from sparsebook.distributed.local import start_local
from sparsebook.distributed.pool import Pool, RankError
from sparsebook.distributed.ranks import Ranks
from sparsebook.distributed.remote import connect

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

    Raises
    ------
    RankError
        If the engines do not start; it quotes their log.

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
    pool = start_local(n or core_count()) if cluster is None else connect(cluster, n)
    if origin:
        _origins[pool] = origin
    return Ranks(pool, len(pool.identities), owner=True)


def _running_cell() -> tuple[str, int] | None:
    """The running cell's id (or else its text) and execution count, if this is a Jupyter kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = getattr(shell, "parent_header", None) or {}
    cell = request.get("metadata", {}).get("cellId") or request.get("content", {}).get("code")
    return (cell, shell.execution_count) if shell and cell else None
