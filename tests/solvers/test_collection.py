"""The solvers on real matrices."""

import warnings

import numpy as np
import pytest
from collection import manifest
from solvers.problems import backward_error

import sparsebook as sb

pytestmark = pytest.mark.real


def test_solve_is_accurate_or_says_otherwise():
    failures = []
    for row in manifest():
        if row["rows"] != row["cols"] or row["field"] == "complex":
            continue
        A = sb.load(row["id"])
        b = A @ np.random.default_rng(0).uniform(0.5, 1.5, A.shape[0])
        try:
            with warnings.catch_warnings(action="error", category=sb.AccuracyWarning):
                outcome = backward_error(A, sb.solve(A, b), b)
            passed = outcome <= 1e-14
        except (sb.SingularMatrixError, sb.AccuracyWarning) as complaint:
            outcome, passed = complaint, not float(row["condition_number"] or "inf") < 1e14
        if not passed:
            failures.append((row["id"], outcome))
    assert failures == []


def test_cvxqp3_has_its_inertia_and_gains_from_the_hungarian_scaling():
    A = sb.load("GHS_indef/cvxqp3")
    scaled = sb.ldlt(A, scaling="hungarian", ordering="metis")
    unscaled = sb.ldlt(A, scaling=None, analysis=scaled.analysis)
    assert sb.ldlt(A).inertia == scaled.inertia == unscaled.inertia == (10000, 7500, 0)
    assert 5 * scaled.stats.delayed_pivots <= unscaled.stats.delayed_pivots


@pytest.mark.parametrize("name", ["Goodwin/goodwin", "GHS_indef/tuma1"])
def test_a_replaced_pivot_in_a_column_that_another_made_grow(name):
    """Two pivots of √ε in a row would give L an entry of 1 / ε."""
    A = sb.load(name)
    f, b = sb.lu(A, static_pivoting=True, ordering="amd"), A @ np.ones(A.shape[0])
    assert f.stats.perturbed_pivots > 1
    assert backward_error(A, f.solve(b), b) <= 1e-14
