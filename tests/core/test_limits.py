"""The limits of containers and batch jobs, on copies of the files that Linux shows for them."""

import math
import subprocess
import sys

import pytest

from sparsebook.core import cgroups, machine

MB = 1 << 20
NO_LIMIT = 9223372036854771712  # how version 1 says so

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")


@pytest.fixture
def system(tmp_path, monkeypatch):
    def lay_out(own, mounts, files):
        top = tmp_path / "sys fs"
        escaped = str(top).replace(" ", r"\040")
        lines = ["22 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw"] + [
            f"30 22 0:26 {root} {escaped}/{folder} rw shared:4 - {kind} none {options}"
            for root, folder, kind, options in mounts
        ]
        (tmp_path / "mountinfo").write_text("\n".join(lines))
        (tmp_path / "cgroup").write_text(own)
        for name, text in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{text}\n")

    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(machine, "_cpu_quota", cgroups.cpu_quota)
    return lay_out


def test_the_tightest_of_nested_groups_counts_with_all_that_its_processes_hold(system):
    system(
        "0::/slurm/job:7/step/task\n",
        [("/", "v2", "cgroup2", "rw,nsdelegate")],
        {
            "v2/slurm/cpu.max": "400000 100000",
            "v2/slurm/job:7/cpu.max": "50000 100000",
            "v2/slurm/job:7/memory.max": 500 * MB,
            "v2/slurm/job:7/memory.current": 450 * MB,
            "v2/slurm/job:7/memory.stat": f"anon 1\nactive_file {20 * MB}\ninactive_file {30 * MB}",
            "v2/slurm/job:7/step/memory.max": 300 * MB,
            "v2/slurm/job:7/step/memory.current": 50 * MB,
            "v2/slurm/job:7/step/task/memory.max": "max",
            "v2/slurm/job:7/step/task/memory.current": 50 * MB,
            "v2/slurm/job:7/step/task/cpu.max": "max 100000",
            "v2/slurm/job:8/memory.max": MB,
        },
    )
    assert (cgroups.cpu_quota(), machine.core_count()) == (0.5, 1)
    assert machine.available_memory() == 100 * MB


def test_version_1_in_a_container_that_sees_only_its_own_groups(system, monkeypatch):
    stat = {"inactive_file": 0, "total_inactive_file": 40, "hierarchical_memory_limit": 200}
    system(
        "5:cpuset:/\n4:memory:/docker/abc/inner\n2:cpu,cpuacct:/docker/abc\n0::/\n",
        [
            ("/docker/abc", "memory", "cgroup", "rw,memory"),
            ("/docker/abc", "cpu,cpuacct", "cgroup", "rw,cpu,cpuacct"),
            ("/", "unified", "cgroup2", "rw"),
        ],
        {
            "cpu,cpuacct/cpu.cfs_quota_us": 250000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": NO_LIMIT,
            "memory/inner/memory.limit_in_bytes": NO_LIMIT,
            "memory/inner/memory.usage_in_bytes": 100 * MB,
            "memory/inner/memory.stat": "\n".join(f"{k} {v * MB}" for k, v in stat.items()),
        },
    )
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(64)))
    assert machine.core_count() == 3
    assert machine.available_memory() == 140 * MB


def test_a_group_that_is_over_its_throttle_has_no_room(system):
    files = {"v2/memory.max": "max", "v2/memory.high": MB, "v2/memory.current": 2 * MB}
    system("0::/../elsewhere\n", [("/", "v2", "cgroup2", "rw")], files)
    assert machine.available_memory() == 0


@pytest.mark.parametrize("own", ["", "1:cpu:/\n", "1:cpu:/gone\n"])
def test_no_limit_is_no_limit(system, own):
    files = {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}
    system(own, [("/", "cpu", "cgroup", "rw,cpu")], files)
    assert cgroups.cpu_quota() == cgroups.memory_room() == math.inf


LIMITED = """
import resource, psutil, sparsebook as sb
sb.cholesky(sb.gallery.laplacian((12, 12, 12)), ordering="amd")
small, large = sb.gallery.laplacian((20, 20, 20)), sb.gallery.laplacian((56, 56, 56))
analysis = sb.analyse(large, "amd")
assert 8 * analysis.factor_entries > 500e6
limit = psutil.Process().memory_info().{field} + 400_000_000
resource.setrlimit(resource.{kind}, (limit, limit))
try:
    sb.cholesky(large, analysis=analysis, threads=2)
except sb.LimitError as error:
    print(error)
sb.cholesky(small, ordering="amd", threads=2)
"""


@pytest.mark.compiled
@pytest.mark.parametrize(("kind", "field"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_factor_beyond_the_address_space_is_refused_before_it_is_allocated(kind, field):
    command = [sys.executable, "-c", LIMITED.format(kind=kind, field=field)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "needs at least" in done.stdout
