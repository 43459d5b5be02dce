"""A cluster of the user's own: an IPython profile, or a cluster or client of ipyparallel."""

import logging
import shlex
import signal
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from sparsebook.core.errors import InputError
from sparsebook.core.extras import require
from sparsebook.distributed.pool import Pool, RankError
from sparsebook.distributed.watch import Watch, ask_slurm

_NANNY_SECONDS = 2.0
_POLL_SECONDS = 0.1


def connect(cluster: Any, n: int | None) -> Pool:
    """The first ``n`` engines of ``cluster``, which is started unless it runs already."""
    ipyparallel = require("ipyparallel", "mpi")
    if isinstance(cluster, ipyparallel.Client):
        return _attach(cluster, n, ExitStack(), cluster.cluster)
    if isinstance(cluster, str):
        cluster = ipyparallel.Cluster(profile=_existing_profile(cluster), log_level=logging.ERROR)
    if not isinstance(cluster, ipyparallel.Cluster):
        raise InputError(
            "cluster must be the name of an IPython profile, an ipyparallel.Cluster or an "
            f"ipyparallel.Client, not {cluster!r}"
        )
    with ExitStack() as cleanup:
        if cluster.controller is None:
            return _start(cluster, n, cleanup)
        client = cluster.connect_client_sync()
        cleanup.callback(client.close, linger=0)
        return _attach(client, n, cleanup, cluster)


def _start(cluster: Any, n: int | None, cleanup: ExitStack) -> Pool:
    watch = Watch(cluster)
    cleanup.callback(_stop, cluster)
    try:
        cluster.start_controller_sync()
        cluster.controller.poll = watch.check  # called while ipyparallel waits for the controller
        cluster.start_engines_sync(n)
        client = cluster.connect_client_sync()
    except subprocess.CalledProcessError as error:
        raise RankError(_refusal(error)) from None
    except OSError as error:  # a time-out, too
        raise RankError(f"the cluster did not start: {error}{watch.report()}") from error
    cleanup.callback(client.close, linger=0)
    cleanup.callback(_kill, client)  # a launcher's SIGTERM can leave ranks inside MPI
    n = n or cluster.n or sum(group.n for group in cluster.engines.values())
    start = time.monotonic()
    while len(client.ids) < n:
        watch.check()
        if 0 <= cluster.engine_timeout < time.monotonic() - start:
            raise RankError(
                f"only {len(client.ids)} of {n} engines started within Cluster.engine_timeout, "
                f"{cluster.engine_timeout} s{watch.report()}"
            )
        time.sleep(_POLL_SECONDS)
    return Pool(client, n, cleanup, watch.check, watch.post_mortem)


def _refusal(error: subprocess.CalledProcessError) -> str:
    """ipyparallel lets the reason go to the terminal, so sbatch is asked for it again."""
    program, *arguments = error.cmd
    reason = ask_slurm(program, "--test-only", *arguments) if Path(program).name == "sbatch" else ""
    return f"the job was refused: {shlex.join(error.cmd)} failed\n{reason}".strip()


def _stop(cluster: Any) -> None:
    """Stop both parts whatever becomes of either, and remove the files that ipyparallel leaves."""
    for launcher in (cluster.controller, *cluster.engines.values()):
        if script := getattr(launcher, "batch_file", ""):
            with suppress(OSError):
                Path(script).unlink()
    for name, launcher in list(cluster.engines.items()):
        if launcher.state == "before":  # there is no job to cancel
            del cluster.engines[name]
    try:
        with suppress(subprocess.CalledProcessError):  # as some systems do for a job that has ended
            cluster.stop_engines_sync()
    finally:
        cluster.engines.clear()
        cluster.stop_controller_sync()
        Path(cluster.profile_dir, "log", f"engines{cluster.cluster_id}.json").unlink(
            missing_ok=True
        )


def _attach(client: Any, n: int | None, cleanup: ExitStack, cluster: Any) -> Pool:
    running = len(client.ids)
    if running < (n or 1):
        raise InputError(f"the cluster has {running} engines, fewer than {n or 1}")
    report = str if cluster is None else Watch(cluster).post_mortem
    return Pool(client, n or running, cleanup, report=report, abort=lambda: _kill(client))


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
