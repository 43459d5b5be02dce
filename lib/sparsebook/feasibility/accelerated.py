"""Preconditioned nonlinear conjugate gradients on the squared distance from the constraints.

    f(x) = ½ Σᵢ ρᵢ² dist²(Aᵢ x, targetᵢ) + ½ Σⱼ dist²(xⱼ, boundsⱼ) / Dⱼ

ρ holds the inverse row sums of |A|, and the preconditioner D the inverse column sums of ρ |A|. A
row's target is its interval less a margin. The iterates therefore head for the interior and enter
the feasible set early. Narrow intervals shrink almost to their midpoints, which is almost
conjugate gradients on the normal equations. Whenever f stalls, the margins are cut.

The last few violated rows take most of the steps, so sweeps of projections try to finish early.
"""

import math

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.feasibility.finishing import project
from sparsebook.feasibility.kernels import PLAIN, accumulate, excess, multiply, violated
from sparsebook.feasibility.problem import Problem, Settings
from sparsebook.feasibility.steps import Method, Violations

_BALANCING_SWEEPS = 30
_SEARCH_STEPS = 30
_FLAT = 0.05  # of the first slope, at which a line search ends
_FIRST_MARGIN = 0.8
_LEAST_MARGIN = 1e-9
_PATIENCE = 200
_FEW = 1 / 8  # of the rows, or of those that were violated when projections were last tried


class Accelerated(Method):
    """The method's own point ``z`` may leave the bounds; what it hands out is clip(z)."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        n, m = problem.rows.shape
        self.rho, self.D = _preconditioner(problem)
        self.z, self.p, self.g = problem.x0.copy(), np.zeros(n), np.zeros(n)
        self.Az, self.Ap, self.margin = np.zeros(m), np.empty(m), np.empty(m)
        if self.z.any():
            multiply(*problem.matrix, self.z, self.Az)
        self.is_bounded = len(problem.low) > 0
        if self.is_bounded:
            self.sigma = np.where(self.D > 0, self.D**-0.5, 0.0)
            self.D[problem.low == problem.high] = 0.0
        _margins(self.rho, self.Az, problem.lower, problem.upper, self.margin)
        self.iteration, self.few, self.found = 0, _FEW * m, self.judge(problem.x0)
        self.aim(_FIRST_MARGIN)

    def aim(self, fraction: float) -> None:
        """Start afresh, towards the intervals less this fraction of their margins."""
        self.fraction = fraction if fraction > _LEAST_MARGIN else 0.0
        margin = self.fraction * self.margin
        self.targets = self.problem.lower + margin, self.problem.upper - margin
        self.gamma, self.checked_value, self.next_check = math.inf, math.inf, self.iteration

    def measure(self, x: Array) -> Violations:
        return self.found

    def judge(self, x: Array) -> Violations:
        """The violations of x = clip(z). The recurrence for A z spares a product, until success."""
        if not self.is_bounded:
            test = self.problem.lower, self.problem.upper, self.settings.tol
            found = Violations(*violated(self.Az, *test, self.rows, self.delta))
            if found.count > 0:
                return found
        return super().measure(x)

    def step(self, x: Array, found: Violations, out: Array) -> bool:
        while True:
            cut = self.review(self.direct())
            length = self.search() if cut == 1 else 0.0
            if length > 0:
                break
            if self.fraction == 0:
                return False
            self.aim(self.fraction * min(cut, 0.25))
        _axpy(length, self.p, self.z)
        _axpy(length, self.Ap, self.Az)
        out[:] = self.z.clip(self.problem.low, self.problem.high) if self.is_bounded else self.z
        self.iteration, self.found = self.iteration + 1, self.judge(out)
        if 0 < self.found.count < self.few:
            self.few = _FEW * self.found.count
            self.finish(out)
        return True

    def finish(self, x: Array) -> None:
        """Make x feasible by projections; if they converge too slowly, x stays as it is."""
        problem, trial, tol = self.problem, x.copy(), self.settings.tol
        sides = problem.lower, problem.upper, self.margin, problem.low, problem.high
        worst = project(*problem.matrix, self.D, sides, tol, 2 * self.found.count, trial)
        if worst <= tol:
            x[:], self.found = trial, Violations(0, 0.0, 0.0, worst)

    def direct(self) -> float:
        """Set the search direction p, by Polak and Ribière's rule, and return 2 f(z)."""
        problem = self.problem
        count, value = _pulls(self.rho, self.Az, *self.targets, self.rows, self.delta)
        accumulate(*problem.matrix, self.rows[:count], self.delta[:count], PLAIN, self.q)
        if self.is_bounded:
            value += _bound_gradient(self.sigma, self.z, problem.low, problem.high, self.q)
        self.gamma = _conjugate(self.D, self.q, self.g, self.gamma, self.p)
        self.q, self.g = self.g, self.q
        return value

    def review(self, value: float) -> float:
        """The factor by which to cut the margins: 1 for as long as f falls fast enough."""
        if self.iteration < self.next_check:
            return 1.0
        ratio, self.checked_value = value / self.checked_value, value
        if self.fraction == 0:  # the last stage, where a stall ends the iteration
            self.next_check = self.iteration + max(_PATIENCE, self.iteration // 2)
            return float(ratio < 1 - 1e-5)
        self.next_check = self.iteration + max(10, self.iteration // 4)
        return 1.0 if ratio < 0.8 else 0.25 if ratio < 0.99 else 0.05

    def search(self) -> float:
        """The minimum of the piecewise quadratic f(z + t p), by Newton steps within a bracket."""
        multiply(*self.problem.matrix, self.p, self.Ap)
        t, left, right = 0.0, 0.0, math.inf
        slope, curvature = self.derivatives(t)
        enough = -_FLAT * slope
        if not 0 < enough < math.inf:
            return 0.0
        for _ in range(_SEARCH_STEPS):
            left, right = (t, right) if slope < 0 else (left, t)
            t = t - slope / curvature if curvature > 0 else left
            t = t if left < t < right else (left + right) / 2
            slope, curvature = self.derivatives(t)
            if abs(slope) <= enough:
                return t
        return left

    def derivatives(self, t: float) -> tuple[float, float]:
        """The first two derivatives of f(z + t p)."""
        slope, curvature = _derivatives(self.rho, self.Az, self.Ap, *self.targets, t)
        if not self.is_bounded:
            return slope, curvature
        more = _derivatives(self.sigma, self.z, self.p, self.problem.low, self.problem.high, t)
        return slope + more[0], curvature + more[1]


def _preconditioner(problem: Problem) -> tuple[Array, Array]:
    """ρ and D, for A diag(c). Usually c = 1, which keeps a restored image smooth.

    If the column sums span many decades, further sweeps of Sinkhorn and Knopp's iteration set c.
    """
    (n, m), (ptr, idx, val) = problem.rows.shape, problem.matrix
    rho, c, spread = np.empty(m), np.broadcast_to(1.0, n), 1e3
    for sweep in range(_BALANCING_SWEEPS):
        sums = np.zeros(n)
        _line_sums(ptr, idx, val * c[idx] if sweep else val, rho, sums)
        empty, small = sums == 0, sums < sums.max(initial=0) / spread
        sums[empty] = math.inf
        D = c / sums
        D *= c
        if np.count_nonzero(small & ~empty) <= 0.05 * n:
            break
        c, spread = np.where(empty, c, c / sums), 2.0
    return rho, D


@kernel
def _line_sums(ptr: Array, idx: Array, val: Array, rho: Array, sums: Array) -> None:
    """ρ = 1 / (|A| 1) and sums += |A|ᵀ ρ."""
    for i in range(len(rho)):
        total = 0.0
        for p in range(ptr[i], ptr[i + 1]):
            total += abs(val[p])
        inverse = rho[i] = 1 / total if total > 0 else 1.0
        for p in range(ptr[i], ptr[i + 1]):
            sums[idx[p]] += abs(val[p]) * inverse


@kernel
def _margins(rho: Array, y: Array, lower: Array, upper: Array, margin: Array) -> None:
    """Half of each interval, but in scaled terms no more than the worst violation of y."""
    reach = 0.0
    for i in range(len(y)):
        reach = max(reach, rho[i] * abs(excess(y[i], lower[i], upper[i])))
    for i in range(len(y)):
        margin[i] = min(upper[i] / 2 - lower[i] / 2, reach / rho[i])


@kernel
def _pulls(
    rho: Array, y: Array, lower: Array, upper: Array, rows: Array, pull: Array
) -> tuple[int, float]:
    """List the rows where e = ρ (y - clip(y)) is not 0, and ρ e; returns how many, and ‖e‖²."""
    count, value = 0, 0.0
    for i in range(len(y)):
        e = rho[i] * excess(y[i], lower[i], upper[i])
        rows[count], pull[count] = i, rho[i] * e
        count += e != 0
        value += e * e
    return count, value


@kernel(reassociate=True)
def _bound_gradient(sigma: Array, z: Array, low: Array, high: Array, g: Array) -> float:
    """g += σ e, where e = σ (z - clip(z)); returns ‖e‖²."""
    value = 0.0
    for j in range(len(z)):
        e = sigma[j] * excess(z[j], low[j], high[j])
        value += e * e
        g[j] += sigma[j] * e
    return value


@kernel(reassociate=True)
def _conjugate(D: Array, g: Array, previous: Array, previous_gamma: float, p: Array) -> float:
    """p = β p - D g with β = gᵀ D (g - previous) / previous γ, or 0 if that is no descent.

    Returns γ = gᵀ D g, and clears ``previous``.
    """
    gamma, overlap, slope = 0.0, 0.0, 0.0
    for j in range(len(g)):
        gamma += D[j] * g[j] * g[j]
        overlap += D[j] * g[j] * previous[j]
        slope += g[j] * p[j]
    beta = (gamma - overlap) / previous_gamma
    if not (beta > 0 and beta * slope < gamma):
        beta = 0.0
    for j in range(len(g)):
        p[j] = beta * p[j] - D[j] * g[j]
        previous[j] = 0.0
    return gamma


@kernel(reassociate=True)
def _derivatives(
    scale: Array, y: Array, s: Array, lower: Array, upper: Array, t: float
) -> tuple[float, float]:
    """The first two derivatives in t of ½ Σ scale² dist²(y + t s, [lower, upper])."""
    slope, curvature = 0.0, 0.0
    for i in range(len(y)):
        value, rate = y[i] + t * s[i], scale[i] * s[i]
        slope += rate * (scale[i] * excess(value, lower[i], upper[i]))
        curvature += rate * rate if (value <= lower[i]) | (value >= upper[i]) else 0.0
    return slope, curvature


@kernel
def _axpy(t: float, x: Array, y: Array) -> None:
    """y += t x."""
    for i in range(len(y)):
        y[i] += t * x[i]
