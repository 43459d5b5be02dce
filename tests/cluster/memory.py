"""Print the table of docs/distributed-cholesky.md: megabytes on a rank, for a grid. Linux only."""

import re
import sys
from pathlib import Path

import numpy as np

import sparsebook as sb
from sparsebook.core import pages
from sparsebook.distributed import Each, cholesky_spmd


def resident(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024


def measure(comm, part, analysis):
    """The growth of this rank: its share of L, all that it keeps, and the peak on the way."""
    cholesky_spmd(comm, sb.gallery.laplacian((40, 40)))  # loads the kernels
    pages.release()
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = resident("VmRSS")
    factor = cholesky_spmd(comm, part, analysis=analysis)
    pages.release()
    share = 8 * factor.stats.stored_entries[comm.rank]
    return share, resident("VmRSS") - before, resident("VmHWM") - before


def main(side=1000):
    A = sb.gallery.laplacian((side, side)).tocoo()
    analysis = sb.analyse(A, "metis")
    print("ranks, share of L, kept, peak: the largest on any rank but 0, and then on rank 0")
    with sb.engines(16) as ranks:
        for size in (2, 4, 16):
            homes = [A.col * size // A.shape[0] == rank for rank in range(size)]
            parts = [type(A)((A.data[k], (A.row[k], A.col[k])), shape=A.shape) for k in homes]
            given = Each([analysis] + [None] * (size - 1))
            table = np.array(ranks.first(size).run(measure, Each(parts), given)) // 10**6
            print(size, *table[1:].max(axis=0), *table[0])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
