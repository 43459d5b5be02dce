import numpy as np
import scipy.sparse as sp

from sparsebook.distributed.cholesky.plan import make_plan
from sparsebook.distributed.cholesky.replay import Machine, replay
from sparsebook.distributed.cost import Network

MACHINE = Machine(Network(1e-5, 1e8), 1e8, 1e8, 1e7)


def backward_error(A, x, b):
    norm = abs(A).sum(axis=1).max()
    return np.max(abs(b - A @ x).max(axis=0) / (norm * abs(x).max(axis=0) + abs(b).max(axis=0)))


def scattered(A, size, seed=0):
    """Each entry on a random rank, whatever becomes of its mirror image."""
    A = sp.coo_array(A)
    home = np.random.default_rng(seed).integers(size, size=A.nnz)
    masks = [home == rank for rank in range(size)]
    return [sp.coo_array((A.data[m], (A.row[m], A.col[m])), shape=A.shape) for m in masks]


def assert_replay_counts(stats, analysis, size, **options):
    """The replay counts what each real rank did."""
    modelled = replay(make_plan(analysis, size, **options), MACHINE)
    for phase in ("local", "extend-add", "dense"):
        for quantity in ("messages", "bytes", "flops"):
            real = getattr(stats.phases[phase], quantity)
            np.testing.assert_array_equal(
                real, getattr(modelled[phase], quantity), f"{phase} {quantity}"
            )
