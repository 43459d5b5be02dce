"""The Cholesky factorization of some whole subtrees, as one rank of a distributed solver needs."""

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import Problem
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.multifrontal.engine import Engine
from sparsebook.multifrontal.schedule import Schedule
from sparsebook.multifrontal.triangle import unpivoted_triangle


class Subforest:
    """The columns of L that belong to ``nodes``, which ascend and make up whole subtrees.

    ``A`` is in the user's numbering. Only the columns of these nodes are read, and in them only
    the entries that are on or below the diagonal in pivot order. ``forward`` and ``backward``
    substitute in place, in a C-contiguous block of columns in pivot order. The first subtracts
    from the rows of the nodes' ancestors, and the second reads those rows. ``pivots`` are the
    squares of L's diagonal in pivot order, and zero outside the subforest.
    """

    def __init__(self, A: Csc, analysis: Analysis, nodes: Array) -> None:
        nodes = np.array(nodes, np.int64)
        engine = Engine(Problem("cholesky", [A]), analysis, Budget(None, None))
        roots = nodes[~np.isin(analysis.parent[nodes], nodes)]
        engine.run(Schedule([nodes] if len(nodes) else [], [], 1))
        starts = engine.shared.contributions
        self._updates = {s: engine.storage.contribution(starts[s]) for s in roots.tolist()}
        triangle = unpivoted_triangle(engine, nodes)
        self.forward, self.backward = triangle.forward, triangle.backward
        self.entries, self.pivots = triangle.entries, engine.pivots

    def pop_update(self, root: int) -> Array:
        """What a root adds to its parent, packed as ``dense.blocks`` says. It can be had once."""
        return self._updates.pop(root)
