"""Which pivots of a symmetric factorization are zero, whatever the units.

Pivot k is vᴴ A v for v = L⁻ᴴ eₖ, so it has gathered the rounding ε Σ gᵢ |vᵢ|², where g is the
diagonal of |L| |D| |L|ᴴ. A pivot near that level is doubtful, and is taken out of D. Its v is
refined against the other pivots, and vᴴ A v is formed anew with A itself. It is zero if a few
roundings in each entry of A could make it so, and is otherwise put back with its true value.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc
from sparsebook.data.limits import require_memory
from sparsebook.solvers.condition import at_random
from sparsebook.solvers.decomposition import Decomposition, Factors
from sparsebook.solvers.equations import EPSILON
from sparsebook.solvers.residuals import products
from sparsebook.solvers.surplus import completed
from sparsebook.solvers.system import System

NEGLIGIBLE = 256 * EPSILON  # in a well scaled matrix; an engine may drop such a column for now
SMALL = 1e-6  # in such a matrix, a larger pivot is sound beyond doubt
_DOUBTFUL = 1000 * EPSILON  # of the gathered magnitude
_ZERO = 4 * EPSILON  # of |v|ᴴ |A| |v|
_SAMPLES, _MANY = 8, 16
_BLOCK = 1 << 23  # entries


def doubts(parts: Decomposition, system: System, units: Array | None) -> tuple[Array, Array]:
    """The doubtful pivots, and the magnitude that every pivot has gathered.

    ``units`` are the sizes of the pivots' rows, if the matrix was scaled well enough to know them.
    A doubtful pivot must be small in its own row too, and very small if there are many: one null
    vector that no pivot shows can make every later v huge. The solves warn of that one.
    """
    pivots, L, n = parts.pivots, parts.lower.triangle, len(parts.lower.order)
    if n == 0 or (units is not None and pivots.margins(units).min() > SMALL):
        return np.empty(0, np.int64), np.empty(0)
    with np.errstate(all="ignore"):
        sizes = L.row_squares(np.ones(n) if pivots.subdiagonal is None else pivots.sizes())
        y = (np.sqrt(sizes)[:, None] * at_random(n, _SAMPLES)).astype(parts.dtype)
        L.forward(y)
        gathered = (np.abs(y) ** 2).mean(axis=1)
        if pivots.subdiagonal is None:  # Cholesky's L holds the roots of the pivots
            gathered *= pivots.diagonal
        gathered = np.where(np.isfinite(gathered), gathered, sizes)
        margins = pivots.margins(gathered)
        own = np.where(margins <= _DOUBTFUL, pivots.margins(sizes), np.inf)
        is_doubtful = own <= (0.1 if np.count_nonzero(own <= 0.1) <= _MANY else 10 * SMALL)
        if len(likely := np.flatnonzero(is_doubtful & (margins > 8 * _ZERO))):
            A = system.symmetric_for("ldlt").matrix
            is_doubtful[likely] = ~_are_right(parts, A, likely, gathered[likely])
            is_doubtful[pivots.pairs] |= is_doubtful[pivots.pairs + 1]
            is_doubtful[pivots.pairs + 1] = is_doubtful[pivots.pairs]
    return np.flatnonzero(is_doubtful), gathered


def _are_right(parts: Decomposition, A: Csc, places: Array, gathered: Array) -> Array:
    """Which pivots give back their shares of random mixtures, through D⁻¹ L⁻¹ A L⁻ᴴ."""
    if parts.pivots.subdiagonal is None:
        gathered = gathered / parts.pivots.diagonal[places]
    mixture = _mixture(gathered, 3)
    seen = parts.lower.forward(products(A, _vectors(parts, places, mixture), False)[0])
    if parts.pivots.subdiagonal is not None:
        parts.pivots.solve(seen)
    return np.abs(seen[places] / mixture - 1).max(axis=1) < 0.05


def _mixture(gathered: Array, count: int) -> Array:
    """Random shares, in which the pivots' v weigh alike."""
    roots = np.sqrt(np.where(gathered > 0, gathered, 1.0))[:, None]
    z = at_random(len(gathered), count)
    return (np.sign(z) + np.tanh(z) / 2) / roots


def _vectors(parts: Decomposition, places: Array, mixture: Array) -> Array:
    y = np.zeros((len(parts.lower.order), mixture.shape[1]), parts.dtype)
    y[places] = mixture
    return parts.backward(y)


class Revealed(Decomposition):
    """An LDLᵀ whose doubtful pivots were decided with A: A⁺ = L⁻ᴴ D⁺ L⁻¹ + Σ W (Wᴴ A W)⁻¹ Wᴴ.

    With no ``gathered`` magnitudes, they are all taken for zero, at the user's ``tolerance``. The
    ``surplus`` variables were left out of the matrix that the engine saw.
    """

    def __init__(
        self,
        parts: Decomposition,
        A: Csc,
        doubtful: Array,
        gathered: Array | None,
        surplus: Array | None,
        tolerance: float,
    ) -> None:
        vars(self).update(vars(parts), tolerance=tolerance)
        self._computed, self.pivots = parts.pivots, parts.pivots.without(doubtful)
        self._restored: list[tuple[sp.csc_array, Array]] = []  # W and Wᴴ A W
        self._null: list[tuple[Array, Array | None]] = []  # pivots, and combinations of their v
        self._left_out = None if surplus is None else (as_matrix(A.to_scipy().copy()), surplus)
        self._sign, self._logarithm = 1.0, 0.0  # that the changes of basis took from det A
        if gathered is None:
            self._null.append((doubtful, None))
        else:
            with np.errstate(all="ignore"):
                self._decide(A, doubtful, gathered)
        self.nullity = len(doubtful) - sum(len(M) for _, M in self._restored)

    def substitute(self, b: Array, transposed: bool = False) -> Array:
        if transposed and self.hermitian:
            return self.substitute(b.conj()).conj()
        x = super().substitute(b)
        for W, M in self._restored:
            x += W @ np.linalg.solve(M, self._adjoint(W) @ b)
        return x

    def signs(self) -> tuple[int, int]:
        values = np.concatenate([[], *(np.linalg.eigvalsh(M) for _, M in self._restored)])
        positive, negative = super().signs()
        return positive + int((values > 0).sum()), negative + int((values <= 0).sum())

    def slogdet(self) -> tuple[complex, float]:
        sign, logarithm = super().slogdet()
        for _, M in self._restored:
            more = np.linalg.slogdet(M)
            sign, logarithm = sign * more[0], logarithm + float(more[1])
        return sign * self._sign, logarithm + self._logarithm

    def explicit(self) -> Factors:
        zero = [places for places, mixture in self._null if mixture is None]
        D = self._computed.without(np.concatenate([np.empty(0, np.int64), *zero]))
        factors = replace(super().explicit(), D=D.to_scipy())
        return factors if self._left_out is None else completed(factors, self, *self._left_out)

    def null_vectors(self, A: Csc) -> Array:
        """A basis of the null space."""
        blocks, width = [], _width(A)
        for places, mixture in self._null:
            for start in range(0, len(places), width):
                some = places[start : start + width]
                V = _vectors(self, some, np.eye(len(some)) if mixture is None else mixture)
                blocks.append(self._improved(A, self._improved(A, V)))
        return np.hstack(blocks)

    def _decide(self, A: Csc, places: Array, gathered: Array) -> None:
        """Of many pivots, those that are plainly zero are found at once. The rest go in blocks."""
        if len(places) > _MANY:
            is_zero = self._are_zero(A, places, gathered[places])
            self._null.append((places[is_zero], None))
            places = places[~is_zero]
        while len(places):
            width = _width(A)
            width += width < len(places) and places[width - 1] in self._computed.pairs
            self._decide_together(A, places[:width], gathered[places[:width]])
            places = places[width:]

    def _are_zero(self, A: Csc, places: Array, gathered: Array) -> Array:
        """Which pivots' v see nothing but rounding in A times random mixtures of them all."""
        mixture = _mixture(gathered, 2)
        V = self._improved(A, self._improved(A, _vectors(self, places, mixture)))
        image, size = products(A, V, False)
        noise = size[:, :1] * at_random(len(V), _SAMPLES)
        seen = np.abs(self.lower.forward(np.hstack([image, noise]))[places])
        allowed = 2 * _ZERO * np.sqrt((seen[:, 2:] ** 2).mean(axis=1))
        return seen[:, :2].max(axis=1) <= allowed + EPSILON**1.5 / np.abs(mixture[:, 0])

    def _decide_together(self, A: Csc, places: Array, gathered: Array) -> None:
        """Take out of M = Vᴴ A V the directions that stand above its noise, until none does."""
        mixture = np.eye(len(places))
        V = _vectors(self, places, mixture)
        while V.shape[1]:
            V, M, noise = self._settled(A, V)
            noise += np.diag(EPSILON**2.5 * (gathered @ np.abs(mixture) ** 2))  # noise of noise
            units = _balance(noise)
            M, noise = (block / units / units[:, None] for block in (M, noise))
            if not np.isfinite(M).all():
                break
            Q, real = self._directions(M, noise)
            if not real.any():
                break
            self._sign /= 1.0 if self.hermitian else np.linalg.det(Q) ** 2
            self._logarithm += 2 * float(np.log(units).sum())
            core, Q = self._adjoint(Q[:, real]) @ M @ Q[:, real], Q / units[:, None]
            self._restored.append((sp.csc_array(V @ Q[:, real]), core))
            V, mixture = V @ Q[:, ~real], mixture @ Q[:, ~real]
        if V.shape[1]:
            self._null.append((places, None if V.shape[1] == len(places) else mixture))

    def _directions(self, M: Array, noise: Array) -> tuple[Array, Array]:
        """A unitary basis, and in which of its directions M stands above the noise."""
        if self.hermitian:
            values, Q = np.linalg.eigh(M)
        else:
            _, values, Q = np.linalg.svd(M)
            Q = Q.conj().T
        least = np.maximum((np.abs(Q) * (noise @ np.abs(Q))).sum(axis=0), 1e-8 * max(abs(values)))
        if (real := np.abs(values) > least).any():
            return Q, real
        # A diagonal entry can be certain, and yet far below the noise beside it.
        certainty = np.nan_to_num(np.abs(np.diag(M)) / np.diag(noise))
        return np.eye(len(M)), (np.arange(len(M)) == certainty.argmax()) & (certainty > 1)

    def _settled(self, A: Csc, V: Array) -> tuple[Array, Array, Array]:
        """V refined twice, Vᴴ A V, and how far that may be from its limit."""
        V = self._improved(A, V)
        AV = products(A, V, False)[0]
        before, V = self._adjoint(V) @ AV, V - self.substitute(AV)
        AV, size = products(A, V, False)
        M = self._adjoint(V) @ AV
        noise = _ZERO * (np.abs(V).T @ size) + 2 * np.abs(M - before)
        return V, (M + self._adjoint(M)) / 2, (noise + noise.T) / 2

    def _improved(self, A: Csc, V: Array) -> Array:
        return V - self.substitute(products(A, V, False)[0])

    def _adjoint(self, block: Array) -> Array:
        return block.T.conj() if self.hermitian else block.T


def _width(A: Csc) -> int:
    return min(max(_BLOCK // A.shape[0], 8), 256)


def _balance(noise: Array) -> Array:
    """Units in which each row of a symmetric matrix has a largest entry of about 1."""
    units = np.sqrt(np.diag(noise))
    units = np.where(units > 0, units, 1.0)
    for _ in range(12):
        largest = (noise / units / units[:, None]).max(axis=1)
        units *= np.sqrt(np.where(largest > 0, largest, 1.0))
    return units


def null_space(parts: Decomposition, system: System) -> Array:
    """An orthonormal basis. Rows go to Householder's QR by size, so that small ones stay exact."""
    from scipy.linalg import qr

    if not (parts.nullity and isinstance(parts, Revealed)):
        return np.zeros((system.n, 0), parts.dtype)
    size = 4 * system.n * parts.nullity * parts.dtype.itemsize
    require_memory(size, f"a basis of {parts.nullity} null vectors", "it is a dense array")
    basis = parts.null_vectors(system.symmetric_for("ldlt").matrix)
    basis /= np.abs(basis).max(axis=0)
    rows = np.argsort(-np.abs(basis).max(axis=1))
    basis[rows] = qr(basis[rows], overwrite_a=True, mode="economic", pivoting=True)[0]
    return basis
