"""The words and messages that a distribution makes its processors send."""

from dataclasses import dataclass

import numpy as np

from sparsebook.core.checks import as_choice
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.partition.distribution import Distribution
from sparsebook.partition.hypergraph import incidence

METRIC_OF_EXCHANGE = {"point-to-point": "connectivity", "all-to-all": "cut-net"}


@dataclass(frozen=True, eq=False, repr=False)
class Transfer:
    """Part p sends ``words[p, q]`` vector components to part q, in ``messages[p, q]`` messages.

    ``a + b`` is one transfer after the other. Figures for a part count what it sends.
    """

    words: Array
    messages: Array

    def reversed(self) -> "Transfer":
        """Every message sent the other way, which turns an expand into a fold."""
        return Transfer(self.words.T, self.messages.T)

    def __add__(self, other: "Transfer") -> "Transfer":
        return Transfer(self.words + other.words, self.messages + other.messages)

    @property
    def volume_by_part(self) -> Array:
        return self.words.sum(axis=1)

    @property
    def messages_by_part(self) -> Array:
        return self.messages.sum(axis=1)

    @property
    def total_volume(self) -> int:
        return int(self.words.sum())

    @property
    def max_volume(self) -> int:
        return int(self.volume_by_part.max())

    @property
    def total_messages(self) -> int:
        return int(self.messages.sum())

    @property
    def max_messages(self) -> int:
        return int(self.messages_by_part.max())

    def __repr__(self) -> str:
        return (
            f"Transfer({self.total_volume} words, at most {self.max_volume} a part; "
            f"{self.total_messages} messages, at most {self.max_messages} a part)"
        )


@dataclass(frozen=True, eq=False)
class Communication:
    """The expand of x along the columns, and the expand of π along the rows."""

    columns: Transfer
    rows: Transfer

    @property
    def product(self) -> Transfer:
        """All that y = A x sends: expand x, fold y."""
        return self.columns + self.rows.reversed()

    @property
    def transposed_product(self) -> Transfer:
        """All that q = Aᵀ π sends: expand π, fold q."""
        return self.product.reversed()


def communication(distribution: Distribution, *, exchange: str = "point-to-point") -> Communication:
    """Predict the communication of the products with a distributed matrix and its transpose.

    Parameters
    ----------
    distribution : Distribution
    exchange : {"point-to-point", "all-to-all"}
        Whether a component goes only to the parts that need it, or every shared component goes
        to its whole mesh row or mesh column by the combining algorithm.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from sparsebook.partition import communication, distribute
    >>> A = sp.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=(12, 12))
    >>> communication(distribute(A, 3, "block")).product.total_volume
    4
    """
    d = distribution
    if not isinstance(d, Distribution):
        raise InputError(f"distribution must come from distribute(), not be a {type(d).__name__}")
    if as_choice(exchange, METRIC_OF_EXCHANGE, "exchange") == "point-to-point":
        return Communication(
            line_traffic(d.col, d.part, d.col_owner, d.parts),
            line_traffic(d.row, d.part, d.row_owner, d.parts),
        )
    if d.mesh is None:
        raise InputError(f"the all-to-all exchange needs a mesh, which {d.model} does not have")
    mesh = np.arange(d.parts).reshape(d.mesh)
    return Communication(
        _combining_traffic(d.col, d.part, d.col_owner, mesh.T),
        _combining_traffic(d.row, d.part, d.row_owner, mesh),
    )


def line_traffic(lines: Array, part: Array, owner: Array, parts: int) -> Transfer:
    """One expand: the owner of each line sends a word to each other part with an entry in it."""
    holders = incidence(lines, part, (len(owner), parts)).tocoo()
    words = incidence(owner[holders.row], holders.col, (parts, parts)).toarray()
    np.fill_diagonal(words, 0)
    return Transfer(words, np.minimum(words, 1))


def combining_steps(size: int) -> list[tuple[int, int]]:
    """The ⌈log₂ size⌉ steps of the combining all-gather, as (distance, segments).

    In each, member p sends to p + distance the segments of p, p − 1, ..., p − segments + 1.
    """
    distances = [2**step for step in range((size - 1).bit_length())]
    return [(distance, min(distance, size - distance)) for distance in distances]


def _combining_traffic(lines: Array, part: Array, owner: Array, groups: Array) -> Transfer:
    """One all-gather of the shared lines within each row of ``groups``; empty messages count."""
    shared = np.zeros(len(owner), bool)
    shared[lines[part != owner[lines]]] = True
    border = np.bincount(owner[shared], minlength=groups.size)[groups]
    words, messages = np.zeros((2, groups.size, groups.size), np.int64)
    for distance, segments in combining_steps(groups.shape[1]):
        pairs = groups, np.roll(groups, -distance, axis=1)
        words[pairs] += sum(np.roll(border, back, axis=1) for back in range(segments))
        messages[pairs] += 1
    return Transfer(words, messages)
