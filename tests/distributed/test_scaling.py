import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scaling.oracles import sample, symmetric_sample

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.distributed import Each, Network, scale_triplets
from sparsebook.distributed.local import find_mpiexec, mpi_settings
from sparsebook.distributed.scaling import owners
from sparsebook.distributed.scaling.triplets import localise
from sparsebook.partition.metrics import line_traffic


def equation_4(A, part):
    return 2 * sum(
        len(set(zip(lines, part, strict=True))) - len(set(lines)) for lines in (A.idx, A.columns())
    )


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("rule", owners.RULES)
def test_answers_are_serial_and_traffic_is_equation_4(cluster, size, rule):
    dense = sample(14, 11, size, density=0.4) * (1 + 1j if size == 3 else 1)
    dense[3], dense[:, 5] = 0, 0
    A, schedule = as_matrix(dense), [(np.inf, 40), (1, 3), (2.5, 2)]
    part = np.random.default_rng(size).choice([r for r in range(size) if r != 2], A.nnz)
    s = cluster.first(size).scale(dense, schedule=schedule, distribution=part, owners=rule)
    serial = sb.scale(dense, schedule=schedule)
    for field in ("row", "col", "history"):
        assert_allclose(getattr(s, field), getattr(serial, field), rtol=1e-12)
    assert sum(e.sent.words for e in s.efforts) == s.iterations * equation_4(A, part)
    assert s.volume == equation_4(A, part)

    i, j = A.idx, A.columns()
    lines, twice = np.r_[i, 14 + j], np.r_[part, part]
    owner = owners.predict(25, lines, twice, np.concatenate(owners.bids(rule, i, j, part)))
    expand = line_traffic(lines, twice, owner, size)
    assert [e.expand.words for e in s.efforts] == list(expand.volume_by_part)
    assert [e.fold.messages for e in s.efforts] == list(expand.reversed().messages_by_part)


def test_owner_rules_on_an_example():
    i, j, part = np.array([0, 0, 2, 2, 1]), np.array([0, 2, 1, 3, 2]), np.array([2, 0, 2, 1, 1])
    chosen = {
        rule: [
            list(owners.predict(4, lines, part, offers))
            for lines, offers in zip((i, j), owners.bids(rule, i, j, part), strict=True)
        ]
        for rule in owners.RULES
    }
    assert chosen["diagonal"] == [[2, 1, 1, -1], [2, 2, 1, 1]]
    assert chosen["rank"] == [[0, 1, 1, -1], [2, 2, 1, 1]]


@pytest.mark.parametrize("distribution", ["columns", "fine-grain"])
def test_named_distributions_keep_symmetry_and_the_count_of_sweeps(cluster, distribution):
    A = symmetric_sample(12, 0, density=0.9, decades=2)
    s = cluster.first(3).scale(A, norm=1, distribution=distribution)
    serial = sb.scale(A, norm=1)
    assert (s.converged, s.iterations) == (True, serial.iterations)
    assert_array_equal(s.row, s.col)
    assert_allclose(s.row, serial.row, rtol=1e-12)
    assert pickle.loads(pickle.dumps(s)).volume == s.volume


@pytest.mark.parametrize("A", [np.zeros((0, 0)), np.zeros((2, 3)), np.array([[4.0]])])
def test_fewer_entries_than_ranks(cluster, A):
    s = cluster.first(4).scale(A)
    assert s.converged
    assert_array_equal(s.apply(A).toarray(), A != 0)


def test_without_a_test_the_history_is_still_global_and_the_model_adds_up(cluster):
    A = sample(9, 9, 0)
    s = cluster.first(2).scale(A, tol=0, max_iter=4)
    assert_array_equal(s.history, sb.scale(A, tol=0, max_iter=4).history)
    compute = max(effort.compute_seconds for effort in s.efforts)
    assert s.modelled_seconds(Network(1.0, np.inf)) == pytest.approx(compute + 4 * 2)


def test_non_convergence_is_reported(cluster):
    with pytest.warns(sb.ConvergenceWarning, match="in 2 iterations"):
        assert not cluster.first(2).scale(sample(6, 6, 0), max_iter=2).converged


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (((3, 3), [2], [1], [np.inf]), "A[2, 1] is inf"),
        (((3, 3), [3], [1], [1.0]), "rows[0] is 3"),
        (((3, 4), [1], [1], [1.0]), "ranks 0 and 1 differ"),
        (((3, 3), [0], [2], [1.0]), "A[0, 2] is on more than one rank"),
    ],
)
def test_bad_input_on_one_rank_raises_on_all(cluster, second, message):
    def attempt(comm, arguments):
        try:
            scale_triplets(comm, *arguments)
        except sb.InputError as error:
            return str(error)

    own = Each([((3, 3), [0], [2], [1.0]), second, ((3, 3), [], [], [])])
    assert [message in text for text in cluster.first(3).run(attempt, own)] == [True] * 3


def test_a_message_that_the_caller_has_under_way_is_left_alone(cluster):
    def work(comm):
        mine, theirs = np.array([7.0 + comm.rank]), np.zeros(1)
        sending = comm.Isend(mine, 1 - comm.rank)
        s = scale_triplets(comm, (1, 2), [0], [comm.rank], [4.0])
        comm.Recv(theirs, 1 - comm.rank)
        sending.Wait()
        return s.row[0], theirs[0]

    assert cluster.first(2).run(work) == [(0.5, 8.0), (0.5, 7.0)]


def test_bad_distribution(cluster):
    with pytest.raises(sb.InputError, match=r"rank in 0\.\.1 for each of the 2 nonzeros"):
        cluster.first(2).scale(np.eye(2), distribution=[0, 2])


def test_owners_are_elected_beyond_one_stretch_of_lines(cluster):
    n = 2**20 + 5
    A = sp.coo_array(([4.0, 9.0, 1.0], ([n - 1, 0, n - 1], [0, n - 1, n - 1])), shape=(n, n))
    assert_array_equal(cluster.first(2).scale(A).row, sb.scale(A).row)


def test_localise_adds_repeats_and_drops_zeros():
    local = localise((10**6, 9), [7, 7, 900_000, 5, 5], [8, 8, 2, 3, 3], [1, 2, 4, 1, -1])
    assert (list(local.rows), list(local.cols)) == ([7, 900_000], [2, 8])
    assert_array_equal(local.matrix.to_scipy().toarray(), [[0, 3], [4, 0]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, [0], [0], [1]), "shape"),
        (((3, 3), [0.5], [0], [1]), "integers"),
        (((3, 3), [0], [-1], [1]), r"cols\[0\] is -1"),
        (((3, 3), [0], [0], [1, 2]), "same length"),
        (((3, 3), [0], [0], ["a"]), "numbers"),
        (((3, 3), [1], [2], [np.nan]), r"A\[1, 2\] is nan"),
    ],
)
def test_localise_names_what_is_wrong(arguments, message):
    with pytest.raises(sb.InputError, match=message):
        localise(*arguments)


@pytest.mark.mpi
def test_under_plain_mpiexec():
    program = """
from mpi4py import MPI
from sparsebook.distributed import scale_triplets
comm = MPI.COMM_WORLD
s = scale_triplets(comm, (2, 2), [0, 1], [comm.rank] * 2, [[4, 1], [1, 16]][comm.rank])
whole = s.gather(comm)
if comm.rank == 1:
    print(s.col_indices, s.col, whole.row, whole.volume)
"""
    command = [*find_mpiexec(), "-n", "2", sys.executable, "-c", program]
    names = ("PATH", "HOME", "LD_LIBRARY_PATH", "PYTHONPATH", "SPARSEBOOK_CACHE", "XDG_CACHE_HOME")
    names += tuple(name for name in os.environ if name.startswith("OMPI_"))
    environment = mpi_settings(2) | {name: os.environ[name] for name in names if name in os.environ}
    printed = subprocess.check_output(command, text=True, env=environment)
    assert printed.strip() == "[1] [0.25] [0.5  0.25] 4"


@pytest.mark.real
def test_table_1_on_four_ranks(cluster):
    A = sb.load("GHS_indef/aug3dcqp")
    assert [cluster.first(4).scale(A, norm=p).iterations for p in (np.inf, 1)] == [26, 50]
