"""However engines end, the caller learns why and no process is left."""

import os
import shlex
import signal
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import sparsebook as sb
from sparsebook.distributed import RankError
from sparsebook.distributed.local import find_mpiexec, mpi_settings

pytestmark = pytest.mark.mpi


@pytest.fixture
def started(monkeypatch, tmp_path):
    """A function that lists the live processes which this test has started, at any remove."""
    mark, scratch = uuid.uuid4().hex, tmp_path / "a folder with spaces"
    scratch.mkdir()
    monkeypatch.setenv("SPARSEBOOK_TEST_MARK", mark)
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr("tempfile.tempdir", None)
    monkeypatch.setenv("PATH", os.defpath)  # as if the environment were not activated
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))

    def processes():
        everyone = psutil.process_iter(["environ"])
        return [
            p for p in everyone if (p.info["environ"] or {}).get("SPARSEBOOK_TEST_MARK") == mark
        ]

    yield processes
    try:
        wait_until(lambda: not processes())
    finally:
        for process in processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert not list(scratch.iterdir())


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("waited in vain")


def raise_or_wait(comm):
    if comm.rank == 1:
        raise KeyError("lost")
    comm.barrier()


def test_one_rank_raises_while_another_waits(started, monkeypatch):
    for k in range(300):  # more than gforker passes on, as module systems set
        monkeypatch.setenv(f"MODULE_{k}", str(k))
    ranks = sb.engines(2)
    assert ranks.run(lambda comm: os.environ["MODULE_299"]) == ["299", "299"]
    assert started()
    with pytest.raises(KeyError, match=r"(?s)rank 1.*raise_or_wait.*engines were closed"):
        ranks.run(raise_or_wait)
    assert not started()
    with pytest.raises(RankError, match="closed"):
        ranks.run(lambda comm: 0)


def test_one_rank_crashes_while_another_waits(started):
    def crash(comm):
        if comm.rank == 1:
            os.abort()
        comm.barrier()

    with pytest.raises(RankError, match=r"(?s)died.*rank-1.*in crash"):
        sb.engines(2).run(crash)
    assert not started()


def test_a_launcher_that_fails_is_quoted(started, monkeypatch):
    launcher = [sys.executable, "-c", "raise SystemExit('no slots today')"]
    monkeypatch.setenv("SPARSEBOOK_MPIEXEC", shlex.join(launcher))
    with pytest.raises(RankError, match="no slots today"):
        sb.engines(2)
    assert not started()


@pytest.mark.parametrize(
    ("moment", "number"),
    [("start", signal.SIGINT), ("call", signal.SIGINT), ("call", signal.SIGKILL)],
)
def test_the_caller_is_interrupted_or_killed(started, tmp_path, moment, number):
    flag = tmp_path / "busy"
    program = f"""
import signal, sparsebook as sb
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    ranks = sb.engines(1)
    ranks.run(lambda comm: (open({str(flag)!r}, "w").close(), comm.recv()))
except KeyboardInterrupt:
    import psutil
    print("children:", psutil.Process().children())
"""
    caller = subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True)
    wait_until(flag.exists if moment == "call" else lambda: len(started()) >= 4)
    caller.send_signal(number)
    assert caller.communicate()[0] == ("children: []\n" if number == signal.SIGINT else "")


def test_a_cell_that_runs_again_replaces_its_engines_and_a_restart_ends_them(started):
    manager = pytest.importorskip("jupyter_client.manager")
    kernel, client = manager.start_new_kernel(startup_timeout=600)
    cell = "import sparsebook as sb; held.append(sb.engines(1))"
    check = "assert ['closed' in repr(ranks) for ranks in held] == [True, False]"
    try:
        for code in ("held = []", cell, cell, check):
            assert client.execute_interactive(code)["content"]["status"] == "ok"
        assert len(started()) > 1
        kernel.restart_kernel(now=True)
        wait_until(lambda: len(started()) == 1)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


def test_a_cluster_of_the_users_own(started, monkeypatch):
    import ipyparallel

    for name, value in mpi_settings(2).items():
        monkeypatch.setenv(name, value)
    cluster = ipyparallel.Cluster(engines="mpi", controller_args=["--ping=250"], log_level=40)
    cluster.config.MPILauncher.mpi_cmd = find_mpiexec()
    with sb.engines(2, cluster=cluster) as ranks:
        with sb.engines(1, cluster=cluster) as attached:  # it runs already, and is left running
            assert attached.run(lambda comm: comm.size) == [1]
        assert ranks.run(lambda comm: (comm.rank, comm.size)) == [(0, 2), (1, 2)]
        maps = ranks.run(lambda comm: Path("/proc/self/maps").read_text())[0].splitlines()
        assert all(line.endswith("(deleted)") for line in maps if "/mpich_shm_" in line)
        with pytest.raises(KeyError, match="lost"):
            ranks.run(raise_or_wait)
    assert not list(Path(cluster.profile_dir).glob("security/cluster-*.json"))
