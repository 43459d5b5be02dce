"""Who owns each vector component, once the entries of the matrix have their parts.

``holders[j, p]`` is nonzero if part p has an entry in line j. The owner is always a holder, so the
volume of an expand is the connectivity cut Σ (λ_j − 1) whichever holder it is. The choice decides
how many messages carry that volume, and who sends them.
"""

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.partition.hypergraph import Hypergraph, compressed
from sparsebook.partition.partitioner import Partitioner

SENDING_IMBALANCE = 0.2


def balanced_owners(holders: sp.csr_array, fallback: Array) -> Array:
    """Each shared line goes to the holder that sends least so far; empty lines to ``fallback``."""
    return _owners(holders, np.full(holders.shape[0], -1, np.int32), fallback)


def message_owners(holders: sp.csr_array, fallback: Array, seed: int) -> Array:
    """Owners that need few messages, by Uçar and Aykanat's communication hypergraph.

    Its vertices are the shared lines, weighing the λ_j − 1 words that their owner sends. Net p
    joins the lines that part p needs and an anchor fixed in p, so it meets one part more than p
    receives messages: the connectivity cut is the number of messages.
    """
    parts, spread = holders.shape[1], np.diff(holders.indptr)
    shared = np.flatnonzero(spread > 1)
    needs, anchors = holders[shared].tocoo(), np.arange(parts)
    graph = Hypergraph.from_pins(
        np.append(anchors, needs.col),
        np.append(anchors, parts + needs.row),
        np.append(np.zeros(parts), spread[shared] - 1),
    )
    wanted = np.full(len(spread), -1, np.int32)
    partitioner = Partitioner("connectivity", SENDING_IMBALANCE, seed)
    wanted[shared] = partitioner(graph, parts, anchored=True)[parts:]
    return _owners(holders, wanted, fallback)


def _owners(holders: sp.csr_array, wanted: Array, fallback: Array) -> Array:
    """The ``wanted`` owner of each line if that is a holder, and a greedy choice otherwise."""
    ptr, holder = compressed(holders)
    spread, parts = np.diff(ptr), holders.shape[1]
    lines = np.repeat(np.arange(len(spread)), spread)
    owner = np.full(len(spread), -1, np.int32)
    settled = (holder == wanted[lines]) | (spread[lines] == 1)
    owner[lines[settled]] = holder[settled]
    sends = (owner[lines] >= 0) & ~settled
    words = np.zeros((parts, parts), np.int64)
    np.add.at(words, (owner[lines[sends]], holder[sends]), 1)
    rest = np.flatnonzero((owner < 0) & (spread > 0))
    rest = rest[np.argsort(-spread[rest], kind="stable")]
    limit = (1 + SENDING_IMBALANCE) * (spread[spread > 0] - 1).sum() / parts if sends.any() else 0.0
    _assign(rest, ptr, holder, words, words.sum(axis=1), limit, owner)
    return np.where(spread > 0, owner, fallback).astype(np.int32)


@kernel
def _assign(
    lines: Array, ptr: Array, holder: Array, words: Array, sent: Array, limit: float, owner: Array
) -> None:
    """Give each line to the holder that adds the fewest messages, and then that sends least.

    Those that have sent ``limit`` words come last, whatever messages they would save.
    """
    for j in lines:
        best, fewest = -1, 0
        for k in range(ptr[j], ptr[j + 1]):
            p, added = holder[k], len(sent)
            if sent[p] < limit:
                added = 0
                for other in range(ptr[j], ptr[j + 1]):
                    added += other != k and words[p, holder[other]] == 0
            if best < 0 or added < fewest or (added == fewest and sent[p] < sent[best]):
                best, fewest = p, added
        owner[j] = best
        sent[best] += ptr[j + 1] - ptr[j] - 1
        for k in range(ptr[j], ptr[j + 1]):
            words[best, holder[k]] += holder[k] != best
