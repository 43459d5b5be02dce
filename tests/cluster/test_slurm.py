"""The recipe of docs/cluster.md, as it is printed there, on the SLURM that ./run starts."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import sparsebook as sb
from sparsebook.distributed import RankError

pytestmark = [
    pytest.mark.mpi,
    pytest.mark.skipif("SPARSEBOOK_TEST_SLURM" not in os.environ, reason="see tests/cluster/run"),
]


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def wait_for_an_empty_queue():
    for _ in range(120):
        if not output("squeue", "--noheader"):
            return
        time.sleep(0.5)
    pytest.fail("a job is left")


@pytest.fixture(scope="module")
def interface():
    """The value of srun's --mpi for the library that mpi4py loads."""
    program = (
        "import mpi4py; mpi4py.rc(initialize=False); import mpi4py.MPI as M; print(M.get_vendor())"
    )
    return "pmix" if "Open MPI" in output(sys.executable, "-c", program) else "pmi2"


@pytest.fixture
def profile(tmp_path, monkeypatch, interface):
    """A function that writes the recipe with some changes. Nothing may be left afterwards."""
    page = (Path(__file__).parents[2] / "docs/cluster.md").read_text()
    recipe = re.search(r"```python no-run\n(c\.Cluster.*?)```", page, re.DOTALL)[1]
    folder, work = tmp_path / "profile_slurm", tmp_path / "work"
    folder.mkdir()
    work.mkdir()
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(work))
    monkeypatch.chdir(work)
    before = set(Path("/dev/shm").iterdir()), set(psutil.Process().children())

    def write(*changes):
        text = recipe
        for old, new in (*changes, ("--mpi=pmix", f"--mpi={interface}")):
            assert old in recipe
            text = text.replace(old, new)
        (folder / "ipcluster_config.py").write_text(text)
        return folder

    yield write
    wait_for_an_empty_queue()
    assert not [path for path in work.iterdir() if not path.match("slurm-*.out")]
    assert (set(Path("/dev/shm").iterdir()), set(psutil.Process().children())) == before


def test_the_recipe_solves_a_system_encrypted_and_without_a_database(profile):
    folder, A = profile(), sb.gallery.laplacian((8, 8))
    with sb.engines(2, cluster="slurm") as ranks:
        assert ranks.run(lambda comm: os.environ["SLURM_PROCID"]) == ["0", "1"]
        np.testing.assert_allclose(ranks.cholesky(A).solve(A @ np.ones(64)), 1)
        (connection,) = folder.glob("security/*-client.json")
        assert json.loads(connection.read_text())["curve_serverkey"]
        assert "NoDB" in "".join(log.read_text() for log in folder.glob("log/ipcontroller*"))
    assert not list(folder.glob("log/*"))


@pytest.mark.parametrize("changes", [[], [("#SBATCH --output={output_file}\n", "")]])
def test_a_job_that_dies_at_once_is_reported_with_its_log(profile, changes):
    profile(("export OMP_NUM_THREADS=1", "echo no such module >&2; exit 3"), *changes)
    with pytest.raises(RankError, match=r"(?s)job \d+ is (FAILED|COMPLETING).*no such") as caught:
        sb.engines(2, cluster="slurm")
    assert Path(re.search("--- (.*) ---", str(caught.value))[1]).read_text() == "no such module\n"


def test_the_wrong_interface_is_explained(profile):
    profile(("--mpi=pmix", "--mpi=none"))
    with pytest.raises(RankError, match=r"direct launched using \"srun\"|with srun --mpi="):
        sb.engines(2, cluster="slurm")


def test_a_job_that_sbatch_refuses(profile):
    profile()
    with pytest.raises(RankError, match=r"(?s)refused.*More processors requested"):
        sb.engines(64, cluster="slurm")


def test_a_job_that_waits_too_long_is_cancelled(profile):
    profile(("= 3600", "= 1"), ("--job-name=sparsebook", "--hold"))
    with pytest.raises(RankError, match=r"(?s)0 of 2 engines.*PENDING \(JobHeldUser\)"):
        sb.engines(2, cluster="slurm")


def cancel_the_job(comm):
    if comm.rank == 0:
        subprocess.run(["scancel", os.environ["SLURM_JOB_ID"]], check=True)
    time.sleep(600)


def kill_a_rank(comm):
    if comm.rank == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    comm.barrier()


@pytest.mark.parametrize(
    ("end", "logged"), [(cancel_the_job, "CANCELLED"), (kill_a_rank, "Killed")]
)
def test_a_job_that_ends_during_a_call(profile, end, logged):
    profile()
    with pytest.raises(RankError, match=rf"(?s)SLURM job.*---.*{logged}"):
        sb.engines(2, cluster="slurm").run(end)
