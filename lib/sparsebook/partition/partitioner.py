"""Mt-KaHyPar: deterministic, quiet and on one thread."""

import functools
import itertools
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.extras import require
from sparsebook.partition.hypergraph import Hypergraph, weight_limit

METRICS = {"connectivity": "KM1", "cut-net": "CUT"}
_SESSION_LOCK = threading.Lock()  # all threads share one session, and its seed

# The DETERMINISTIC preset without community detection, and with fewer levels, initial
# partitions and refinement rounds: several times as fast, for a cut a few percent larger.
_SETTINGS = """\
preset-type=deterministic
mode=direct
deterministic=true
maxnet-removal-factor=0.01
smallest-maxnet-threshold=50000
maxnet-ignore=1000
p-enable-community-detection=false
c-type=deterministic_multilevel_coarsener
c-s=1
c-t=80
c-min-shrink-factor=1.01
c-max-shrink-factor=4
c-num-sub-rounds=3
c-resolve-swaps=true
i-mode=rb
i-runs=1
i-use-adaptive-ip-runs=false
i-perform-refinement-on-best-partitions=false
i-fm-refinement-rounds=3
i-lp-maximum-iterations=20
i-lp-initial-block-size=5
i-r-lp-type=deterministic
i-r-lp-maximum-iterations=5
i-r-sync-lp-sub-rounds=1
i-r-fm-type=do_nothing
r-lp-type=do_nothing
r-jet-type=deterministic
r-jet-num-iterations=5
r-jet-dynamic-rounds=2
r-jet-initial-negative-gain=0.75
r-jet-final-negative-gain=0.1
r-rebalancer-type=deterministic
r-fm-type=do_nothing
"""


@dataclass(frozen=True)
class Partitioner:
    """Partitions hypergraphs under one metric, imbalance and seed."""

    metric: str
    imbalance: float
    seed: int

    def __call__(self, graph: Hypergraph, parts: int, *, anchored: bool = False) -> Array:
        """The part of each vertex. If ``anchored``, vertex p < ``parts`` is fixed in part p.

        The balance is only approximate when single vertices are heavy; see ``refine``.
        """
        count = len(graph.weights)
        if parts == 1 or count <= parts or len(graph.pins) == 0:
            return (np.arange(count) % parts).astype(np.int32)
        with _SESSION_LOCK:
            return self._partition(graph, parts, anchored)

    def _partition(self, graph: Hypergraph, parts: int, anchored: bool) -> Array:
        library, session = _session()
        with tempfile.TemporaryDirectory() as folder:
            settings = Path(folder) / "settings.ini"
            settings.write_text(f"{_SETTINGS}seed={self.seed}\n")
            context = session.context_from_file(str(settings))
        objective = getattr(library.Objective, METRICS[self.metric])
        context.set_partitioning_parameters(parts, self.imbalance, objective)
        context.logging = False
        library.set_seed(self.seed)
        pins = graph.pins.tolist()
        nets = [pins[start:stop] for start, stop in itertools.pairwise(graph.ptr.tolist())]
        weights = _fitting(graph.weights, parts, self.imbalance).tolist()
        hypergraph = session.create_hypergraph(
            context, len(weights), len(nets), nets, weights, [1] * len(nets)
        )
        if anchored:
            hypergraph.add_fixed_vertices([*range(parts)] + [-1] * (len(weights) - parts), parts)
        return np.array(hypergraph.partition(context).get_partition(), np.int32)


def _fitting(weights: Array, parts: int, imbalance: float) -> Array:
    """Positive weights with a 32-bit sum, of which none is too heavy for a part on its own."""
    weights = np.maximum(weights >> max(0, int(weights.sum()).bit_length() - 30), 1)
    while weights.max() > (limit := weight_limit(weights.sum(), parts, imbalance)):
        weights = np.minimum(weights, limit)
    return weights


@functools.cache
def _session() -> tuple[Any, Any]:
    library = require("mtkahypar", "mpi")
    return library, library.initialize(1, False)
