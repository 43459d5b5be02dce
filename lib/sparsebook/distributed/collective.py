"""What every SPMD code needs: MPI itself, and a way to fail on all ranks at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from sparsebook.core.extras import require

Comm: TypeAlias = Any
"""An mpi4py intracommunicator."""


def mpi() -> Any:
    """The module ``mpi4py.MPI``. Importing it starts MPI, so only ranks may call this."""
    return require("mpi4py.MPI", "mpi,mpich")


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """If the block raises on any rank, raise the lowest such rank's error on all of them.

    The block must not communicate, since a rank may leave it early.
    """
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    for rank, reported in enumerate(comm.allgather(failure)):
        if reported is not None:
            raise failure if rank == comm.rank and failure else reported
