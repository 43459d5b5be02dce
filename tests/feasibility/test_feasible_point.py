import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from feasibility import reference
from scipy.optimize import linprog

import sparsebook as sb
from sparsebook.feasibility.accelerated import Accelerated
from sparsebook.feasibility.driver import METHODS
from sparsebook.feasibility.kernels import violated


def system(m, n, seed, width=0.2, density=0.5):
    """A system with two-sided, one-sided and free rows around a point of the unit box."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < density)
    y = A @ rng.random(n)
    lower = np.where(rng.random(m) < 0.25, -np.inf, y - width * rng.random(m))
    upper = np.where(rng.random(m) < 0.25, np.inf, y + width * rng.random(m))
    return A, lower, upper


def violation(A, lower, upper, x):
    return max(np.max(lower - A @ x), np.max(A @ x - upper), 0)


@pytest.mark.parametrize("sides", ["together", "separate"])
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, 1)])
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"auto"}))
def test_iterates_follow_the_equations(method, bounds, sides):
    A, lower, upper = system(14, 6, 0, width=0.01)
    labels = np.random.default_rng(1).integers(0, 3, 14)
    seen = []
    options = {"relaxation": 1.4, "weight": 0.3, "bounds": bounds, "blocks": 7 * labels - 5}
    options["sides"] = sides
    with pytest.warns(sb.ConvergenceWarning, match="max_iter"):
        r = sb.feasible_point(
            A, lower, upper, method, max_iter=6, callback=lambda k, x, v: seen.append(+x), **options
        )
    x = np.zeros(6)
    for iterate, worst in zip(seen, r.history, strict=True):
        np.testing.assert_allclose(iterate, x, atol=1e-11)
        assert worst == pytest.approx(violation(A, lower, upper, x))
        x = reference.step(method, A, lower, upper, x, labels, 1.4, 0.3, bounds, sides)
    assert (r.iterations, r.converged) == (6, False)
    np.testing.assert_array_equal(r.x, seen[r.history.argmin()])


@pytest.mark.parametrize("bounds", [None, (0, 1)])
@pytest.mark.parametrize("shape", [(1, 1), (9, 4), (4, 9)])
@pytest.mark.parametrize("method", METHODS)
def test_finds_a_point(method, shape, bounds):
    A, lower, upper = system(*shape, seed=2, width=0.5)
    r = sb.feasible_point(sp.csr_array(A), lower, upper, method, bounds=bounds)
    assert r.converged
    assert violation(A, lower, upper, r.x) <= 1e-8
    assert bounds is None or 0 <= r.x.min() <= r.x.max() <= 1


@pytest.mark.compiled
@pytest.mark.parametrize("seed", range(60))
def test_auto_agrees_with_linear_programming(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 30, 2)
    A, lower, upper = system(m, n, seed, width=[0, 1e-3, 1][seed % 3])
    shift = rng.standard_normal(m) * (seed % 2)
    lower, upper = lower + shift, upper + shift
    bounds = (0, 1) if seed % 4 < 2 else (None, None)
    B, b = reference.stacked(A, lower, upper)
    oracle = linprog(np.zeros(n), B[b < np.inf], b[b < np.inf], bounds=bounds)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        r = sb.feasible_point(A, lower, upper, bounds=bounds)
    assert r.converged == oracle.success == (not caught)
    assert r.max_violation == pytest.approx(violation(A, lower, upper, r.x), abs=1e-10)
    assert r.iterations < 5000


@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_projections_finish_early_or_change_nothing(monkeypatch, bounds):
    saved = []
    for seed in range(6):
        A, lower, upper = system(40, 30, seed, width=0.5, density=0.1)
        r = sb.feasible_point(A, lower, upper, bounds=bounds, tol=1e-3)
        with monkeypatch.context() as patch:
            patch.setattr(Accelerated, "finish", lambda *_: None)
            plain = sb.feasible_point(A, lower, upper, bounds=bounds, tol=1e-3)
        assert r.converged
        assert r.max_violation == pytest.approx(violation(A, lower, upper, r.x), abs=1e-14)
        assert bounds is None or 0 <= r.x.min() <= r.x.max() <= 1
        np.testing.assert_array_equal(r.history[:-1], plain.history[: r.iterations])
        saved.append(plain.iterations - r.iterations)
    assert max(saved) > 0


def test_auto_copes_with_badly_scaled_lines():
    A, lower, upper = system(20, 12, 3)
    rows, columns = np.logspace(-4, 4, 20), np.logspace(5, -5, 12)
    A, lower, upper = rows[:, None] * A * columns, rows * lower, rows * upper
    r = sb.feasible_point(A, lower, upper, max_iter=300)
    assert violation(A, lower, upper, r.x) <= 1e-8


def test_auto_solves_equations_with_a_fixed_unknown():
    bounds = ([-np.inf, -np.inf, 2], [np.inf, np.inf, 2])
    r = sb.feasible_point([[1, 1, 1], [1, -1, 0]], [5, 1], [5, 1], bounds=bounds, tol=1e-12)
    np.testing.assert_allclose(r.x, [2, 1, 2], atol=1e-11)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("A", "lower", "upper", "bounds", "least"),
    [
        ([[1], [1]], [1, -np.inf], [np.inf, -1], None, 1),
        ([[1, 0], [0, 1], [1, 1]], [1, 1, -np.inf], [np.inf, np.inf, 0.5], None, 0.5),
        ([[1, 1]], 3, None, (0, 1), 1),
        ([[1e-300], [1e300]], [1e300, -1], [np.inf, 1], None, 1e299),
    ],
)
def test_infeasible_system_gives_the_best_point(method, A, lower, upper, bounds, least):
    with pytest.warns(sb.ConvergenceWarning, match="infeasible") as caught:
        r = sb.feasible_point(A, lower, upper, method, bounds=bounds, max_iter=40)
    assert len(caught) == 1
    assert not r.converged
    assert np.isfinite(r.x).all()
    assert not np.isnan(r.history).any()
    assert least - 1e-9 <= r.max_violation <= r.history[0]


def test_auto_gives_up_long_before_its_budget():
    with pytest.warns(sb.ConvergenceWarning, match="no further step"):
        r = sb.feasible_point([[1, 0], [0, 1], [1, 1]], [1, 1, -9], [9, 9, 0.5])
    assert r.iterations < 1000


@pytest.mark.parametrize("method", METHODS)
def test_empty_lines(method):
    A = [[0, 0], [2, 0]]
    assert sb.feasible_point(A, [-1, 2], [1, 4], method, x0=[0, 7]).x[1] == 7
    with pytest.warns(sb.ConvergenceWarning, match="empty row"):
        r = sb.feasible_point(A, [5, 2], [6, 4], method)
    assert (r.converged, r.max_violation) == (False, 5)
    assert 1 <= r.x[0] <= 2
    for shape in [(0, 0), (0, 3), (3, 0)]:
        r = sb.feasible_point(np.zeros(shape), -1, 1, method)
        assert (r.converged, r.iterations, r.x.shape) == (True, 0, shape[1:])


def test_storage_of_the_matrix_does_not_matter_and_inputs_are_unchanged():
    A, lower, upper = system(8, 5, 4)
    A[0] = 0
    lower[0], upper[0], x0 = -1, 1, np.full(5, 3.0)
    expected = sb.feasible_point(A, lower, upper, "bscm", x0=x0, bounds=(-2, 2)).x
    rows, columns = np.indices(A.shape).reshape(2, -1).repeat(2, axis=1)[:, ::-1]
    halves = sp.coo_array((A[rows, columns] / 2, (rows, columns)))
    for form in (halves, sp.csc_matrix(A), A.astype(">f8")):
        r = sb.feasible_point(form, lower, upper, "bscm", x0=x0, bounds=(-2, 2))
        np.testing.assert_array_equal(r.x, expected)
    sb.feasible_point(A, lower, upper, x0=x0)
    assert (lower[0], upper[0], *x0) == (-1, 1, *[3] * 5)


def test_violated_rows_of_a_given_product():
    rows, delta, sides = np.empty(4, np.int32), np.empty(4), (np.zeros(4), np.ones(4))
    assert violated(np.array([-2, 0.5, 1.01, 4]), *sides, 0.1, rows, delta) == (2, 5, 13, 3)
    assert (rows[:2].tolist(), delta[:2].tolist()) == ([0, 3], [-2, 3])
    assert violated(np.array([0, np.nan, 0, 0]), *sides, 0.1, rows, delta)[3] == np.inf


def test_callback_can_stop_and_cannot_write():
    def stop(iteration, x, worst):
        assert not x.flags.writeable
        return iteration == 2

    with warnings.catch_warnings(action="error"):
        r = sb.feasible_point(*system(14, 6, 0, width=0.01), callback=stop)
    assert (r.converged, r.iterations) == (False, 2)
    assert repr(pickle.loads(pickle.dumps(r))).startswith("Feasibility(method='auto'")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"A": [[1, np.nan], [0, 1]]}, r"A\[0, 1\] is nan"),
        ({"A": 1j * np.eye(2)}, "complex"),
        ({"lower": [0, np.nan]}, r"lower\[1\] is nan"),
        ({"lower": [0, 2]}, r"lower\[1\] = 2.0 and upper\[1\] = 1.0"),
        ({"lower": np.inf, "upper": None}, "no number lies"),
        ({"upper": [1, 2, 3]}, r"shape \(2,\)"),
        ({"x0": [np.inf, 0]}, r"x0\[0\] is inf"),
        ({"bounds": 3}, "pair"),
        ({"bounds": (1, 0)}, "no number lies"),
        ({"method": "bcsm"}, "did you mean"),
        ({"relaxation": 2}, "strictly"),
        ({"weight": 1.5}, "weight"),
        ({"tol": -1}, "tol"),
        ({"blocks": 0}, "blocks"),
        ({"blocks": [0.5, 1]}, "labels"),
        ({"callback": 1}, "callback"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.feasible_point(**{"A": np.eye(2), "lower": 0, "upper": 1} | options)
