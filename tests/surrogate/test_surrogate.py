import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.distributed import Each, Network, feasible_point_spmd
from sparsebook.distributed.surrogate.client import cut_pieces
from sparsebook.feasibility.problem import as_problem
from sparsebook.partition import communication, distribute

pytestmark = pytest.mark.filterwarnings("ignore::sparsebook.ConvergenceWarning")

P2P, A2A = "point-to-point", "all-to-all"
CODES = [
    *[(method, "rowwise", P2P) for method in ("bscm", "pscm")],
    *[(method, "checkerboard", exchange) for method in ("bscm", "pscm") for exchange in (P2P, A2A)],
    ("bscm", "fine-grain", P2P),
]


def system(m=150, n=110):
    """A feasible system with open sides, an empty row and an empty column."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 6 / n)
    A[3] = A[:, 5] = 0
    y = A @ rng.normal(size=n)
    lower, upper = y - 1e-3, y + 1e-3
    lower[::7], upper[1::7] = -np.inf, np.inf
    return sp.csc_array(A), lower, upper


def shares(A, d):
    mine = [d.part == rank for rank in range(d.parts)]
    return Each([sp.coo_array((A.data[e], (d.row[e], d.col[e])), shape=A.shape) for e in mine])


def serial(A, lower, upper, d, method, **options):
    blocks = 1 if d.blocks is None else d.blocks
    return sb.feasible_point(A, lower, upper, method, blocks=blocks, **options)


def check_traffic(result, d, exchange):
    predicted = communication(d, exchange=exchange)
    for name, transfer in {
        "expand x": predicted.columns,
        "fold y": predicted.rows.reversed(),
        "expand pi": predicted.rows,
        "fold q": predicted.columns.reversed(),
    }.items():
        sent, steps = [rank.sent[name] for rank in result.activity], result.iterations
        assert [t.words for t in sent] == list(steps * transfer.volume_by_part)
        assert [t.messages for t in sent] == list(steps * transfer.messages_by_part)
    if d.mesh is not None:
        for product in (predicted.product, predicted.transposed_product):
            assert product.max_messages <= sum(d.mesh) - 2


@pytest.mark.parametrize("size", [1, 2, 4, 6])
@pytest.mark.parametrize(("method", "scheme", "exchange"), CODES)
def test_seven_codes_equal_the_serial_method_and_the_predicted_traffic(
    cluster, size, method, scheme, exchange
):
    A, lower, upper = system()
    result = cluster.first(size).feasible_point(
        A, lower, upper, method=method, scheme=scheme, exchange=exchange, max_iter=50
    )
    d = distribute(A, size, scheme, metric="cut-net" if exchange == A2A else "connectivity")
    expected = serial(A, lower, upper, d, method, max_iter=50)
    assert result.iterations == 50
    np.testing.assert_allclose(result.history, expected.history, rtol=1e-8)
    np.testing.assert_allclose(result.x, expected.x, atol=1e-8)
    check_traffic(result, d, exchange)


@pytest.mark.parametrize(("method", "scheme", "exchange"), CODES)
def test_seven_codes_weight_the_sides_separately(cluster, method, scheme, exchange):
    A, lower, upper = system()
    d = distribute(A, 4, scheme)
    result = cluster.first(4).feasible_point(
        A, lower, upper, method=method, scheme=d, exchange=exchange, max_iter=12, sides="separate"
    )
    separate, together = (
        serial(A, lower, upper, d, method, max_iter=12, sides=sides).history
        for sides in ("separate", "together")
    )
    np.testing.assert_allclose(result.history, separate, rtol=1e-8)
    assert not np.allclose(result.history, together, rtol=1e-3)


@pytest.mark.parametrize("mesh", [(5, 1), (1, 7), (6, 2)])
def test_combining_algorithm_for_any_count(cluster, mesh):
    A, lower, upper = system()
    d = distribute(A, mesh[0] * mesh[1], "checkerboard", mesh=mesh)
    options = {"max_iter": 5, "x0": 0.3, "bounds": (-0.5, np.linspace(0, 1, 110)), "weight": 0.2}
    result = cluster.first(d.parts).feasible_point(
        A, lower, upper, scheme=d, exchange=A2A, **options
    )
    np.testing.assert_allclose(
        result.x, serial(A, lower, upper, d, "pscm", **options).x, atol=1e-12
    )
    check_traffic(result, d, A2A)


@pytest.mark.parametrize(("method", "scheme", "exchange"), CODES)
def test_spmd_entry_shows_every_serial_iterate_on_every_rank(cluster, method, scheme, exchange):
    def solve(comm, mine, lower, upper, **options):
        seen = []

        def callback(iteration, x, worst):
            seen.append(x)
            return iteration == 50 and comm.rank == 1

        return feasible_point_spmd(comm, mine, lower, upper, callback=callback, **options), seen

    A, lower, upper = system()
    d, iterates = distribute(A, 4, scheme), []
    serial(A, lower, upper, d, method, max_iter=50, callback=lambda _, x, __: iterates.append(+x))
    options = {"method": method, "mesh": d.mesh, "exchange": exchange}
    for result, seen in cluster.first(4).run(solve, shares(A, d), lower, upper, **options):
        assert (result.iterations, result.converged) == (50, False)
        np.testing.assert_allclose(seen, iterates, atol=1e-8)


@pytest.mark.parametrize("scheme", ["block", "cyclic", "rowwise", "checkerboard"])
def test_more_ranks_than_rows_converge(cluster, scheme):
    A = np.array([[1.0, 1.0], [1.0, -1.0]])
    result = cluster.first(4).feasible_point(A, [2, 0], [3, 1], scheme=scheme)
    assert result.converged
    assert np.all(abs(A @ result.x - [2.5, 0.5]) <= 0.5 + 1e-8)
    assert "converged=True" in repr(pickle.loads(pickle.dumps(result)))


@pytest.mark.parametrize("exchange", [P2P, A2A])
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (3, 2)])
def test_no_entries(cluster, shape, exchange):
    result = cluster.first(2).feasible_point(np.zeros(shape), -1, 1, exchange=exchange)
    assert (result.converged, result.iterations, result.x.shape) == (True, 0, shape[1:])


@pytest.mark.parametrize("method", ["bscm", "pscm"])
@pytest.mark.parametrize("A", [[[1.0], [1.0]], [[1.0], [0.0]], [[1e300], [1e300]]])
def test_infeasible_systems_end_with_a_warning_and_a_finite_point(cluster, method, A):
    with pytest.warns(sb.ConvergenceWarning):
        result = cluster.first(2).feasible_point(A, [0, 2], [1, 3], method=method, max_iter=30)
    assert not result.converged
    assert np.isfinite(result.x).all()
    assert result.max_violation >= 0.5


def test_modelled_time_counts_the_messages(cluster):
    A = sp.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=(20, 20))
    result = cluster.first(2).feasible_point(A, 1, 1, scheme="block", max_iter=10)
    network = Network(latency=1.0, bandwidth=np.inf)
    assert result.communication_seconds(network) == 10 * 4  # an expand, a fold and two sums
    assert result.modelled_seconds(network) > 40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "auto"}, "method must be one of 'bscm', 'pscm'"),
        ({"scheme": "fine-grain"}, "needs method='bscm'"),
        ({"scheme": "fine-grain", "method": "bscm", "exchange": A2A}, "no mesh"),
        ({"scheme": "rowise"}, "did you mean 'rowwise'"),
        ({"exchange": None}, "exchange must be one of"),
        ({"scheme": (np.eye(4), 3)}, "3 parts, but there are 2 ranks"),
        ({"scheme": (np.eye(4)[::-1], 2)}, "another pattern"),
    ],
)
def test_bad_options(cluster, options, message):
    if isinstance(options.get("scheme"), tuple):
        options = {"scheme": distribute(*options["scheme"], "block")}
    with pytest.raises(sb.InputError, match=message):
        cluster.first(2).feasible_point(np.eye(4), 0, 1, **options)


@pytest.mark.parametrize(
    ("on_rank_1", "message"),
    [
        ({"A": [[0, 0], [0, np.nan]]}, "A[1, 1] is nan"),
        ({"A": np.eye(3)}, "the shape of A"),
        ({"A": np.ones((2, 2))}, "share row 0"),
        ({"max_iter": 3}, "the options"),
        ({"lower": 0.5}, "checksum of lower"),
        ({"col_owner": [0, 2]}, "col_owner must be 2 ranks"),
        ({"row_owner": [1, 1]}, "checksum of row_owner"),
        ({"callback": 3}, "callback must be a function"),
    ],
)
def test_bad_input_on_one_rank_is_raised_on_all(cluster, on_rank_1, message):
    def attempt(comm):
        arguments = {"A": np.diag([1 - comm.rank, comm.rank]), "lower": 1, "upper": 2}
        try:
            feasible_point_spmd(comm, **arguments | (on_rank_1 if comm.rank else {}))
        except sb.InputError as error:
            return str(error)
        return "no error"

    assert [message in text for text in cluster.first(2).run(attempt)] == [True, True]


@pytest.mark.mpi
def test_plain_mpiexec():
    script = """
import numpy as np
from mpi4py import MPI
from sparsebook.distributed import feasible_point_spmd
A = np.array([[1.0, 1.0], [1.0, -1.0]])
mine = A * (np.arange(2) == MPI.COMM_WORLD.rank)[:, None]
result = feasible_point_spmd(MPI.COMM_WORLD, mine, [2, 0], [3, 1])
assert result.converged and np.all(abs(A @ result.x - [2.5, 0.5]) <= 0.5 + 1e-8)
"""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    subprocess.run([mpiexec, "-n", "2", sys.executable, "-c", script], check=True, timeout=300)


@pytest.mark.parametrize("scheme", ["cyclic", "checkerboard", "fine-grain"])
def test_pieces_hold_every_entry_and_interior_rows_need_no_expand(scheme):
    A, lower, upper = system(30, 20)
    d = distribute(A, 4, scheme)
    for rank, piece in enumerate(cut_pieces(as_problem(A, lower, upper), A.data, d)):
        local = piece.problem.rows.to_scipy().toarray().T
        assert sorted(local[local != 0]) == sorted(A.data[d.part == rank])
        waits = local[:, piece.columns.owned :].any(axis=1)
        shared = range(piece.private, len(local))[piece.shared_interior]
        assert np.flatnonzero(~waits).tolist() == [*range(piece.private_interior), *shared]
