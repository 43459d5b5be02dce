"""Real MPI ranks, through engines and under plain mpiexec."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from cholesky.oracles import assert_replay_counts, backward_error

import sparsebook as sb
from sparsebook.distributed.local import find_mpiexec, mpi_settings


def check(ranks, A, **options):
    analysis = sb.analyse(A, "metis")
    b = np.random.default_rng(0).standard_normal((A.shape[0], 3))
    factor = ranks.cholesky(A, analysis=analysis, **options)
    assert backward_error(A, factor.solve(b, refine=False), b) <= 1e-14
    assert factor.slogdet() == pytest.approx(sb.cholesky(A).slogdet(), rel=1e-11)
    assert_replay_counts(factor.stats, analysis, ranks.size, **options)


@pytest.mark.parametrize("mapping", ["subforest", "subtree"])
@pytest.mark.parametrize("size", [1, 2, 4, 8, 16])
def test_forest_of_grids(cluster, size, mapping):
    A = sp.block_diag([sb.gallery.laplacian(shape) for shape in [(9, 9, 9), (12, 7), 1]], "csc")
    check(cluster.first(size), A, mapping=mapping)


@pytest.mark.real
@pytest.mark.parametrize(
    ("name", "size", "mapping"),
    [
        ("HB/bcsstk13", 16, "subforest"),
        ("HB/bcsstk16", 8, "subtree"),
        ("HB/bcsstk18", 4, "subforest"),
        ("HB/bcsstk25", 2, "subtree"),
    ],
)
def test_irregular_matrices(cluster, name, size, mapping):
    check(cluster.first(size), sb.load(name), mapping=mapping)


def test_fewer_rows_than_ranks(cluster):
    factor = cluster.cholesky([[2, 1], [1, 2]])
    np.testing.assert_allclose(factor.solve([3, 3]), [1, 1])
    assert "order 2" in repr(factor)


def test_errors_reach_the_caller_and_leave_the_engines_usable(cluster):
    ranks, A = cluster.first(4), sb.gallery.laplacian((9, 9)).toarray()
    with pytest.raises(sb.InputError, match=r"not 3; use 2"):
        cluster.first(3).cholesky(A)
    with pytest.raises(TypeError, match="blocksize"):
        ranks.cholesky(A, blocksize=4)
    with pytest.raises(sb.InputError, match="A is complex, but the distributed Cholesky"):
        ranks.cholesky(A + 0j)
    with pytest.raises(sb.NotPositiveDefiniteError) as caught:
        ranks.cholesky(A - 9 * np.diag(np.arange(81) == 40))
    assert caught.value.index == 40
    factor = ranks.cholesky(A)
    with pytest.raises(sb.InputError, match="shape"):
        factor.solve(np.ones(80))
    np.testing.assert_allclose(factor.solve(A.sum(axis=1)), 1)
    assert factor.stats.phases["solve"].bytes.min() > 0


def test_symmetry_and_accuracy_are_judged_as_on_one_machine(cluster):
    ranks, A = cluster.first(2), np.array([[2, 1], [1 + 2**-22, 2]])
    x = ranks.cholesky(A.astype(np.float32)).solve([1j, 2])
    np.testing.assert_allclose(x, np.linalg.solve(A, [1j, 2]), rtol=1e-14)
    for unsymmetric in (A, [[1e30, 0], [-1, 2]]):
        with pytest.raises(sb.InputError, match="symmetric"):
            ranks.cholesky(unsymmetric)
    with pytest.warns(sb.AccuracyWarning, match="singular to working precision"):
        ranks.cholesky([[1, 1], [1, 1 + 2**-52]]).solve([1, 0])


def test_the_factor_of_a_cube_is_spread_evenly(cluster):
    factor = cluster.first(4).cholesky(sb.gallery.laplacian((24, 24, 24)), ordering="metis")
    assert factor.stats.stored_entries.sum() >= factor.stats.factor_entries
    assert factor.stats.largest_share <= 1.25 / 4


PROGRAM = """
import numpy as np, scipy.sparse as sp
from mpi4py import MPI
from sparsebook.distributed import cholesky_spmd

comm, n = MPI.COMM_WORLD, 200
i = np.arange(comm.rank, n - 1, comm.size)  # this rank's springs of a chain
part = sp.coo_array(
    (np.repeat([2.0, 2, -1, -1], len(i)), (np.r_[i, i + 1, i, i + 1], np.r_[i, i + 1, i + 1, i])),
    shape=(n, n),
)
b = comm.allreduce(part @ np.arange(n))
error = abs(cholesky_spmd(comm, part).solve(b) - np.arange(n)).max()
if comm.allreduce(error) < 1e-10 and comm.rank == 0:
    print("solved")
"""


@pytest.mark.mpi
def test_plain_mpiexec(monkeypatch):
    for name, value in mpi_settings(2).items():
        monkeypatch.setenv(name, value)
    mpiexec = [word.removesuffix(".gforker") for word in find_mpiexec()]  # the one users type
    command = [*mpiexec, "-n", "2", sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, check=False)
    assert done.stdout.strip() == "solved", done.stderr
