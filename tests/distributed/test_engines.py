"""Calls on the shared engines. test_lifetime.py has the tests that end engines of their own."""

import gc
import ipaddress
import os
import pickle
import re
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import threadpoolctl

import sparsebook as sb
from sparsebook.core.machine import core_count
from sparsebook.distributed import Each, RankError, Ranks
from sparsebook.distributed.engine import Identity
from sparsebook.distributed.pool import deal_cores


def test_all_engines_form_one_communicator(cluster):
    assert cluster.run(lambda comm: (comm.rank, comm.allreduce(1))) == [(r, 16) for r in range(16)]


def test_killed_engines_can_leave_no_shared_memory_behind(cluster):
    def segments(comm):
        with Path("/proc/self/maps").open() as maps:
            return [
                line.strip() for line in maps if re.search("/(mpich_shm_|\\w+_segment\\.)", line)
            ]

    own = cluster.run(segments)[0]
    if not own:
        pytest.skip("this MPI has no such segment")
    assert all(line.endswith("(deleted)") for line in own)


def test_first_is_a_communicator_of_its_own_and_closes_nothing(cluster):
    with cluster.first(3) as three:
        assert three.run(lambda comm: comm.allreduce(1)) == [3, 3, 3]
    assert three.first(1).run(lambda comm: comm.size) == [1]
    assert (cluster.first(1).basis, cluster.oversubscribed) == ("measured", core_count() < 16)
    assert repr(cluster.first(1)) == "Ranks(1, times are measured)"


def test_arguments_may_be_shared_or_separate(cluster):
    def combine(comm, a, b, *, c, function):
        a += b
        return a[0], c, function

    own = Each([np.array([1]), np.array([2])])
    values = cluster.first(2).run(combine, own, 10, c=Each("xy"), function=0)
    assert values == [(11, "x", 0), (12, "y", 0)]


def test_kept_values_last_as_long_as_their_handle(cluster):
    def count(comm):
        return len(__import__("sys").modules["sparsebook.distributed.engine"]._kept)

    ranks = cluster.first(2)
    gc.collect()
    before = ranks.run(count)
    handle = ranks.keep(lambda comm: [comm.rank])
    ranks.run(lambda comm, kept: kept.append(7), handle)
    assert ranks.run(lambda comm, kept: kept, kept=handle) == [[0, 7], [1, 7]]
    with pytest.raises(sb.InputError, match="ranks that keep it"):
        cluster.run(lambda comm, kept: 0, handle)
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(handle)
    del handle
    gc.collect()
    assert ranks.run(count) == before


def test_an_error_keeps_its_type_and_traceback_and_spares_the_engines(cluster):
    def fail(comm):
        if comm.rank == 1:
            comm.send("stray", 0)
            raise sb.NotPositiveDefiniteError("bad pivot", 5)

    ranks = cluster.first(2)
    with pytest.raises(sb.NotPositiveDefiniteError, match="bad pivot") as caught:
        ranks.run(fail)
    assert caught.value.index == 5
    note = caught.value.__notes__[0]
    assert all(text in note for text in ("rank 1", __file__, "in fail", "raise sb.NotPositive"))
    assert ranks.run(lambda comm: comm.sendrecv("new", 1 - comm.rank)) == ["new", "new"]


def test_what_cannot_be_raised_or_returned_is_still_reported(cluster):
    def leave(comm):
        raise SystemExit(3)

    with pytest.raises(RankError, match="rank 0 raised SystemExit: 3"):
        cluster.first(1).run(leave)
    with pytest.raises(TypeError, match="generator"):
        cluster.first(1).run(lambda comm: (k for k in range(3)))


def test_printing_and_warnings_reach_the_caller(cluster, capsys):
    def speak(comm):
        print("rank", comm.rank)
        warnings.warn("careful", sb.AccuracyWarning, stacklevel=1)

    with pytest.warns(sb.AccuracyWarning, match="careful") as caught:
        cluster.first(2).run(speak)
    assert [w.filename for w in caught] == [__file__]
    assert capsys.readouterr().out == "rank 0\nrank 1\n"


def test_each_rank_has_one_blas_thread(cluster):
    def threads(comm):
        np.ones((2, 2)) @ np.ones(2)
        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    assert cluster.first(2).run(threads) == [{1}, {1}]


@pytest.mark.skipif(sys.platform != "linux" or core_count() < 2, reason="needs cores to choose")
def test_ranks_split_the_cores_for_one_call_only(cluster):
    def cores(comm):
        return os.sched_getaffinity(0)

    first, second = cluster.first(2).run(cores)
    assert not first & second
    assert [first | second] == cluster.first(1).run(cores) == [os.sched_getaffinity(0)]


def test_cores_are_dealt_only_among_rivals_that_have_enough():
    places = [("a", {0, 1, 2})] * 2 + [("b", {0, 1})] * 3 + [("c", {0}), ("c", {1, 2})]
    identities = [Identity(0, 7, host, 0, frozenset(cores)) for host, cores in places]
    assert deal_cores(identities) == [{0, 2}, {1}, {0, 1}, {0, 1}, {0, 1}, {0}, {1, 2}]


@pytest.mark.parametrize(("quota", "basis"), [(2.0, "measured"), (1.5, "modelled")])
def test_a_cpu_quota_counts_as_cores_do(quota, basis):
    identities = [Identity(rank, 2, "a", 0, frozenset(range(8)), quota) for rank in range(2)]
    assert Ranks(SimpleNamespace(identities=identities), 2, owner=False).basis == basis


def test_every_socket_is_on_loopback(cluster):
    mpiexec = psutil.Process(cluster.first(1).run(lambda comm: os.getppid())[0])
    if mpiexec.name() != "mpiexec.gforker":
        pytest.skip("this MPI's launcher chooses its own addresses")
    processes = mpiexec.parent().children(recursive=True)
    addresses = {link.laddr.ip for process in processes for link in process.net_connections()}
    assert addresses
    assert all(ipaddress.ip_address(address).is_loopback for address in addresses)


def test_misuse_is_named(cluster):
    with pytest.raises(sb.InputError, match="3 values for 2 ranks"):
        cluster.first(2).run(print, Each([1, 2, 3]))
    with pytest.raises(sb.InputError, match="callable"):
        cluster.run("print")
    with pytest.raises(sb.InputError, match="from 1 to 16"):
        cluster.first(17)


@pytest.mark.parametrize("n", [0, -1, 2.5, "4", True])
def test_bad_rank_counts(n):
    with pytest.raises(sb.InputError, match="n must be an integer"):
        sb.engines(n)


def test_windows_is_sent_to_wsl(monkeypatch):
    monkeypatch.delenv("SPARSEBOOK_CLUSTER", raising=False)
    monkeypatch.setitem(sys.modules, "mpi4py", None)  # installing it there would not help
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(RankError, match="use WSL"):
        sb.engines(2)


def test_bad_clusters_and_launchers(monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    with pytest.raises(sb.InputError, match="no IPython profile named 'slrum'"):
        sb.engines(2, cluster="slrum")
    with pytest.raises(sb.InputError, match="cluster must be"):
        sb.engines(2, cluster=4)
    monkeypatch.setenv("SPARSEBOOK_MPIEXEC", str(tmp_path / "absent"))
    with pytest.raises(RankError, match="not a program"):
        sb.engines(2)
