"""The SPMD code on threads, against dense LAPACK."""

import pickle
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from cholesky.oracles import assert_replay_counts, backward_error, scattered
from cholesky.threads import outcomes, run
from scipy.linalg import hilbert

import sparsebook as sb
from sparsebook.distributed import cholesky_spmd
from sparsebook.distributed.cholesky.directory import Directory
from sparsebook.distributed.cholesky.part import cut
from sparsebook.distributed.cholesky.plan import make_plan

GRID = sb.gallery.laplacian((5, 4))


def check(A, size, ordering="auto", **options):
    A, parts = sp.csc_array(A), scattered(A, size)
    b = np.random.default_rng(1).standard_normal((A.shape[0], 2))

    def solve(comm):
        factor = cholesky_spmd(comm, parts[comm.rank], ordering=ordering, **options)
        return factor, factor.solve(b if comm.rank == 0 else None, refine=False)

    results = run(size, solve)
    factor, x = results[0]
    assert backward_error(A, x, b) < 1e-15
    assert factor.slogdet() == pytest.approx(tuple(np.linalg.slogdet(A.toarray())), abs=1e-9)
    for other, y in results:
        np.testing.assert_array_equal(x, y)
        assert other.slogdet() == factor.slogdet()
    assert_replay_counts(factor.stats, factor.analysis, size, **options)
    return factor


def errors(size, function):
    """The error that every rank raised."""
    raised = [outcome.exception() for outcome in outcomes(size, function)]
    assert len({(type(error), str(error)) for error in raised}) == 1
    return raised[0]


@pytest.mark.parametrize(("size", "mapping"), [(1, "subforest"), (2, "subtree"), (8, "subforest")])
def test_grid(size, mapping):
    analysis = sb.analyse(GRID, "metis", relax=False)
    parts, b = scattered(GRID, size), np.arange(20.0)

    def solve(comm):
        factor = cholesky_spmd(
            comm, parts[comm.rank], analysis=analysis, mapping=mapping, block_size=2
        )
        return factor, factor.solve(b)

    factor, x = run(size, solve)[-1]
    np.testing.assert_allclose(x, np.linalg.solve(GRID.toarray(), b), rtol=1e-13)
    assert_replay_counts(factor.stats, analysis, size, mapping=mapping, block_size=2)
    assert (factor.analysis.n, factor.analysis.flops) == (20, analysis.flops)
    np.testing.assert_array_equal(factor.analysis.permutation, analysis.permutation)
    assert hasattr(factor.analysis, "rows") == (size == 1)
    assert (factor.stats.phases["solve"].messages > 0).all() == (size > 1)
    assert f"{size} ranks" in repr(factor.stats)
    assert f"of {size}" in repr(factor)


@pytest.mark.compiled
@pytest.mark.parametrize("seed", range(16))
def test_random_forests_and_options(seed):
    rng = np.random.default_rng(seed)
    orders = rng.integers(1, 130, rng.integers(1, 4))
    A = sp.block_diag([sb.gallery.random_spd(int(n), per_column=4, seed=seed) for n in orders])
    check(
        A,
        2 ** (1 + seed % 5),
        ordering=str(rng.choice(["amd", "metis", "natural"])),
        mapping=str(rng.choice(["subforest", "subforest", "subtree"])),
        tolerance=rng.choice([0.0, 0.05, 0.5, 1.0]),
        selection=str(rng.choice(["alternate", "node", "subtree"])),
        extend_add_cost=rng.choice([0.0, 20.0]),
        block_size=int(rng.choice([2, 3, 7, 16, 500])),
    )


@pytest.mark.parametrize("A", [[[4.0]], [[2.0, 1], [1, 2]], np.diag([1.0, 2, 3])])
def test_fewer_rows_than_ranks(A):
    check(np.array(A), 4)


def test_empty_matrix_and_no_right_hand_sides():
    def solve(comm):
        empty = cholesky_spmd(comm, np.zeros((0, 0)))
        return empty.solve([]), cholesky_spmd(comm, np.eye(2)).solve(np.zeros((2, 0)))

    assert [x.shape for x in run(2, solve)[1]] == [(0,), (2, 0)]


def test_no_rank_holds_a_whole_front():
    factor = check(np.ones((12, 12)) + np.eye(12), 4, block_size=1)
    assert factor.stats.stored_entries.tolist() == [21, 15, 21, 21]
    assert factor.stats.largest_share == 21 / 78


@pytest.mark.compiled
def test_a_ranks_part_of_the_plan_falls_as_one_over_the_ranks():
    analysis = sb.analyse(sb.gallery.laplacian((200, 200)), "metis")
    whole = len(pickle.dumps(cut(make_plan(analysis, 1), 0)))
    for size in (4, 16):
        plan = make_plan(analysis, size)
        assert max(len(pickle.dumps(cut(plan, rank))) for rank in range(size)) < 2 * whole / size
        assert len(pickle.dumps(Directory.of(plan))) < whole / 100


def test_entries_that_cancel_need_no_place_in_the_analysis():
    parts, analysis = [np.ones((4, 4)), 3 * np.eye(4) - 1], sb.analyse(np.eye(4))
    x = run(2, lambda comm: cholesky_spmd(comm, parts[comm.rank], analysis=analysis).solve([3] * 4))
    np.testing.assert_allclose(x, 1)


def test_parts_add_up_and_are_left_unchanged():
    parts = [3 * GRID, -2 * GRID]
    x = run(2, lambda comm: cholesky_spmd(comm, parts[comm.rank]).solve(GRID @ np.ones(20)))[0]
    np.testing.assert_allclose(x, 1)
    assert (parts[0] != 3 * GRID).nnz == 0


@pytest.mark.parametrize("pivot", [0, 12, 19])
def test_not_positive_definite_on_every_rank_at_the_first_bad_pivot(pivot):
    analysis = sb.analyse(GRID, "metis", relax=False)
    index, A = analysis.permutation[pivot], GRID.toarray()
    A[index, index] = -1
    error = errors(4, lambda comm: cholesky_spmd(comm, A / 4, analysis=analysis, block_size=2))
    assert isinstance(error, sb.NotPositiveDefiniteError)
    assert error.index == index
    assert "ldlt" in str(error)


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ([GRID, np.diag([np.nan] + [0.0] * 19)], {}, r"rank 1's part\[0, 0\] is nan"),
        ([GRID, np.eye(3)], {}, r"ranks 0 and 1 differ in the shape.*\(3, 3\)"),
        ([sp.tril(GRID), 0 * GRID], {}, "holds only the lower one"),
        ([GRID, sp.eye_array(20, k=1)], {}, r"symmetric matrix, but A\[\d+, \d+\] = "),
        ([GRID, 1j * GRID], {}, "rank 1's part is complex, but the distributed Cholesky"),
        ([[[1e30, 0], [0, 0]], [[0, 0], [-1, 2]]], {}, "holds only the lower one"),
        ([[[1e30, 1], [0, 0]], [[0, 0], [-1, 2]]], {}, r"symmetric matrix, but A\[\d, \d\] = "),
        ([GRID] * 2, {"ordering": "best"}, "ordering"),
        ([GRID] * 2, {"block_size": 0}, "block_size"),
        ([GRID] * 2, {"analysis": "metis"}, "analysis"),
        ([GRID] * 3, {}, "power of two ranks, not 3"),
    ],
)
def test_bad_input_on_one_rank_raises_on_all(parts, options, message):
    error = errors(len(parts), lambda comm: cholesky_spmd(comm, parts[comm.rank], **options))
    with pytest.raises(sb.InputError, match=message):
        raise error


@pytest.mark.parametrize("tolerance", [0.0, 1.0])
def test_analysis_of_another_pattern(tolerance):
    analysis = sb.analyse(np.diag([1.0, 2]))
    A = np.array([[2.0, 1], [1, 2]])
    if tolerance == 0:  # three equal nodes cannot be halved, so one is shared
        analysis, A = sb.analyse(np.eye(3)), np.ones((3, 3)) + np.eye(3)
    error = errors(2, lambda comm: cholesky_spmd(comm, A, analysis=analysis, tolerance=tolerance))
    assert isinstance(error, sb.InputError)
    assert "pattern" in str(error)


def test_bad_right_hand_side_raises_on_all():
    error = errors(2, lambda comm: cholesky_spmd(comm, np.eye(2)).solve([1.0, np.inf]))
    assert isinstance(error, sb.InputError)
    assert "b[1] is inf" in str(error)


@pytest.mark.parametrize(
    ("A", "b"),
    [(np.array([[1.0, 1], [1, 1 + 2**-52]]), [1.0, 0]), (hilbert(12), hilbert(12).sum(axis=1))],
)
def test_a_matrix_singular_to_working_precision_warns_whatever_b_is(A, b):
    with pytest.warns(sb.AccuracyWarning, match="singular to working precision"):
        run(2, lambda comm: cholesky_spmd(comm, A / 2).solve(b))


def test_a_singular_matrix_warns_though_no_pivot_is_small():
    L = np.eye(40) - 2 * np.eye(40, k=-1)
    A = L @ L.T
    with pytest.warns(sb.AccuracyWarning, match="singular to working precision"):
        run(2, lambda comm: cholesky_spmd(comm, A / 2, ordering="natural").solve(A.sum(axis=1)))


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.filterwarnings("error")
def test_right_hand_sides_may_be_complex_sparse_or_wider_than_the_room(monkeypatch, refine):
    monkeypatch.setattr("sparsebook.distributed.cholesky.factor._ROOM", 6000)
    vector, block = np.arange(20) + 1j, sp.eye_array(20, 5, format="csr")

    def solve(comm):
        factor = cholesky_spmd(comm, GRID / 2)
        return [factor.solve(b, refine=refine) for b in (vector, block)]

    for x, b in zip(run(2, solve)[1], (vector, block.toarray()), strict=True):
        np.testing.assert_allclose(x, np.linalg.solve(GRID.toarray(), b), rtol=1e-12)


@pytest.mark.filterwarnings("error")
def test_single_precision_on_one_rank_sets_the_rounding_and_x_is_for_the_matrix_as_given():
    A = np.array([[2, 1], [1 + 2**-22, 2]])
    parts = [np.zeros((2, 2)), A.astype(np.float32)]
    x = run(2, lambda comm: cholesky_spmd(comm, parts[comm.rank]).solve([1, 2]))[0]
    np.testing.assert_allclose(x, np.linalg.solve(A, [1, 2]), atol=1e-15)
    assert isinstance(errors(2, lambda comm: cholesky_spmd(comm, A / 2)), sb.InputError)


@pytest.mark.filterwarnings("error")
def test_a_penalty_hides_no_error_in_the_other_rows():
    A = GRID.toarray()
    A[0, 0], A[7, 8] = 1e30, A[7, 8] * (1 + 5e-14)
    b = A @ np.ones(20)
    x = run(4, lambda comm: cholesky_spmd(comm, A / 4, block_size=2).solve(b))[0]
    assert (abs(b - A @ x) <= 8e-15 * (abs(A) @ abs(x) + abs(b))).all()


def test_a_factor_that_has_solved_is_freed_without_the_collector():
    def solve(comm):
        factor = cholesky_spmd(comm, GRID)
        factor.solve(np.ones(20))
        return weakref.ref(factor._factor)

    assert run(1, solve)[0]() is None


def test_a_solution_that_overflows_raises_on_all():
    error = errors(2, lambda comm: cholesky_spmd(comm, [[1e-300]]).solve([1e300]))
    assert isinstance(error, sb.SingularMatrixError)


@pytest.mark.filterwarnings("error")
def test_bad_scaling_and_rounding_in_the_mirror_image_are_no_fault():
    d = np.logspace(-10, 10, 6)
    A = d[:, None] * (np.ones((6, 6)) + np.eye(6)) * d
    A[0, 1], A[1, 0] = 1e-17 * d[0] * d[1], 0.0
    x = run(4, lambda comm: cholesky_spmd(comm, A / 4, block_size=1).solve(A @ (1 / d)))[0]
    np.testing.assert_allclose(x * d, 1)
